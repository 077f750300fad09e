/* Building a problem from C, which is editing its document. */
#include "qoc/expr/parse.h"
#include "qoc/spec/problem.h"
#include <stdlib.h>
#include <string.h>

static void set(qoc_problem *p, const char *path, cJSON *value) {
  if (!qoc_usable(p))
    cJSON_Delete(value);
  else if (!qoc_json_set(p->root, path, value, &p->error))
    ad_blame(&p->error, "%s", path);
}

void qoc_set(qoc_problem *p, const char *path, const char *json) {
  if (!qoc_has_argument(p, path, "the path") || !qoc_has_argument(p, json, "the value")) return;
  cJSON *value = qoc_json_parse_for(path, json, &p->error);
  if (!value)
    ad_blame(&p->error, "%s", *path ? path : "the problem");
  else if (*path || !cJSON_IsObject(value))
    set(p, path, value);
  else {
    cJSON_Delete(p->root);
    p->root = value;
  }
}

void qoc_set_number(qoc_problem *p, const char *path, double value) {
  if (!qoc_has_argument(p, path, "the path")) return;
  if (!isfinite(value)) ad_fail(&p->error, AD_INVALID, "%s: the number is not finite", path);
  set(p, path, qoc_json_number(value));
}

char *qoc_get(const qoc_problem *p, const char *path) {
  const cJSON *node = p ? qoc_json_find(p->root, path) : NULL;
  qoc_buffer text = {0};
  if (!node) return NULL;
  qoc_json_print(&text, node);
  return qoc_take(&text, NULL);
}

/* An object of the key and text pairs whose text is not NULL. */
static cJSON *object_of(qoc_problem *p, int pairs, const char *const *words) {
  cJSON *object = cJSON_CreateObject();
  for (int i = 0; i < 2 * pairs; i += 2)
    if (words[i + 1]) qoc_put_text(object, words[i], words[i + 1], &p->error);
  return object;
}

void qoc_add_mode(qoc_problem *p, const char *name, int64_t levels) {
  if (!qoc_has_argument(p, name, "the mode's name")) return;
  cJSON *mode = object_of(p, 1, (const char *[]){"name", name});
  qoc_put_number(mode, "levels", (double)levels, &p->error);
  set(p, "modes.+", mode);
}

void qoc_add_drift(qoc_problem *p, const char *operator_format, ...) {
  if (!qoc_has_argument(p, operator_format, "the drift")) return;
  qoc_buffer text = {0};
  va_list arguments;
  va_start(arguments, operator_format);
  qoc_vprint(&text, operator_format, arguments);
  va_end(arguments);
  const cJSON *single = qoc_key(p->root, "drift");
  if (single && !cJSON_IsArray(single)) {
    cJSON *list = cJSON_CreateArray();
    qoc_json_put(qoc_put_object(list, NULL, &p->error), "operator", cJSON_Duplicate(single, true),
                 &p->error);
    set(p, "drift", list);
  }
  char *expression = qoc_take(&text, &p->error);
  set(p, "drift.+", object_of(p, 1, (const char *[]){"operator", expression}));
  free(expression);
}

void qoc_add_control(qoc_problem *p, const char *name, const char *operator_expression, double low,
                     double high) {
  if (!qoc_has_argument(p, name, "the control's name")) return;
  if (!(low < INFINITY && high > -INFINITY))
    ad_fail(&p->error, AD_INVALID, "control %s: bounds of %g and %g allow no value", name, low,
            high);
  cJSON *control = object_of(p, 2, (const char *[]){"name", name, "operator", operator_expression});
  if (isfinite(low) || isfinite(high)) {
    cJSON *bounds = qoc_put_list(control, "bounds", &p->error);
    qoc_json_put(bounds, NULL, isfinite(low) ? qoc_json_number(low) : cJSON_CreateNull(),
                 &p->error);
    qoc_json_put(bounds, NULL, isfinite(high) ? qoc_json_number(high) : cJSON_CreateNull(),
                 &p->error);
  }
  set(p, "controls.+", control);
}

void qoc_set_gate(qoc_problem *p, const char *gate, int64_t levels) {
  if (!qoc_has_argument(p, gate, "the gate")) return;
  cJSON *goal = object_of(p, 1, (const char *[]){"gate", gate});
  if (levels) qoc_put_number(goal, "subspace", (double)levels, &p->error);
  set(p, "goal", goal);
}

void qoc_add_transfer(qoc_problem *p, const char *initial, const char *target) {
  if (!qoc_has_argument(p, initial, "the initial state")) return;
  set(p, "goal.initial.+", cJSON_CreateString(initial));
  if (target) set(p, "goal.target.+", cJSON_CreateString(target));
}

static void add_cost(qoc_problem *p, const char *name, double weight, cJSON *cost) {
  if (!isfinite(weight)) ad_fail(&p->error, AD_INVALID, "cost %s: the weight is not finite", name);
  qoc_put_number(cost, "weight", weight, &p->error);
  set(p, "costs.+", cost);
}

void qoc_add_cost(qoc_problem *p, const char *type, const char *name,
                  const char *operator_expression, double weight) {
  if (!qoc_has_argument(p, type, "the cost's type")) return;
  add_cost(
      p, name ? name : type, weight,
      object_of(p, 3,
                (const char *[]){"type", type, "name", name, "operator", operator_expression}));
}

void qoc_add_formula(qoc_problem *p, const char *name, double weight, bool at_steps,
                     const char *formula) {
  if (!qoc_has_argument(p, formula, "the formula")) return;
  add_cost(p, name ? name : "formula", weight,
           object_of(p, 4,
                     (const char *[]){"type", "formula", "name", name, "value", formula, "at",
                                      at_steps ? "steps" : NULL}));
}

static cJSON *cost_named(const qoc_problem *p, const char *name) {
  const cJSON *costs = qoc_key(p->root, "costs");
  return cJSON_GetArrayItem(costs, qoc_index_of(costs, name));
}

static void require(qoc_problem *p, const char *name, const char *key, double limit) {
  if (!qoc_has_argument(p, name, "the term's name")) return;
  if (!qoc_key(p->root, "costs") && !strcmp(name, "infidelity"))
    qoc_add_cost(p, name, NULL, NULL, 1);
  cJSON *cost = cost_named(p, name);
  if (!cost) ad_fail(&p->error, AD_INVALID, "there is no cost term named \"%s\"", name);
  if (!(limit > 0 && isfinite(limit)))
    ad_fail(&p->error, AD_INVALID, "%s: a requirement must be positive and finite, not %g", name,
            limit);
  if (!qoc_usable(p)) return;
  qoc_put_number(cost, key, limit, &p->error);
  qoc_put_text(cost, "weight", "auto", &p->error);
}

void qoc_require(qoc_problem *p, const char *name, double limit) {
  require(p, name, "below", limit);
}
void qoc_require_peak(qoc_problem *p, const char *name, double limit) {
  require(p, name, "peak_below", limit);
}

void qoc_define(qoc_problem *p, const char *name, const ad_matrix *matrix) {
  if (!qoc_has_argument(p, name, "the matrix's name") || !qoc_has_argument(p, matrix, "the matrix"))
    return;
  if (!qoc_is_identifier(name))
    ad_fail(&p->error, AD_INVALID, "\"%s\" cannot be used as a name in expressions", name);
  qoc_attach_matrix(p, name, ad_shared_retain(matrix));
}

static void add_custom(qoc_problem *p, const char *name, double weight, qoc_attachment custom) {
  if (!qoc_has_argument(p, name, "the cost's name")) return;
  const cJSON *cost = cost_named(p, name);
  if (!(custom.cost.function || custom.viewer) || (unsigned)custom.kind > QOC_PULSE)
    ad_fail(&p->error, AD_INVALID, "cost %s: the function is NULL or the kind is unknown", name);
  if (cost && strcmp(qoc_text_or(cost, "type", ""), "custom") != 0)
    ad_fail(&p->error, AD_INVALID, "there is already a built-in term named \"%s\"", name);
  if (!cost) qoc_add_cost(p, "custom", name, NULL, weight);
  qoc_attachment *a = qoc_attach(p, name, false);
  if (!a) return;
  custom.name = a->name;
  *a = custom;
}

void qoc_add_custom_cost(qoc_problem *p, const char *name, double weight, qoc_cost_kind kind,
                         ad_function *function, void *data) {
  add_custom(p, name, weight, (qoc_attachment){.kind = kind, .cost = {function, data}});
}

void qoc_add_cost_function(qoc_problem *p, const char *name, double weight, qoc_cost_kind kind,
                           qoc_view_function *function, void *data) {
  add_custom(p, name, weight,
             (qoc_attachment){.kind = kind, .cost = {NULL, data}, .viewer = function});
}

void qoc_set_reduction(qoc_problem *p, const char *name, ad_function *function, void *data) {
  if (!qoc_has_argument(p, name, "the cost's name")) return;
  qoc_attachment *a = qoc_find_attachment(p, name, false);
  if (a && a->kind == QOC_RUNNING)
    a->reduction = (ad_observer){function, data};
  else if (a)
    ad_fail(&p->error, AD_INVALID,
            "only a running cost takes a reduction, and \"%s\" is of another kind", name);
  else
    ad_fail(&p->error, AD_INVALID, "there is no custom running cost named \"%s\"", name);
}

void qoc_set_pulse_map(qoc_problem *p, int64_t count, const double *guess, ad_function *function,
                       void *data) {
  ad_array *start = qoc_usable(p) && function
                        ? ad_array_new((ad_type){AD_REAL, 1, {count}}, guess, &p->error)
                        : NULL;
  if (!qoc_usable(p)) return;
  ad_array_free(p->maps.map_guess);
  p->maps.map_guess = start;
  p->maps.pulse_map = (ad_observer){function, data};
  cJSON_DeleteItemFromObjectCaseSensitive(p->root, "pulse_map");
}

void qoc_set_response(qoc_problem *p, ad_function *function, void *data) {
  if (!qoc_usable(p)) return;
  p->maps.response = (ad_observer){function, data};
  cJSON_DeleteItemFromObjectCaseSensitive(p->root, "response");
}

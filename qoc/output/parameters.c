#include "qoc/output/parameters.h"
#include "qoc/files/spelling.h"
#include "qoc/files/text.h"
#include "qoc/pulse/inversion.h"
#include "qoc/pulse/synthesis.h"
#include <stdlib.h>
#include <string.h>

#define ROUND_OFF 1e-9 /* by which a value may pass a limit, beside the size of its like */

bool qoc_add_parameter(qoc_parameter_set *set, qoc_parameter p, qoc_arena *arena, ad_error *error) {
  if (set->count == set->capacity) {
    qoc_parameter *more = QOC_TAKE(arena, qoc_parameter, 2 * set->count + 8, error);
    if (!more) return false;
    if (set->count) memcpy(more, set->items, (size_t)set->count * sizeof *more);
    set->items = more;
    set->capacity = 2 * set->count + 8;
  }
  double *values = QOC_TAKE(arena, double, p.count, error);
  qoc_parameter copy = {qoc_arena_copy(arena, p.name, error), values, p.count,
                        qoc_arena_copy(arena, p.shape, error)};
  if (!values || !copy.name || !copy.shape != !p.shape) return false;
  if (p.count) memcpy(values, p.values, (size_t)p.count * sizeof *values);
  set->items[set->count++] = copy;
  return true;
}

qoc_parameter *qoc_find_parameter(const qoc_parameter_set *set, const char *name) {
  for (int64_t i = 0; name && i < set->count; i++)
    if (!strcmp(set->items[i].name, name)) return &set->items[i];
  return NULL;
}

/* Such as "bspline, count 9, degree 3, zero_ends", for free(). */
static char *describe_shape(const qoc_shape_spec *shape, ad_error *error) {
  qoc_buffer out = {0};
  qoc_print(&out, "%s", shape->at ? shape->type.kind->name : "a value for each step");
  for (const qoc_rule *key = shape->type.kind->keys; shape->at && key && key->form; key++) {
    const void *field = (const char *)shape->type.settings + key->offset;
    qoc_print(&out, ", %s ", key->key);
    if (key->form == QOC_FORM_WHOLE) qoc_print(&out, "%lld", (long long)*(const int64_t *)field);
    if (key->form == QOC_FORM_NUMBER) qoc_print_number(&out, *(const double *)field);
  }
  if (shape->zero_ends) qoc_print(&out, ", zero_ends");
  return qoc_take(&out, error);
}

/* A name, and where its values lie among the coefficients. */
typedef struct {
  const char *name, *shape;
  int64_t first, count;
} group;
typedef bool visitor(const group *g, void *data, ad_error *error);

/* This frees the name. */
static bool visit(visitor *function, void *data, char *name, group g, ad_error *error) {
  g.name = name;
  bool ok = name && function(&g, data, error);
  free(name);
  return ok;
}

/* The coefficients hold all of a control's I envelopes, and then all of its Q envelopes. */
static bool visit_control(const qoc_ansatz *a, int k, visitor *function, void *data,
                          ad_error *error) {
  const qoc_control *c = &a->controls[k];
  const qoc_control_spec *spec = &a->spec->keys.controls.items[k];
  char *shape = describe_shape(&spec->shape, error);
  bool ok = shape != NULL;
  for (int e = 0; ok && e < c->envelopes; e++) {
    int row = e / 2 + e % 2 * (c->envelopes / 2);
    char *name = c->frequencies ? qoc_format(error, QOC_OF_CONTROLS "%s.%c%d", spec->name,
                                             "IQ"[e % 2], e / 2 + 1)
                                : qoc_format(error, QOC_OF_CONTROLS "%s", spec->name);
    ok = visit(function, data, name, (group){NULL, shape, a->offsets[k] + row * c->count, c->count},
               error);
  }
  free(shape);
  return ok;
}

static bool visit_groups(const qoc_ansatz *a, visitor *function, void *data, ad_error *error) {
  bool mapped = a->spec->maps.map_guess != NULL,
       ok = !mapped || function(&(group){QOC_OF_MAP, NULL, 0, a->shaping}, data, error);
  for (int k = 0; ok && !mapped && k < a->control_count; k++)
    ok = a->controls[k].formula || visit_control(a, k, function, data, error);
  for (int f = 0; ok && f < a->spec->keys.free.count; f++)
    ok =
        visit(function, data, qoc_format(error, QOC_OF_FREE "%s", a->spec->keys.free.items[f].name),
              (group){.first = a->shaping + f, .count = 1}, error);
  return ok;
}

static const char *units_of(const qoc_spec *spec) {
  return *spec->units.frequency ? spec->units.frequency : "natural";
}

typedef struct {
  qoc_parameter_set *set;
  const double *coefficients;
  qoc_arena *arena;
} naming;

static bool name_group(const group *g, void *data, ad_error *error) {
  const naming *n = data;
  return qoc_add_parameter(n->set,
                           (qoc_parameter){g->name, n->coefficients + g->first, g->count, g->shape},
                           n->arena, error);
}

bool qoc_name_parameters(qoc_parameter_set *set, const qoc_ansatz *a, const double *coefficients,
                         qoc_arena *arena, ad_error *error) {
  *set = (qoc_parameter_set){.units = units_of(a->spec), .duration = a->grid->duration};
  return visit_groups(a, name_group, &(naming){set, coefficients, arena}, error);
}

typedef struct {
  const qoc_parameter_set *set;
  bool *taken;
  double *coefficients;
  const double *units;
} adoption;

static bool take_group(const group *g, void *data, ad_error *error) {
  const adoption *a = data;
  const qoc_parameter *p = qoc_find_parameter(a->set, g->name);
  if (!p) return true; /* which is told later, since a misspelt name explains it better */
  if (a->taken[p - a->set->items])
    return ad_fail(error, AD_INVALID, "%s names both a control and an envelope", g->name);
  a->taken[p - a->set->items] = true;
  if (p->shape && g->shape && strcmp(p->shape, g->shape) != 0)
    return ad_fail(error, AD_INVALID, "%s is of the shape \"%.100s\", but the problem has \"%s\"",
                   g->name, p->shape, g->shape);
  if (p->count != g->count)
    return ad_fail(error, AD_INVALID, "%s has %lld values, but the problem takes %lld", g->name,
                   (long long)p->count, (long long)g->count);
  for (int64_t i = 0; i < p->count; i++)
    if (!isfinite(a->coefficients[g->first + i] = p->values[i]))
      return ad_fail(error, AD_INVALID, "%s: value %lld is not finite", g->name, (long long)i);
  return true;
}

static bool offer_group(const group *g, void *offered, ad_error *error) {
  const naming *n = offered;
  return qoc_add_parameter(n->set, (qoc_parameter){g->name}, n->arena, error);
}

static bool refuse_unknown(const qoc_ansatz *ansatz, const char *name, qoc_arena *work,
                           ad_error *error) {
  qoc_parameter_set known = {0};
  qoc_speller speller = {name};
  if (!visit_groups(ansatz, offer_group, &(naming){&known, .arena = work}, error)) return false;
  for (int64_t i = 0; i < known.count; i++) qoc_offer(&speller, known.items[i].name);
  return ad_fail(error, AD_INVALID, "the problem has no %.100s%s", name,
                 qoc_advice(&speller, "parameters"));
}

/* The coefficients are by now those that the optimiser's parameters give. */
static bool check_group(const group *g, void *data, ad_error *error) {
  const adoption *a = data;
  const qoc_parameter *p = qoc_find_parameter(a->set, g->name);
  const double *kept = a->coefficients + g->first;
  double size = 0;
  for (int64_t i = 0; i < p->count; i++) size = fmax(size, fabs(p->values[i]));
  for (int64_t i = 0; i < p->count; i++)
    if (!(fabs(kept[i] - p->values[i]) <= ROUND_OFF * fmax(size, a->units[g->first + i])))
      return ad_fail(error, AD_INVALID,
                     "%s: value %lld is %.9g, but the problem's bounds and limits hold it to %.9g",
                     g->name, (long long)i, p->values[i], kept[i]);
  return true;
}

static bool require_group(const group *g, void *data, ad_error *error) {
  return qoc_find_parameter(((const adoption *)data)->set, g->name) ||
         ad_fail(error, AD_INVALID, "%s is missing", g->name);
}

static bool check_origin(const qoc_parameter_set *set, const qoc_ansatz *a, ad_error *error) {
  if (set->units &&
      (!qoc_is_same_word(set->units, units_of(a->spec)) || qoc_is_millihertz(set->units)))
    return ad_fail(error, AD_INVALID,
                   "the units are \"%.100s\", but those of the problem are \"%s\"", set->units,
                   units_of(a->spec));
  return !set->duration || qoc_is_stretched(a->grid) ||
         fabs(set->duration - a->grid->duration) <= ROUND_OFF * set->duration ||
         ad_fail(error, AD_INVALID,
                 "the duration is %.15g, but that of the problem is %.15g; take the problem in "
                 "solved.json, or leave the duration out of the parameters",
                 set->duration, a->grid->duration);
}

static bool adopt(const qoc_parameter_set *set, const qoc_ansatz *ansatz, ad_tape *tape,
                  double *parameters, qoc_arena *work, ad_error *error) {
  adoption a = {set, QOC_TAKE(work, bool, set->count, error),
                QOC_TAKE(work, double, ansatz->count, error),
                qoc_direct(ansatz)->units->tensor.data};
  if (!a.taken || !a.coefficients || !check_origin(set, ansatz, error) ||
      !visit_groups(ansatz, take_group, &a, error))
    return false;
  for (int64_t i = 0; i < set->count; i++)
    if (!a.taken[i]) return refuse_unknown(ansatz, set->items[i].name, work, error);
  return visit_groups(ansatz, require_group, &a, error) &&
         qoc_invert(ansatz, a.coefficients, parameters, error) &&
         qoc_read_coefficients(ansatz, tape, parameters, a.coefficients, error) &&
         visit_groups(ansatz, check_group, &a, error);
}

bool qoc_adopt_parameters(const qoc_parameter_set *set, const qoc_ansatz *ansatz, ad_tape *tape,
                          double *parameters, ad_error *error) {
  qoc_arena work = {0};
  bool ok = adopt(set, ansatz, tape, parameters, &work, error);
  qoc_arena_free(&work);
  return ok || ad_blame(error, "%s", set->source ? set->source : "the starting parameters");
}

#include "qoc/spec/derive.h"
#include "qoc/spec/names.h"
#include "qoc/spec/problem.h"
#include <string.h>

static cJSON *item_of(const qoc_problem *p, const char *list, int index) {
  return cJSON_GetArrayItem(qoc_key(p->root, list), index);
}

/* Keeps a gate on the levels that it had, where the mode still has them. */
static void change_levels(qoc_problem *p, int mode, int64_t levels) {
  cJSON *goal = qoc_key(p->root, "goal");
  if (qoc_key(goal, "gate") && !qoc_key(goal, "subspace")) {
    cJSON *subspace = qoc_put_list(goal, "subspace", &p->error);
    QOC_EACH(each, qoc_key(p->root, "modes"))
      qoc_put_number(subspace, NULL, qoc_number_or(each, "levels", 1), &p->error);
  }
  qoc_put_number(item_of(p, "modes", mode), "levels", (double)levels, &p->error);
}

/* Whole numbers keep a place on the edge of an old step from being left to round-off. */
static double bound_at(const qoc_numbers *old, int side, int64_t j, int64_t steps, bool narrowest) {
  double bound = old->items[(2 * j + 1) * old->count / (2 * steps)];
  for (int64_t i = j * old->count / steps; narrowest && i * steps < (j + 1) * old->count; i++)
    bound = (side ? fmin : fmax)(bound, old->items[i]);
  return bound;
}

/* Each step takes the bound at its midpoint, or the `narrowest` of those that it covers. */
static void resample_bounds(qoc_problem *p, cJSON *control, const qoc_control_spec *spec,
                            int64_t steps, bool narrowest) {
  if (!spec->bounds.at || !qoc_usable(p)) return;
  cJSON *bounds = qoc_key(control, "bounds");
  for (int side = 0; side < 2; side++) {
    const qoc_numbers *old = &spec->bounds.items[side].values;
    if (!old->count || old->count == steps) continue;
    cJSON *list = cJSON_GetArrayItem(bounds, side);
    while (list->child) cJSON_DeleteItemFromArray(list, 0);
    for (int64_t j = 0; j < steps && qoc_usable(p); j++)
      qoc_put_number(list, NULL, bound_at(old, side, j, steps, narrowest), &p->error);
  }
}

/* Keeps a filter's taps at the times that they had, and lists of bounds in their shape. Where a
 * pulse on the new grid may be a run's result, no bound may get lost: take the `narrowest`. */
static void change_grid(qoc_problem *p, const qoc_keys *keys, double duration, int64_t steps,
                        bool narrowest) {
  const qoc_control_spec *control = keys->controls.items;
  QOC_EACH(node, qoc_key(p->root, "controls")) {
    resample_bounds(p, node, control, AD_MIN(steps, QOC_MAX_STEPS), narrowest);
    cJSON *filter = qoc_key(node, "filter");
    for (const qoc_rule *rule = control++->filter.type.kind->keys; filter && rule && rule->form;
         rule++)
      if (rule->per_step && !qoc_key(filter, rule->key))
        qoc_put_number(filter, rule->key, (double)keys->steps / keys->duration, &p->error);
  }
  qoc_set_number(p, "duration", duration);
  qoc_set_number(p, "steps", (double)steps);
}

/* Their functions may hold arrays of the old pulse's size. */
static void drop_custom_pulse_terms(qoc_problem *p, const qoc_keys *keys) {
  for (int i = keys->costs.count - 1; i >= 0; i--) {
    const qoc_attachment *custom = keys->costs.items[i].custom;
    if (custom && custom->kind == QOC_PULSE)
      cJSON_DeleteItemFromArray(qoc_key(p->root, "costs"), i);
  }
}

qoc_problem *qoc_problem_lasting(const qoc_spec *spec, double duration, int64_t steps,
                                 const double *free_values) {
  const qoc_keys *keys = &spec->keys;
  qoc_problem *p = qoc_problem_copy(spec->problem);
  if (!qoc_usable(p)) return p;
  if (duration != keys->duration) change_grid(p, keys, duration, steps, true);
  /* A stage's grid was chosen to fit the old number of samples. */
  cJSON *stages = steps != keys->steps ? qoc_json_find(p->root, "optimizer.stages") : NULL;
  QOC_EACH(stage, stages) cJSON_DeleteItemFromObjectCaseSensitive(stage, "steps");
  for (int f = 0; free_values && f < keys->free.count; f++) {
    const double *bounds = keys->free.items[f].bounds.items;
    qoc_put_number(f == spec->free_duration ? p->root : qoc_key(p->root, "constants"),
                   keys->free.items[f].name, fmin(fmax(free_values[f], bounds[0]), bounds[1]),
                   &p->error);
  }
  return p;
}

/* A stage's "below" takes the place of every requirement, and applies to the infidelity. */
static void replace_requirements(qoc_problem *p, double below) {
  if (!qoc_key(p->root, "costs")) qoc_add_cost(p, "infidelity", NULL, NULL, 1);
  QOC_EACH(cost, qoc_key(p->root, "costs")) {
    cJSON_DeleteItemFromObjectCaseSensitive(cost, "below");
    cJSON_DeleteItemFromObjectCaseSensitive(cost, "peak_below");
    if (!strcmp(qoc_text_or(cost, "type", ""), "infidelity"))
      qoc_put_number(cost, "below", below, &p->error);
    else if (cJSON_IsString(qoc_key(cost, "weight")))
      qoc_put_number(cost, "weight", 0, &p->error);
  }
}

qoc_problem *qoc_problem_of_stage(const qoc_spec *spec, const qoc_stage_spec *stage) {
  const qoc_space *space = &spec->scope.space;
  qoc_problem *p = qoc_problem_copy(spec->problem);
  if (!qoc_usable(p)) return p;
  for (int mode = 0; mode < space->count; mode++) {
    QOC_FOR(const qoc_levels_spec, given, stage->levels)
      if (!strcmp(given->at->key, space->names[mode])) change_levels(p, mode, given->levels);
    if (!stage->modes.at ||
        qoc_find_name(stage->modes.items, stage->modes.count, space->names[mode]) >= 0)
      continue;
    qoc_put_number(item_of(p, "modes", mode), "levels", 1, &p->error);
    p->dropped_modes |= (uint64_t)1 << mode;
  }
  if (stage->steps) change_grid(p, &spec->keys, spec->keys.duration, stage->steps, false);
  if (stage->below > 0) replace_requirements(p, stage->below);
  return p;
}

qoc_problem *qoc_problem_with_levels(const qoc_spec *spec, const int64_t *levels) {
  const qoc_space *space = &spec->scope.space;
  qoc_problem *p = qoc_problem_copy(spec->problem);
  if (!qoc_usable(p)) return p;
  for (int mode = 0; mode < space->count; mode++) {
    p->added_levels[mode] = levels[mode] - space->levels[mode];
    if (p->added_levels[mode]) change_levels(p, mode, levels[mode]);
  }
  return p;
}

/* A pair limits its controls together, which means nothing once only one has envelopes. */
static void drop_mixed_pairs(qoc_problem *p, const qoc_keys *keys, const bool *envelopes) {
  for (int i = keys->pairs.count - 1; i >= 0; i--)
    if (envelopes[keys->pairs.items[i].controls[0]] != envelopes[keys->pairs.items[i].controls[1]])
      cJSON_DeleteItemFromArray(qoc_key(p->root, "pairs"), i);
}

/* False if the problem has a meaning of its own for the word. */
static bool names_the_duration(const qoc_spec *spec) {
  const qoc_symbol *symbol = qoc_find_symbol(&spec->scope, "duration", QOC_MEMBER);
  return symbol->kind == QOC_FREE_PARAMETER ||
         (symbol->kind == QOC_FIXED_VALUE && !symbol->value.matrix &&
          symbol->value.scalar.re == spec->keys.duration);
}

/* Bounds that vary, and a guess, were given for the pulse's own duration. */
static void drop_what_ends_with_pulse(cJSON *control) {
  bool varies = false;
  QOC_EACH(bound, qoc_key(control, "bounds"))
    varies |= cJSON_IsArray(bound) || cJSON_IsString(bound);
  if (varies) cJSON_DeleteItemFromObjectCaseSensitive(control, "bounds");
  if (cJSON_IsString(qoc_key(control, "guess")))
    cJSON_DeleteItemFromObjectCaseSensitive(control, "guess");
}

qoc_problem *qoc_problem_as_played(const qoc_spec *spec, const qoc_playing *how) {
  const qoc_keys *keys = &spec->keys;
  qoc_problem *p = qoc_problem_copy(spec->problem);
  if (!qoc_usable(p)) return p;
  change_grid(p, keys, how->duration, how->steps, false);
  if (how->keeps_duration && names_the_duration(spec))
    qoc_set_number(p, "constants.duration", keys->duration);
  qoc_set_pulse_map(p, 0, NULL, NULL, NULL);
  qoc_set(p, "free", "null");
  if (how->time == QOC_CONTINUOUS) qoc_set(p, "solver.time", "\"continuous\"");
  drop_mixed_pairs(p, keys, how->envelopes);
  bool same_columns = true;
  int k = 0;
  QOC_EACH(control, qoc_key(p->root, "controls")) {
    same_columns &= how->envelopes[k] == (keys->controls.items[k].columns > 1);
    cJSON_DeleteItemFromObjectCaseSensitive(control, "shape");
    cJSON_DeleteItemFromObjectCaseSensitive(control, "slew");
    if (how->is_padded) drop_what_ends_with_pulse(control);
    if (!how->envelopes[k++]) cJSON_DeleteItemFromObjectCaseSensitive(control, "carriers");
  }
  if (how->steps != keys->steps || !same_columns) drop_custom_pulse_terms(p, keys);
  return p;
}

qoc_problem *qoc_problem_swept(const qoc_spec *spec, const char *name, double start, double step,
                               int count) {
  const qoc_keys *keys = &spec->keys;
  qoc_problem *p = qoc_problem_copy(spec->problem);
  if (!qoc_usable(p)) return p;
  cJSON *ensemble = qoc_put_list(p->root, "ensemble", &p->error);
  for (int i = 0; i < count; i++) {
    cJSON *constants =
        qoc_put_object(qoc_put_object(ensemble, NULL, &p->error), "constants", &p->error);
    QOC_FOR(const qoc_named_number, own, keys->ensemble.items->constants)
      if (!qoc_find_number(&keys->constants, own->at->key))
        qoc_put_number(constants, own->at->key, own->value, &p->error);
    qoc_put_number(constants, name, start + i * step, &p->error);
  }
  return p;
}

/* The title and the iteration limit do not change the path of a run, so they may be edited. */
uint64_t qoc_fingerprint(const qoc_spec *spec, uint64_t file_hash, ad_error *error) {
  const qoc_problem *p = spec->problem;
  cJSON *root = cJSON_Duplicate(p->root, true);
  if (!root) return ad_out_of_memory(error, sizeof *root);
  cJSON_DeleteItemFromObjectCaseSensitive(root, "title");
  qoc_json_set(root, "optimizer.iterations", cJSON_CreateNull(), error);
  qoc_json_set(root, "optimizer.seed",
               qoc_json_number(qoc_number_or(qoc_key(root, "optimizer"), "seed", 0)), error);
  /* Format 1 counts each file once for every member. */
  uint64_t hash = qoc_json_hash(root) + file_hash * (uint64_t)spec->keys.ensemble.count;
  cJSON_Delete(root);
  for (int64_t i = 0; i < p->attachment_count; i++) {
    const qoc_attachment *a = &p->attachments[i];
    if (a->matrix)
      hash += ad_hash(qoc_matrix_hash(a->matrix), a->name ? a->name : "",
                      a->name ? strlen(a->name) : 0);
  }
  return hash;
}

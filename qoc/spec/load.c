/* Reading a problem into its spec, with the checks that involve several keys. */
#include "qoc/spec/load.h"
#include "qoc/spec/members.h"
#include "qoc/spec/names.h"
#include "qoc/spec/problem.h"
#include "qoc/spec/read.h"
#include "qoc/spec/varied.h"
#include <stdlib.h>
#include <string.h>

static qoc_units units_of(qoc_unit_system system) {
  static const qoc_units units[] = {[QOC_GHZ] = {"GHz", "ns", 2 * AD_PI},
                                    [QOC_MHZ] = {"MHz", "us", 2 * AD_PI},
                                    [QOC_KHZ] = {"kHz", "ms", 2 * AD_PI},
                                    [QOC_HZ] = {"Hz", "s", 2 * AD_PI},
                                    [QOC_NATURAL] = {"", "", 1}};
  return units[system];
}

static void complete_costs(qoc_spec *spec) {
  QOC_FOR(qoc_cost_spec, cost, spec->keys.costs) {
    if (!cost->name) cost->name = cost->type.kind->name;
    if (cost->peak_below == 0) cost->peak_below = INFINITY;
    cost->custom = qoc_find_attachment(spec->problem, cost->name, false);
  }
}

static bool complete_drift(qoc_spec *spec, ad_error *error) {
  qoc_keys *keys = &spec->keys;
  if (!keys->lone_drift.at) return true;
  qoc_drift_spec *term = keys->drift.items = QOC_TAKE(&spec->arena, qoc_drift_spec, 1, error);
  if (!term) return false;
  *term = (qoc_drift_spec){keys->lone_drift.at, keys->lone_drift};
  keys->drift.at = term->at;
  keys->drift.count = 1;
  return true;
}

static bool check_duration(const qoc_keys *keys, ad_error *error) {
  return (keys->duration / (double)keys->steps >= 1e-100 && keys->duration <= 1e100) ||
         qoc_refuse(qoc_at(keys->at, "duration"), error,
                    "is outside the limits of 1e-100 a step and 1e100");
}

static bool find_free(qoc_spec *spec, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  spec->free_duration = -1;
  for (int f = 0; f < keys->free.count; f++) {
    const qoc_free_spec *parameter = &keys->free.items[f];
    const qoc_named_number *constant = qoc_find_number(&keys->constants, parameter->name);
    const qoc_place *bounds = parameter->bounds.at;
    bool is_duration = !strcmp(parameter->name, "duration");
    if (is_duration == (constant != NULL))
      return qoc_refuse(parameter->at, error, "\"%s\" must be either a constant or the duration",
                        parameter->name);
    double low = parameter->bounds.items[0], high = parameter->bounds.items[1],
           start = spec->free_start[f] = constant ? constant->value : keys->duration;
    if (!(low < high) || !isfinite(high - low))
      return qoc_refuse(bounds, error, "the bounds are reversed or equal: %g to %g", low, high);
    if (start < low || start > high)
      return qoc_refuse(bounds, error, "the starting value, %g, is outside them", start);
    if (is_duration && low <= 0) return qoc_refuse(bounds, error, "a duration must stay positive");
    if (is_duration) spec->free_duration = f;
  }
  return true;
}

static bool find_pairs(const qoc_spec *spec, ad_error *error) {
  QOC_FOR(qoc_pair_spec, pair, spec->keys.pairs) {
    int *both = pair->controls;
    for (int i = 0; i < 2; i++)
      both[i] =
          qoc_require_control(spec, pair->names.items[i], qoc_at_item(pair->names.at, i), error);
    if (error->status) return false;
    if (both[0] == both[1])
      return qoc_refuse(pair->names.at, error, "must name two different controls");
  }
  return true;
}

static bool list_iq_columns(qoc_spec *spec, ad_error *error) {
  const qoc_control_spec *controls = spec->keys.controls.items;
  qoc_iq *list =
      QOC_TAKE(&spec->arena, qoc_iq, spec->keys.pairs.count + spec->column_count / 2, error);
  if (!list) return false;
  spec->pairs = list;
  QOC_FOR(const qoc_pair_spec, pair, spec->keys.pairs) {
    const qoc_control_spec *i = &controls[pair->controls[0]], *q = &controls[pair->controls[1]];
    if (i->columns == 1 && q->columns == 1)
      list[spec->pair_count++] = (qoc_iq){i->first_column, q->first_column, pair->max};
  }
  QOC_FOR(const qoc_control_spec, c, spec->keys.controls)
    for (int e = 0; e + 1 < c->columns; e += 2)
      list[spec->pair_count++] = (qoc_iq){c->first_column + e, c->first_column + e + 1};
  return true;
}

static bool mark_operatorless(qoc_spec *spec, ad_error *error) {
  QOC_FOR(const qoc_control_spec, c, spec->keys.controls) {
    if (c->matrix.at) continue;
    if (!spec->lacks_operator)
      spec->lacks_operator = QOC_TAKE(&spec->arena, bool, spec->column_count, error);
    if (!spec->lacks_operator) return false;
    for (int e = 0; e < c->columns; e++) spec->lacks_operator[c->first_column + e] = true;
  }
  return true;
}

static bool has_function(const qoc_keys *keys, const char *key, bool needed, ad_observer given,
                         ad_error *error) {
  return !needed || given.function ||
         qoc_refuse(qoc_at(keys->at, key), error,
                    "this problem had a function here, which a file cannot hold; give it again "
                    "with set_%s from C or Python, or remove the key to do without",
                    key);
}

static bool read_spec(qoc_spec *spec, const qoc_vocabulary *vocabulary, ad_error *error) {
  if (!ad_forward_error(error, qoc_problem_error(spec->problem))) return false;
  qoc_reader reader = {vocabulary, &spec->arena, error};
  qoc_place *root = QOC_TAKE(&spec->arena, qoc_place, 1, error);
  if (!root) return false;
  root->key = spec->problem->path;
  if (!qoc_read_object(&reader, spec->problem->root, root, qoc_problem_keys, &spec->keys))
    return false;
  spec->scope.slots = reader.slots;
  spec->units = units_of(spec->keys.unit_system);
  spec->maps = spec->problem->maps;
  complete_costs(spec);
  return complete_drift(spec, error) && qoc_check_names(spec, error) &&
         qoc_name_columns(spec, error) &&
         has_function(&spec->keys, "response", spec->keys.needs_response, spec->maps.response,
                      error) &&
         has_function(&spec->keys, "pulse_map", spec->keys.needs_pulse_map, spec->maps.pulse_map,
                      error) &&
         check_duration(&spec->keys, error) && find_free(spec, error) &&
         qoc_list_members(spec, error) && qoc_gather_varied(spec, error) &&
         qoc_open_scope(spec, spec->problem, error) && find_pairs(spec, error) &&
         list_iq_columns(spec, error) && mark_operatorless(spec, error);
}

static void destroy(ad_shared *shared) {
  qoc_spec *spec = (qoc_spec *)shared;
  qoc_arena_free(&spec->arena);
  qoc_problem_free(spec->problem);
  free(spec);
}

const qoc_spec *qoc_spec_new(const qoc_problem *problem, const qoc_vocabulary *vocabulary,
                             ad_error *error) {
  qoc_spec *spec = AD_NEW(qoc_spec, 1, error);
  if (!spec) return NULL;
  ad_shared_init(&spec->shared, destroy);
  spec->problem = qoc_problem_copy(problem);
  if (read_spec(spec, vocabulary, error)) return spec;
  ad_shared_release(spec);
  return NULL;
}

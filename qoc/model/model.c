/* A model's life: the order in which it is built, and what it tells about itself. */
#include "qoc/model/model.h"
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include <stdlib.h>
#include <string.h>

void qoc_warn(qoc_model *model, ad_error *error, const char *format, ...) {
  qoc_buffer text = {0};
  va_list arguments;
  va_start(arguments, format);
  qoc_vprint(&text, format, arguments);
  va_end(arguments);
  char *message = qoc_take(&text, error);
  bool repeated = !message;
  QOC_EACH(old, model->warnings) repeated = repeated || !strcmp(old->valuestring, message);
  if (!repeated) qoc_json_put(model->warnings, NULL, cJSON_CreateString(message), error);
  free(message);
}

static void read_units(qoc_model *m) {
  static const char *const units[][2] = {{"GHz", "ns"}, {"MHz", "us"}, {"kHz", "ms"}, {"Hz", "s"}};
  m->unit = m->time_unit = "";
  m->radians = 1;
  for (int i = 0; i < AD_COUNT(units); i++)
    if (!strcmp(qoc_text_or(qoc_root(m), "units", ""), units[i][0])) {
      m->unit = units[i][0];
      m->time_unit = units[i][1];
      m->radians = 2 * AD_PI;
    }
}

static bool read_grid(qoc_model *m, qoc_scope *scope) {
  const cJSON *root = qoc_root(m), *solver = qoc_key(root, "solver");
  read_units(m);
  m->duration = qoc_number_or(root, "duration", 0);
  m->steps = (int64_t)qoc_number_or(root, "steps", 0);
  m->dt = m->duration / (double)m->steps;
  if (m->dt < 1e-100 || m->duration > 1e100)
    return QOC_REFUSE(scope, qoc_key(root, "duration"),
                      "is outside the limits of 1e-100 a step and 1e100");
  m->dimension = scope->dimension;
  m->hermitian = !cJSON_IsFalse(qoc_key(root, "hermitian"));
  const char *memory = qoc_text_or(solver, "memory", "auto");
  m->evolution = (ad_evolution){m->dt, qoc_number_or(solver, "tolerance", 0),
                                .budget = 1e6 * qoc_number_or(solver, "budget_mb", 0),
                                .memory = *memory == 's'   ? AD_MEMORY_STORE
                                          : *memory == 'c' ? AD_MEMORY_CHECKPOINT
                                          : *memory == 'b' ? AD_MEMORY_BACKWARD
                                                           : AD_MEMORY_AUTO};
  m->control_count = cJSON_GetArraySize(qoc_key(root, "controls"));
  m->control_names = AD_NEW(const char *, m->control_count, scope->error);
  m->times = ad_array_zeros((ad_type){AD_REAL, 1, {m->steps}}, scope->error);
  m->warnings = cJSON_CreateArray();
  if (!m->warnings || !m->control_names || !m->times)
    return ad_out_of_memory(scope->error, sizeof *m);
  int k = 0;
  QOC_EACH(control, qoc_key(root, "controls")) m->control_names[k++] = qoc_name_of(control);
  for (int64_t j = 0; j < m->steps; j++) m->times->tensor.data[j] = ((double)j + 0.5) * m->dt;
  return true;
}

static bool read_free(qoc_model *m, qoc_scope *scope) {
  m->free_duration = qoc_free_index(m->problem, "duration");
  QOC_EACH(item, qoc_key(qoc_root(m), "free")) {
    bool is_duration = m->free_count == m->free_duration;
    const cJSON *constant = qoc_key(qoc_key(qoc_root(m), "constants"), qoc_name_of(item)),
                *bounds = qoc_key(item, "bounds");
    if (is_duration == (constant != NULL))
      return QOC_REFUSE(scope, item, "\"%s\" must be either a constant or the duration",
                        qoc_name_of(item));
    double low = bounds->child->valuedouble, high = bounds->child->next->valuedouble,
           value = constant ? constant->valuedouble : m->duration;
    if (!(low < high) || !isfinite(high - low))
      return QOC_REFUSE(scope, bounds, "the bounds are reversed or equal: %g to %g", low, high);
    if (value < low || value > high)
      return QOC_REFUSE(scope, bounds, "the starting value, %g, is outside them", value);
    if (is_duration && low <= 0) return QOC_REFUSE(scope, bounds, "a duration must stay positive");
    m->free_nominal[m->free_count++] = value;
  }
  return true;
}

static bool check_overrides(const qoc_model *m, qoc_scope *scope, const cJSON *overrides) {
  const cJSON *constants = qoc_key(qoc_root(m), "constants");
  QOC_EACH(item, overrides) {
    if (qoc_free_index(m->problem, item->string) >= 0)
      return QOC_REFUSE(scope, item,
                        "a free parameter cannot vary over the ensemble; add a separate offset");
    /* A member may bring a constant of its own, but a typing mistake would vary nothing. */
    bool everywhere = true;
    QOC_EACH(member, qoc_key(qoc_root(m), "ensemble"))
      everywhere &= qoc_key(qoc_key(member, "constants"), item->string) != NULL;
    qoc_speller speller = {item->string};
    QOC_EACH(constant, constants) qoc_consider(&speller, constant->string);
    if (qoc_key(constants, item->string) ||
        (everywhere && (!speller.nearest || speller.distance > 2 || strlen(item->string) < 4)))
      continue;
    return QOC_REFUSE(scope, item, "unknown constant; did you mean \"%s\"?",
                      speller.nearest ? speller.nearest : "to list it under constants");
  }
  return true;
}

static bool build_members(qoc_model *m, qoc_scope *scope) {
  const cJSON *ensemble = qoc_key(qoc_root(m), "ensemble"), *item = qoc_first(ensemble);
  int count = AD_MAX(1, cJSON_GetArraySize(ensemble));
  m->members = AD_NEW(qoc_member, count, scope->error);
  m->member_weights = ad_array_zeros((ad_type){AD_REAL, 1, {count}}, scope->error);
  if (!m->members || !m->member_weights) return false;
  m->member_count = count;
  double total = ensemble ? 0 : 1;
  QOC_EACH(each, ensemble) total += qoc_number_or(each, "weight", 1);
  if (!(total > 0) || !isfinite(total))
    return QOC_REFUSE(scope, ensemble, "the weights must have a positive sum");
  for (qoc_member *member = m->members; member < m->members + count;
       member++, item = item ? item->next : NULL) {
    m->member_weights->tensor.data[member - m->members] = qoc_number_or(item, "weight", 1) / total;
    scope->overrides = member->constants = qoc_key(item, "constants");
    if (!check_overrides(m, scope, member->constants) || !qoc_build_hamiltonian(m, member, scope) ||
        !qoc_build_coefficients(m, member, scope) || !qoc_build_collapses(m, member, scope) ||
        !qoc_build_goal(m, member, scope) || !qoc_build_generator(m, member, scope) ||
        !qoc_build_probes(m, member, scope))
      return false;
  }
  scope->overrides = NULL;
  return true;
}

static bool build(qoc_model *m, ad_error *error) {
  qoc_scope scope;
  const qoc_options *o = &m->options;
  if (o->ranks > 1 && (!o->sum || o->rank < 0 || o->rank >= o->ranks))
    return ad_fail(error, AD_INVALID,
                   "several processes need a sum function and a rank below their number");
  if (!qoc_validate(m->problem, error) || !qoc_scope_open(&scope, m->problem, error) ||
      !read_grid(m, &scope) || !read_free(m, &scope) || !qoc_build_terms(m, &scope) ||
      !build_members(m, &scope) || !qoc_build_parameters(m, &scope) ||
      !qoc_build_filters(m, &scope))
    return false;
  m->file_hash = scope.file_hash;
  m->tape = ad_tape_new(o->backend, o->threads, error);
  return error->status == AD_OK;
}

qoc_model *qoc_model_new(const qoc_problem *problem, const qoc_options *options, ad_error *error) {
  qoc_model *m = AD_NEW(qoc_model, 1, error);
  if (!m) return NULL;
  if (options) m->options = *options;
  m->problem = qoc_problem_copy(problem);
  ad_error own = {0};
  if (build(m, &own)) return m;
  ad_forward_error(error, &own);
  qoc_model_free(m);
  return NULL;
}

static void release_member(const qoc_model *m, qoc_member *member) {
  for (int64_t i = 0; i < member->piece_count; i++) ad_matrix_free(member->pieces[i].matrix);
  for (int64_t i = 0; i < member->collapse_count; i++) ad_matrix_free(member->collapses[i]);
  for (int i = 0; member->probes && i < m->term_count; i++) {
    ad_matrix_free(member->probes[i].matrix);
    ad_array_free(member->probes[i].vectorized);
  }
  const void *shared[] = {member->drift,     member->dressed,        member->generator,
                          member->selection, member->free_selection, member->offset,
                          member->signals,   member->free_offset,    member->initial,
                          member->target,    member->evolved,        member->wanted};
  for (int i = 0; i < AD_COUNT(shared); i++) ad_shared_release(shared[i]);
  free(member->pieces);
  free(member->collapses);
  free(member->probes);
}

void qoc_model_free(qoc_model *m) {
  if (!m) return;
  ad_tape_free(m->tape);
  for (int i = 0; i < m->member_count; i++) release_member(m, &m->members[i]);
  for (int i = 0; i < m->term_count; i++) {
    ad_array_free(m->terms[i].control_weights);
    ad_array_free(m->terms[i].profile);
  }
  for (int k = 0; m->controls && k < m->control_count; k++) {
    ad_matrix_free(m->controls[k].basis);
    ad_array_free(m->controls[k].frequencies);
    ad_array_free(m->controls[k].taps);
  }
  ad_array_free(m->times);
  ad_array_free(m->member_weights);
  ad_array_free(m->units);
  ad_array_free(m->mapping);
  cJSON_Delete(m->warnings);
  qoc_problem_free(m->problem);
  void *memory[] = {m->controls,  m->control_names, m->term_names, m->terms,  m->members,
                    m->pulse_low, m->low,           m->measures,   m->needed, m};
  for (int i = 0; i < AD_COUNT(memory); i++) free(memory[i]);
}

int64_t qoc_model_size(const qoc_model *m, qoc_extent extent) {
  if (!m || (unsigned)extent > QOC_COLLAPSES) return 0;
  const int64_t sizes[] = {m->steps,
                           m->control_count,
                           m->dimension,
                           m->states,
                           m->parameter_count,
                           m->members->piece_count,
                           m->members->collapse_count};
  return sizes[extent];
}

ad_matrix *qoc_model_matrix(const qoc_model *m, qoc_part part, int64_t index, ad_error *error) {
  int64_t count = part == QOC_DRIFT ? m != NULL
                                    : qoc_model_size(m, part == QOC_TERM       ? QOC_COEFFICIENTS
                                                        : part == QOC_COLLAPSE ? QOC_COLLAPSES
                                                                               : QOC_STATES);
  if (!m || index < 0 || index >= count || (part == QOC_TARGET && !m->members->target)) {
    ad_fail(error, AD_INVALID, "the model has no such matrix");
    return NULL;
  }
  const qoc_member *member = m->members;
  if (part <= QOC_COLLAPSE)
    return ad_shared_retain(part == QOC_DRIFT  ? member->drift
                            : part == QOC_TERM ? member->pieces[index].matrix
                                               : member->collapses[index]);
  bool density = part == QOC_INITIAL && m->mixed;
  const ad_array *states = density               ? member->evolved
                           : part == QOC_INITIAL ? member->initial
                                                 : member->target;
  return ad_matrix_dense(AD_COMPLEX, m->dimension, density ? m->dimension : 1,
                         states->tensor.data + 2 * index * states->tensor.type.shape[1], error);
}

qoc_grid qoc_grid_of(const qoc_model *m) {
  return (qoc_grid){m->steps, m->control_count, m->dt, m->control_names, m->unit, m->time_unit};
}

bool qoc_read_pulse(const qoc_model *m, const char *path, double *pulse, ad_error *error) {
  if (!m || !path || !pulse)
    return ad_fail(error, AD_INVALID, "the model, the path or the pulse is NULL");
  qoc_grid grid = qoc_grid_of(m);
  qoc_buffer bytes;
  ad_error own = {0};
  if (qoc_read_file(path, QOC_MAX_ARRAY_BYTES, &bytes, &own))
    qoc_pulse_parse(&grid, bytes.data, (size_t)bytes.size, pulse, &own);
  free(bytes.data);
  ad_blame(&own, "%s", path);
  return ad_forward_error(error, &own);
}

bool qoc_write_pulse(const qoc_model *m, const char *path, const double *pulse, ad_error *error) {
  if (!m || !path || !pulse)
    return ad_fail(error, AD_INVALID, "the model, the path or the pulse is NULL");
  qoc_grid grid = qoc_grid_of(m);
  bool is_table = qoc_ends_with(path, ".csv") || qoc_ends_with(path, ".txt");
  return qoc_write_file(path,
                        is_table ? qoc_csv_format(&grid, pulse)
                                 : qoc_npy_format(m->steps, m->control_count, pulse),
                        error);
}

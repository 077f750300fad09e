/* Evaluating a pulse into a result, and reading results. */
#include "qoc/output/result.h"
#include <stdlib.h>
#include <string.h>

static bool add_requirement(cJSON *list, const char *term, const char *on, double value,
                            double limit, ad_error *error) {
  if (isinf(limit)) return true;
  cJSON *item = qoc_put_object(list, NULL, error);
  qoc_put_text(item, "term", term, error);
  qoc_put_text(item, "on", on, error);
  qoc_put_number(item, "limit", limit, error);
  qoc_put_number(item, "value", value, error);
  qoc_json_put(item, "met", cJSON_CreateBool(value <= limit), error);
  return value <= limit;
}

static void add_terms(cJSON *root, const qoc_model *m, const double *readings, ad_error *error) {
  cJSON *terms = qoc_put_object(root, "terms", error),
        *peaks = qoc_put_object(root, "peaks", error);
  cJSON *requirements = qoc_json_put(root, "requirements", cJSON_CreateArray(), error);
  bool met = true;
  for (const qoc_term *term = m->terms; term < m->terms + m->term_count;
       term++, readings += QOC_READINGS) {
    qoc_put_number(terms, term->name, readings[QOC_VALUE], error);
    if (term->has_peak) qoc_put_number(peaks, term->name, readings[QOC_PEAK], error);
    met &=
        add_requirement(requirements, term->name, "value", readings[QOC_VALUE], term->below, error);
    met &= add_requirement(requirements, term->name, "peak", readings[QOC_PEAK], term->peak_below,
                           error);
  }
  qoc_json_put(root, "met", cJSON_CreateBool(met), error);
}

/* Reads the recording that the evaluation has just left on the tape. */
static void add_members(cJSON *root, const qoc_model *m, ad_error *error) {
  double *values = m->member_count > 1 ? AD_NEW(double, m->member_count, error) : NULL;
  cJSON *members = values ? qoc_put_object(root, "members", error) : NULL;
  for (int i = 0; members && i < m->term_count; i++) {
    if (m->terms[i].type->kind == QOC_PULSE || !ad_read(m->measures[i].members, values)) continue;
    cJSON *list = qoc_json_put(members, m->terms[i].name, cJSON_CreateArray(), error);
    for (int k = 0; k < m->member_count; k++) qoc_put_number(list, NULL, values[k], error);
  }
  ad_forward_error(error, &m->tape->error);
  free(values);
}

static void add_warnings(cJSON *root, const qoc_model *m, const double *pulse, ad_error *error) {
  cJSON *warnings = qoc_json_put(root, "warnings", cJSON_Duplicate(m->warnings, true), error);
  for (int k = 0; k < m->control_count; k++)
    for (int64_t j = 0; j < m->steps; j++) {
      double u = pulse[j * m->control_count + k];
      if (u >= m->pulse_low[k * m->steps + j] && u <= m->pulse_high[k * m->steps + j]) continue;
      char *text = qoc_format(error, "control %s leaves its bounds: it is %g at step %lld",
                              m->control_names[k], u, (long long)j);
      if (text) qoc_put_text(warnings, NULL, text, error);
      free(text);
      break;
    }
}

static void add_origin(qoc_result *r, const qoc_model *m, ad_error *error) {
  qoc_put_text(r->root, "version", qoc_version(), error);
  qoc_put_text(r->root, "backend", m->options.backend ? m->options.backend : "cpu", error);
  qoc_put_number(r->root, "seed", qoc_number_or(qoc_key(qoc_root(m), "optimizer"), "seed", 0),
                 error);
  char *checksum =
      qoc_format(error, "%016llx",
                 (unsigned long long)ad_hash(0, r->pulse,
                                             (size_t)(r->steps * r->controls) * sizeof *r->pulse));
  if (checksum) qoc_put_text(r->root, "pulse_checksum", checksum, error);
  free(checksum);
}

bool qoc_refresh(qoc_result *r, ad_error *error) {
  /* The problem is long, so it goes last. */
  cJSON_DeleteItemFromObjectCaseSensitive(r->root, "problem");
  if (!qoc_json_put(r->root, "problem", cJSON_Duplicate(r->problem->root, true), error))
    return false;
  qoc_buffer json = {0}, summary = qoc_summarize(r);
  qoc_json_print(&json, r->root);
  char *texts[] = {qoc_take(&json, error), qoc_take(&summary, error)};
  bool ok = texts[0] && texts[1];
  free(ok ? r->json : texts[0]);
  free(ok ? r->summary : texts[1]);
  if (!ok) return false;
  r->json = texts[0];
  r->summary = texts[1];
  return true;
}

static void fill(qoc_result *r, qoc_model *m, const double *pulse, double *gradient,
                 ad_error *error) {
  double *readings = AD_NEW(double, (int64_t)QOC_READINGS * m->term_count, error);
  double cost = readings ? qoc_measure_at(m, pulse, true, NULL, readings, gradient, error) : NAN;
  *r = (qoc_result){qoc_problem_copy(m->problem), cJSON_CreateObject(), .steps = m->steps,
                    .controls = m->control_count};
  r->pulse = AD_NEW(double, r->steps * r->controls, error);
  if (ad_forward_error(error, qoc_problem_error(r->problem)) && r->pulse && readings &&
      !isnan(cost)) {
    memcpy(r->pulse, pulse, (size_t)(r->steps * r->controls) * sizeof *pulse);
    qoc_put_number(r->root, "format", QOC_RESULT_FORMAT, error);
    qoc_put_number(r->root, "cost", cost, error);
    add_terms(r->root, m, readings, error);
    add_members(r->root, m, error);
    add_warnings(r->root, m, pulse, error);
    add_origin(r, m, error);
    if (!error->status) qoc_refresh(r, error);
  }
  free(readings);
}

qoc_result *qoc_evaluate(qoc_model *m, const double *pulse, double *gradient, ad_error *error) {
  ad_error own = {0};
  qoc_result *r = m && pulse ? AD_NEW(qoc_result, 1, &own) : NULL;
  if (r)
    fill(r, m, pulse, gradient, &own);
  else
    ad_fail(&own, AD_INVALID, "the model or the pulse is NULL");
  if (ad_forward_error(error, &own)) return r;
  qoc_result_free(r);
  return NULL;
}

qoc_result *qoc_replay(qoc_problem *problem, const double *pulse, const qoc_options *options,
                       ad_error *error) {
  qoc_model *m = qoc_model_new(problem, options, error);
  qoc_problem_free(problem);
  qoc_result *r = m ? qoc_evaluate(m, pulse, NULL, error) : NULL;
  qoc_model_free(m);
  return r;
}

void qoc_result_free(qoc_result *r) {
  if (!r) return;
  qoc_problem_free(r->problem);
  cJSON_Delete(r->root);
  void *memory[] = {r->json, r->summary, r->pulse, r->history, r};
  for (int i = 0; i < AD_COUNT(memory); i++) free(memory[i]);
}

const double *qoc_result_pulse(const qoc_result *r, int64_t *steps, int64_t *controls) {
  if (steps) *steps = r ? r->steps : 0;
  if (controls) *controls = r ? r->controls : 0;
  return r ? r->pulse : NULL;
}

const double *qoc_result_history(const qoc_result *r, int64_t *rows, int64_t *columns) {
  if (rows) *rows = r ? r->history_rows : 0;
  if (columns) *columns = r ? r->history_columns : 0;
  return r ? r->history : NULL;
}

double qoc_result_number(const qoc_result *r, const char *path) {
  const cJSON *node = r ? qoc_json_find(r->root, path) : NULL;
  return cJSON_GetNumberValue(node);
}

bool qoc_result_met(const qoc_result *r) { return r && cJSON_IsTrue(qoc_key(r->root, "met")); }
const char *qoc_result_json(const qoc_result *r) { return r ? r->json : "null"; }
const char *qoc_result_summary(const qoc_result *r) { return r ? r->summary : "no result\n"; }
const qoc_problem *qoc_result_problem(const qoc_result *r) { return r ? r->problem : NULL; }

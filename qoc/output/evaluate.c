#include "qoc/output/evaluate.h"
#include "qoc/objective/objective.h"
#include "qoc/output/document.h"
#include "qoc/output/summary.h"
#include <stdlib.h>
#include <string.h>

bool qoc_refresh(qoc_result *r, ad_error *error) {
  qoc_buffer text = qoc_summarize(r);
  char *summary = qoc_take(&text, error);
  bool ok = summary && qoc_write_document(r, error);
  free(ok ? r->summary : summary);
  if (ok) r->summary = summary;
  return ok;
}

static void add_warnings(qoc_result *r, const qoc_model *m, ad_error *error) {
  const qoc_ansatz *a = &m->ansatz;
  for (int64_t i = 0; i < m->warnings.count; i++)
    qoc_warn(&r->warnings, error, "%s", m->warnings.items[i]);
  for (int k = 0; k < a->control_count; k++)
    for (int64_t j = 0; j < m->grid.steps; j++) {
      double u = r->pulse[j * a->control_count + k];
      if (u >= a->controls[k].low[j] && u <= a->controls[k].high[j]) continue;
      qoc_warn(&r->warnings, error, "control %s leaves its bounds: it is %g at step %lld",
               m->spec->control_names[k], u, (long long)j);
      break;
    }
}

static bool fill(qoc_result *r, qoc_model *m, const double *pulse, double *gradient,
                 ad_error *error) {
  int count = m->terms.count, members = m->ensemble.count;
  r->spec = ad_shared_retain(m->spec);
  r->backend =
      qoc_arena_copy(&r->arena, m->resources.backend ? m->resources.backend : "cpu", error);
  r->terms.items = QOC_TAKE(&r->arena, qoc_term_result, count, error);
  double *own = QOC_TAKE(&r->arena, double, qoc_sample_count(m), error);
  qoc_query query = {pulse, .is_pulse = true, .gradient = gradient,
                     .readings = QOC_TAKE(&r->arena, qoc_reading, count, error)};
  if (members > 1) query.members = QOC_TAKE(&r->arena, double, (int64_t)count *members, error);
  if (!own || !r->terms.items || !query.readings || error->status) return false;
  r->pulse = memcpy(own, pulse, (size_t)qoc_sample_count(m) * sizeof *pulse);
  r->cost = qoc_measure_at(m, &query, error);
  if (isnan(r->cost)) return false;
  r->terms.count = count;
  for (int i = 0; i < count; i++) {
    const qoc_term *term = &m->terms.items[i];
    r->terms.items[i] =
        (qoc_term_result){term->spec, query.readings[i].value, query.readings[i].peak,
                          term->traits.has_peak, term->traits.tests_truncation};
    if (query.members && qoc_of_states(term))
      r->terms.items[i].members = query.members + (int64_t)i * members;
  }
  add_warnings(r, m, error);
  return !error->status && qoc_refresh(r, error);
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

qoc_result *qoc_replay(qoc_problem *problem, const double *pulse, const qoc_resources *resources,
                       ad_error *error) {
  qoc_model *m = qoc_build_model(problem, resources, error);
  qoc_problem_free(problem);
  qoc_result *r = m ? qoc_evaluate(m, pulse, NULL, error) : NULL;
  qoc_model_free(m);
  return r;
}

void qoc_result_free(qoc_result *r) {
  if (!r) return;
  qoc_free_document(r);
  qoc_free_warnings(&r->warnings);
  qoc_arena_free(&r->arena);
  ad_shared_release(r->spec);
  free(r->summary);
  free(r);
}

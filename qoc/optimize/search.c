#include "qoc/optimize/search.h"
#include "qoc/optimize/weights.h"
#include "qoc/pulse/merging.h"
#include <stdlib.h>
#include <string.h>

bool qoc_search_init(qoc_search *s, qoc_selection method, int term_count, uint64_t seed,
                     qoc_notes *notes, ad_error *error) {
  *s = (qoc_search){method, notes, error, ~seed};
  s->weights = AD_NEW(double, 4 * (int64_t)term_count, error);
  if (s->weights) s->slopes = s->weights + 2 * (int64_t)term_count;
  s->readings = AD_NEW(qoc_reading, 2 * (int64_t)term_count, error);
  if (s->readings) s->fresh_readings = s->readings + term_count;
  return s->weights && s->readings;
}

void qoc_search_close(qoc_search *s) {
  qoc_minimizer_close(&s->minimizer);
  qoc_linearizer_free(&s->linearizer);
  free(s->best);
  s->best = NULL;
  s->model = NULL;
  ad_matrix_free(s->merging);
  s->merging = NULL;
  s->shortcuts = (qoc_shortcuts){0};
}

void qoc_search_free(qoc_search *s) {
  qoc_search_close(s);
  free(s->weights);
  free(s->readings);
}

static double cost_at(const double *x, double *gradient, void *data) {
  qoc_search *s = data;
  s->evaluations++;
  qoc_query query = qoc_search_query(s, x, s->readings);
  query.gradient = gradient;
  double cost = qoc_measure_at(s->model, &query, s->error);
  if (!s->refinement) s->refinement = query.coarsest;
  return cost;
}

static bool curvature_at(qoc_curvature_task task, const double *x, qoc_curvature *curvature,
                         void *data) {
  qoc_search *s = data;
  qoc_query query = qoc_search_query(s, x, s->readings);
  /* To first order, a logarithm only changes its term's weight. */
  for (int slot = 0; query.shortcuts.logarithms && slot < 2 * s->model->terms.count; slot++) {
    s->slopes[slot] = s->weights[slot];
    if (s->weights[slot] > 0 && qoc_has_logarithm(s->model, &s->model->terms.items[slot / 2]))
      s->slopes[slot] *= qoc_slope_of_logarithm(s->model, s->readings[slot / 2].value);
    query.weights = s->slopes;
  }
  return qoc_linearize(&s->linearizer, task, s->model, &query, curvature, s->error);
}

bool qoc_search_open(qoc_search *s, qoc_model *m, qoc_purpose purpose) {
  s->model = m;
  s->purpose = purpose;
  s->minimizer = (qoc_minimizer){s->method, m->ansatz.count, m->ansatz.low, m->ansatz.high, cost_at,
                                 s,         curvature_at};
  return qoc_minimizer_open(&s->minimizer, s->error);
}

bool qoc_take_shortcuts(qoc_search *s) {
  const qoc_pacing *p = &s->pacing;
  if (p->steps && (!s->merging || s->merging->csr.rows != p->steps) &&
      !ad_matrix_replace(&s->merging, qoc_merging_matrix(s->model->grid.steps, p->steps, s->error)))
    return false;
  s->shortcuts = qoc_shortcuts_within(s->model, p->level);
  s->shortcuts.merging = p->steps && qoc_is_rough(s) ? s->merging : NULL;
  s->shortcuts.logarithms = p->logarithms;
  return true;
}

double qoc_search_cost(const qoc_search *s) {
  if (!s->shortcuts.logarithms) return s->minimizer.cost;
  double cost = 0;
  for (int slot = 0; slot < 2 * s->model->terms.count; slot++) {
    const qoc_reading *r = &s->readings[slot / 2];
    cost += s->weights[slot] * (slot % 2 ? r->soft_peak : r->value);
  }
  return cost;
}

/* Adapts the model to the method and the sampling, and with it the point `x` if there is one. */
static bool adapt_model(qoc_search *s, double *x, bool exactly) {
  qoc_model *m = s->model;
  if (!qoc_method_of(&s->minimizer)->takes_bounds &&
      !qoc_unbound(&m->ansatz, x, exactly, &m->arena, s->error))
    return false;
  if (s->sampling.count &&
      !qoc_sample_ensemble(&m->ensemble, s->sampling.count, s->sampling.seed, s->error))
    return false;
  s->best = AD_NEW(double, m->ansatz.count, s->error);
  if (s->best && x) memcpy(s->best, x, (size_t)m->ansatz.count * sizeof *x);
  return s->best != NULL;
}

bool qoc_search_begin(qoc_search *s, bool exactly) {
  int64_t samples = s->model->spec->keys.optimizer.samples;
  s->trend = (qoc_trend){.best_merit = INFINITY, .stalled_merit = INFINITY};
  s->sampling = (qoc_sampling){samples < qoc_first_system(s->model)->states.count ? samples : 0,
                               ad_random_bits(&s->random), 1};
  s->refinement = s->full_accuracy = 0;
  s->pacing = (qoc_pacing){0};
  s->prospects = (qoc_prospects){0};
  qoc_first_weights(&s->model->terms, s->weights);
  qoc_search_restart(s);
  return adapt_model(s, s->minimizer.x, exactly);
}

bool qoc_search_rejoin(qoc_search *s) {
  if (s->sampling.count >= qoc_first_system(s->model)->states.count)
    return ad_fail(s->error, AD_INVALID, "is damaged: it has too many sampled states");
  const qoc_pacing *p = &s->pacing;
  if (!(p->level >= 0 && p->level < 1) ||
      (p->steps && (p->steps < qoc_fewest_steps(s->model) || p->steps >= s->model->grid.steps)))
    return ad_fail(s->error, AD_INVALID, "is damaged: its accuracy is out of range");
  return qoc_take_shortcuts(s) && adapt_model(s, NULL, false);
}

void qoc_search_restart(qoc_search *s) {
  qoc_minimizer_restart(&s->minimizer);
  s->trend.window_age = 0;
  s->trend.window_start = s->trend.window_low = INFINITY;
}

void qoc_search_forget(qoc_search *s) {
  s->trend.best_merit = s->trend.stalled_merit = INFINITY;
  qoc_search_restart(s);
}

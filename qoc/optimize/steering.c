/* What follows an iteration: keeping the best point, new weights, kicks, and the end of a leg. */
#include "qoc/optimize/run.h"
#include <string.h>

enum { WINDOW = 50 };

void qoc_restart(qoc_run *r) {
  qoc_minimizer_restart(&r->minimizer);
  r->state.window_age = 0;
  r->state.window_start = r->state.window_low = INFINITY;
}

static void copy_point(const qoc_run *r, double *to, const double *from) {
  memcpy(to, from, (size_t)r->minimizer.count * sizeof *to);
}

/* A stall may be a saddle or a plateau, so the search goes on from near the best point. The noise
 * has a slow part, since that which changes with every step mostly averages out. */
static void kick(qoc_run *r) {
  qoc_minimizer *m = &r->minimizer;
  double size = fmin(0.4, 0.02 * pow(3, (double)r->state.fruitless)),
         slow = ad_random_normal(&r->state.random);
  double memory = exp(-10.0 * r->model->control_count / (double)m->count);
  for (int64_t i = 0; i < m->count; i++) {
    slow = memory * slow + sqrt(1 - memory * memory) * ad_random_normal(&r->state.random);
    m->x[i] = fmin(fmax(r->best[i] + size * (slow + ad_random_normal(&r->state.random)), m->low[i]),
                   m->high[i]);
  }
  m->age = 0;
  qoc_restart(r);
  qoc_note(r, "progress has stalled; trying again from near the best pulse");
}

/* Infidelities cannot go below zero, so there is nothing left to find. */
static bool is_perfect(const qoc_run *r) {
  for (int i = 0; i < r->model->term_count; i++)
    if (r->model->terms[i].weight < 0 ||
        (r->model->terms[i].weight > 0 && !r->model->terms[i].phase))
      return false;
  return !qoc_has_requirements(r->model) && r->state.best_merit < 1e-11;
}

static bool gives_up(qoc_run *r) {
  qoc_run_state *s = &r->state;
  s->fruitless =
      s->best_merit < s->stalled_merit - 1e-3 * fabs(s->best_merit) - 1e-13 ? 0 : s->fruitless + 1;
  s->stalled_merit = s->best_merit;
  return is_perfect(r) || s->fruitless >= (!qoc_has_requirements(r->model) ? 2
                                           : qoc_in_trial(r)               ? 3
                                                                           : 8);
}

/* Returns whether the requirements are met. Merit does not depend on automatic weights. */
static bool take_stock(qoc_run *r) {
  qoc_run_state *s = &r->state;
  double cost = r->minimizer.cost, ratio = qoc_worst_ratio(r->model, r->readings);
  double merit = qoc_has_automatic_weights(r->model) ? ratio : cost;
  if (isinf(s->window_start)) s->window_start = cost;
  s->window_low = fmin(s->window_low, cost);
  if (merit < s->best_merit) {
    s->best_merit = merit;
    copy_point(r, r->best, r->minimizer.x);
  }
  return qoc_has_requirements(r->model) && ratio <= s->margin && qoc_confirm(r);
}

void qoc_steer(qoc_run *r, qoc_outcome outcome) {
  qoc_run_state *s = &r->state;
  if (outcome == QOC_STEPPED && take_stock(r)) {
    copy_point(r, r->best, r->minimizer.x);
    qoc_end_leg(r, QOC_MET);
    return;
  }
  if (r->error.status || (outcome == QOC_STEPPED && ++s->window_age < WINDOW)) return;
  /* A trial only has to tell whether its duration will do. */
  bool stalled = outcome == QOC_STUCK || s->window_start - s->window_low <=
                                             (qoc_in_trial(r) ? 1e-2 : 1e-6) * fabs(s->window_low);
  s->window_age = 0;
  s->window_start = s->window_low;
  if (qoc_cure_overfit(r)) return;
  if (stalled && gives_up(r))
    qoc_end_leg(r, QOC_CONVERGED);
  else if ((!stalled || s->fruitless % 3 != 2) &&
           qoc_rebalance(r->model, r->readings, stalled, r->weights))
    qoc_restart(r);
  else if (stalled)
    kick(r);
}

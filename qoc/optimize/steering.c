#include "qoc/optimize/steering.h"
#include "qoc/optimize/pacing.h"
#include "qoc/optimize/prospects.h"
#include "qoc/optimize/sampled.h"
#include "qoc/optimize/weights.h"
#include <string.h>

enum { WINDOW = 50 };

static void keep_point(const qoc_search *s) {
  memcpy(s->best, s->minimizer.x, (size_t)s->minimizer.count * sizeof *s->best);
}

/* A stall may be a saddle or a plateau, so the search goes on from near the best point. The noise
 * has a slow part, since that which changes with every step mostly averages out. */
static void kick(qoc_search *s) {
  qoc_minimizer *m = &s->minimizer;
  double size = fmin(0.4, 0.02 * pow(3, (double)s->trend.fruitless)),
         slow = ad_random_normal(&s->random);
  double memory = exp(-10.0 * s->model->ansatz.control_count / (double)m->count);
  for (int64_t i = 0; i < m->count; i++) {
    slow = memory * slow + sqrt(1 - memory * memory) * ad_random_normal(&s->random);
    m->x[i] = fmin(fmax(s->best[i] + size * (slow + ad_random_normal(&s->random)), m->low[i]),
                   m->high[i]);
  }
  m->age = 0;
  qoc_search_restart(s);
  qoc_note(s->notes, "progress has stalled; trying again from near the best pulse");
}

/* Infidelities cannot go below zero, so there is nothing left to find. */
static bool is_perfect(const qoc_search *s) {
  QOC_FOR(const qoc_term, term, s->model->terms)
    if (term->spec->weight < 0 || (term->spec->weight > 0 && !term->traits.is_infidelity))
      return false;
  return !qoc_has_requirements(&s->model->terms) && s->trend.best_merit < 1e-11;
}

static bool gives_up(qoc_search *s) {
  qoc_trend *t = &s->trend;
  t->fruitless =
      t->best_merit < t->stalled_merit - 1e-3 * fabs(t->best_merit) - 1e-13 ? 0 : t->fruitless + 1;
  t->stalled_merit = t->best_merit;
  return is_perfect(s) || t->fruitless >= (!qoc_has_requirements(&s->model->terms) ? 2
                                           : s->purpose == QOC_FOR_TRIAL           ? 3
                                                                                   : 8);
}

/* Returns whether the requirements are met. Merit does not depend on automatic weights. */
static bool take_stock(qoc_search *s) {
  const qoc_terms *terms = &s->model->terms;
  qoc_trend *t = &s->trend;
  double cost = s->minimizer.cost, ratio = qoc_worst_ratio(terms, s->readings);
  double merit = qoc_has_automatic_weights(terms) ? ratio : qoc_search_cost(s);
  if (qoc_is_automatic(s)) qoc_note_progress(s);
  if (isinf(t->window_start)) t->window_start = cost;
  t->window_low = fmin(t->window_low, cost);
  if (merit < t->best_merit) {
    t->best_merit = merit;
    keep_point(s);
  }
  return qoc_has_requirements(terms) && ratio <= s->sampling.margin && qoc_confirm(s);
}

qoc_stop qoc_steer(qoc_search *s, qoc_outcome outcome) {
  qoc_trend *t = &s->trend;
  if (s->minimizer.note) qoc_note(s->notes, "%s", s->minimizer.note);
  qoc_stop verdict = outcome == QOC_STEPPED && take_stock(s) ? qoc_verify(s) : QOC_RUNNING_ON;
  if (verdict) {
    keep_point(s);
    return verdict;
  }
  if (s->error->status ||
      (outcome == QOC_STEPPED && (qoc_keep_pace(s) || ++t->window_age < WINDOW)))
    return QOC_RUNNING_ON;
  double least_gain = (s->purpose == QOC_FOR_TRIAL ? 1e-2 : 1e-6) * fabs(t->window_low);
  bool stalled = outcome == QOC_STUCK || t->window_start - t->window_low <= least_gain;
  t->window_age = 0;
  t->window_start = t->window_low;
  if (qoc_cure_overfit(s) || qoc_sharpen(s, stalled) || (qoc_review_pacing(s, stalled) && stalled))
    return QOC_RUNNING_ON;
  if (stalled && gives_up(s)) return QOC_CONVERGED;
  if ((!stalled || t->fruitless % 3 != 2) &&
      qoc_rebalance(&s->model->terms, s->readings, stalled, s->weights))
    qoc_search_restart(s);
  else if (stalled)
    kick(s);
  return QOC_RUNNING_ON;
}

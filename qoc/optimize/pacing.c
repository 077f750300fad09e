#include "qoc/optimize/pacing.h"
#include "qoc/optimize/weights.h"
#include <stdlib.h>

/* Each change costs the minimiser its memory, so the level falls in long strides. */
#define FIRST_LEVEL 1e-4
#define STRIDE 1e-3
#define LEAST_LEVEL 1e-14
/* What a shortcut may do to a term, as a share of it; and to a gradient, at first and later. */
#define TERM_ERROR 0.15
#define FIRST_SLOPE_ERROR 0.05
#define LATER_SLOPE_ERROR 0.5

/* The tightest limit on an infidelity; or 0. */
static double goal_of(const qoc_search *s) {
  double goal = INFINITY;
  QOC_FOR(const qoc_term, term, s->model->terms)
    if (term->traits.is_infidelity) goal = fmin(goal, term->spec->below);
  return isfinite(goal) ? fmax(goal, 0) : 0;
}

static double level_near(const qoc_search *s, double level) {
  double goal = goal_of(s);
  return level < 30 * goal ? fmin(goal, 10 * FIRST_LEVEL) : level > LEAST_LEVEL ? level : 0;
}

static bool slope_at(qoc_search *s, int64_t steps, double *gradient) {
  s->pacing.steps = steps < s->model->grid.steps ? steps : 0;
  if (!qoc_take_shortcuts(s)) return false;
  qoc_query query = qoc_search_query(s, s->minimizer.x, NULL);
  query.gradient = gradient;
  s->evaluations++;
  return !isnan(qoc_measure_at(s->model, &query, s->error));
}

/* Bounds take up the part of a gradient that pushes on them. */
static bool are_alike(const qoc_minimizer *m, const double *fine, const double *coarse,
                      double share) {
  double size = 0, difference = 0;
  for (int64_t i = 0; i < m->count; i++) {
    if (m->x[i] == (fine[i] > 0 ? m->low[i] : m->high[i])) continue;
    size += fine[i] * fine[i];
    difference += (fine[i] - coarse[i]) * (fine[i] - coarse[i]);
  }
  return size > 0 && difference <= share * share * size;
}

static int64_t finer(int64_t steps) { return steps + steps / 2; }
static bool saves_work(const qoc_search *s, int64_t steps) {
  return steps && finer(steps) <= s->model->grid.steps;
}

/* A gradient oscillates at the frequencies that matter, so it shows which grid can carry them. */
static bool choose_steps(qoc_search *s, int64_t steps, double share) {
  int64_t count = s->minimizer.count;
  if (!saves_work(s, steps)) return true;
  double *fine = AD_NEW(double, 2 * count, s->error);
  bool ok = fine && slope_at(s, 0, fine);
  while (ok && saves_work(s, steps) && slope_at(s, steps, fine + count) &&
         !are_alike(&s->minimizer, fine, fine + count, share))
    steps = finer(steps);
  free(fine);
  s->pacing.steps = saves_work(s, steps) ? steps : 0;
  return !s->error->status && qoc_take_shortcuts(s);
}

bool qoc_begin_pacing(qoc_search *s) {
  if (!qoc_is_automatic(s)) return true;
  s->pacing.logarithms = true;
  s->pacing.level = level_near(s, FIRST_LEVEL);
  if (!qoc_take_shortcuts(s)) return false;
  if (!qoc_is_rough(s)) s->pacing.level = 0;
  return !qoc_is_rough(s) || choose_steps(s, qoc_fewest_steps(s->model), FIRST_SLOPE_ERROR);
}

static bool announce(qoc_search *s) {
  if (s->pacing.level == 0) s->pacing.steps = 0;
  qoc_take_shortcuts(s);
  if (s->pacing.steps)
    qoc_note(s->notes, "going on more accurately, on %lld steps", (long long)s->pacing.steps);
  else
    qoc_note(s->notes, "going on %s", qoc_is_rough(s) ? "more accurately" : "at full accuracy");
  /* The margin that made up for the old shortcuts would only ask too much. */
  if (!s->sampling.count) s->sampling.margin = 1;
  qoc_search_forget(s);
  return true;
}

static bool has_low_fidelity(const qoc_search *s) {
  for (int i = 0; i < s->model->terms.count; i++)
    if (qoc_has_logarithm(s->model, &s->model->terms.items[i]) &&
        s->readings[i].value > 1 - QOC_LOW_FIDELITY)
      return true;
  return false;
}

static double least_infidelity(const qoc_search *s) {
  double least = INFINITY;
  for (int i = 0; i < s->model->terms.count; i++) {
    const qoc_term *term = &s->model->terms.items[i];
    if (term->traits.is_infidelity && s->weights[2 * (int64_t)i] > 0 &&
        !(s->readings[i].value <= term->spec->below && isfinite(term->spec->below)))
      least = fmin(least, s->readings[i].value);
  }
  return least;
}

bool qoc_keep_pace(qoc_search *s) {
  qoc_pacing *p = &s->pacing;
  if (p->steps && s->minimizer.age == 1)
    qoc_note(s->notes, "searching on %lld steps", (long long)p->steps);
  if (p->logarithms && !has_low_fidelity(s)) p->logarithms = s->shortcuts.logarithms = false;
  if (p->level <= goal_of(s) || least_infidelity(s) > 3 * p->level) return false;
  p->level = level_near(s, STRIDE * p->level);
  return announce(s);
}

bool qoc_read_exactly(qoc_search *s) {
  qoc_query exact = qoc_search_query(s, s->minimizer.x, s->fresh_readings);
  exact.shortcuts = (qoc_shortcuts){0};
  return !isnan(qoc_measure_at(s->model, &exact, s->error));
}

/* A term that is far within its limit need not be known well. */
static bool differs(double rough, double exact, double limit, double level) {
  double size = fmax(fabs(exact), isfinite(limit) ? fabs(limit) : level);
  return fabs(rough - exact) > TERM_ERROR * size;
}

bool qoc_heed_readings(qoc_search *s) {
  qoc_pacing *p = &s->pacing;
  bool misleads = false;
  for (int i = 0; qoc_is_rough(s) && i < s->model->terms.count; i++) {
    const qoc_cost_spec *spec = s->model->terms.items[i].spec;
    const qoc_reading *rough = &s->readings[i], *exact = &s->fresh_readings[i];
    misleads |= differs(rough->value, exact->value, fmin(spec->below, spec->peak_below), p->level);
    if (isfinite(spec->peak_below))
      misleads |= differs(rough->peak, exact->peak, spec->peak_below, 0);
  }
  if (!misleads) return false;
  if (p->steps)
    p->steps = saves_work(s, finer(p->steps)) ? finer(p->steps) : 0;
  else
    p->level = STRIDE * p->level > LEAST_LEVEL ? STRIDE * p->level : 0;
  return announce(s);
}

static bool give_up_shortcuts(qoc_search *s) {
  bool changes = qoc_is_rough(s) || (s->pacing.logarithms && has_low_fidelity(s));
  s->pacing.level = 0;
  s->pacing.steps = s->pacing.logarithms = 0;
  s->shortcuts.logarithms = false;
  return changes && announce(s);
}

bool qoc_review_pacing(qoc_search *s, bool stalled) {
  if (stalled) return give_up_shortcuts(s);
  if (!qoc_is_rough(s)) return false;
  int64_t steps = s->pacing.steps;
  if (!choose_steps(s, steps, LATER_SLOPE_ERROR)) return false;
  if (steps != s->pacing.steps) return announce(s);
  return qoc_read_exactly(s) && qoc_heed_readings(s);
}

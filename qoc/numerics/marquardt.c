#include "qoc/numerics/marquardt.h"
#include "backends/linalg/symmetric.h"
#include "qoc/numerics/damped.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_TRIALS = 8 };
#define LEAST_SHARE 1e-4
#define SHARPEST_BEND 0.75 /* beside the step; past that the correction is no guide */
#define LONGEST_STEP 50    /* in one parameter; past that the evolution alone may take very long */
#define FASTEST_EASING 0.2
#define FIRST_DAMPING 0.03  /* of the mean eigenvalue of J^T J, times the root of the cost */
#define LEAST_DAMPING 1e-11 /* of the trace of J^T J: round-off spoils a step with less */

static double array_size(const qoc_curvature *c) {
  return (double)c->count * (double)(c->rows + c->bands + 1) + 2 * (double)c->rows;
}
static double scratch_size(const qoc_curvature *c) {
  return array_size(c) + 2 * (double)c->count + qoc_damped_size(c);
}

bool qoc_survey_curvature(const qoc_minimizer *m, qoc_curvature *c) {
  *c = (qoc_curvature){0};
  if (!m->curvature(QOC_SURVEY, NULL, c, m->data)) return false;
  double bytes = c->bytes + 8 * scratch_size(c);
  if (!*c->obstacle && bytes > c->budget)
    snprintf(c->obstacle, sizeof c->obstacle,
             "its Jacobian of %lld by %lld needs %.3g MB, and solver.budget_mb allows %.3g",
             (long long)c->rows, (long long)c->count, bytes / 1e6, c->budget / 1e6);
  return true;
}

double qoc_marquardt_effort(const qoc_curvature *c) {
  return 1 + (c->work + c->comparing_work + qoc_damped_work(c)) / c->gradient_work;
}

static bool linearize(qoc_minimizer *m, qoc_curvature *c) {
  int64_t size = (int64_t)scratch_size(c);
  if (size > m->scratch_size) {
    free(m->scratch);
    m->scratch = AD_NEW(double, size, m->error);
    m->scratch_size = m->scratch ? size : 0;
  }
  if (!m->scratch) return false;
  c->jacobian = m->scratch;
  c->band = c->jacobian + c->count * c->rows;
  c->rest = c->band + c->count * c->bands;
  c->residual = c->rest + c->count;
  c->change = c->residual + c->rows;
  return m->curvature(QOC_LINEARIZE, m->x, c, m->data);
}

static double squared_norm(const double *x, int64_t count) {
  double sums[4] = {0};
  int64_t i = 0;
  for (; i + 4 <= count; i += 4)
    for (int k = 0; k < 4; k++) sums[k] += x[i + k] * x[i + k];
  for (; i < count; i++) sums[0] += x[i] * x[i];
  return sums[0] + sums[1] + sums[2] + sums[3];
}

/* The least change in J after which it gives the exact gradient. Without that, whatever part of the
 * gradient J misses would be divided by the damping alone. */
static void match_gradient(const qoc_minimizer *m, qoc_curvature *c, double *missed) {
  double square = squared_norm(c->residual, c->rows);
  if (!(square > 1e-18)) return;
  for (int64_t i = 0; i < c->count; i++) missed[qoc_place_of(c, i)] = m->gradient[i] - c->rest[i];
  ad_host_gemv(c->count, c->rows, -1, (ad_operand){c->jacobian, c->rows, 1}, c->residual, 1,
               missed);
  for (int64_t i = 0; i < c->count; i++) {
    double *restrict row = c->jacobian + i * c->rows, factor = missed[i] / square;
    for (int64_t j = 0; j < c->rows; j++) row[j] += factor * c->residual[j];
  }
}

/* A step that ends on a bound lands on it exactly. */
static void take_step(qoc_minimizer *m, const qoc_damped *d, const double *origin) {
  for (int64_t i = 0; i < m->count; i++) {
    int64_t at = qoc_place_of(d->curvature, i);
    double step = d->step[at];
    m->x[i] = step <= d->low[at]    ? m->low[i]
              : step >= d->high[at] ? m->high[i]
                                    : fmin(fmax(origin[i] + step, m->low[i]), m->high[i]);
  }
}

/* Moves x by a step, bent to follow the curve of the residual, and evaluates there. Gives the fall
 * in the cost as a share of what was promised. */
static bool try_step(qoc_minimizer *m, qoc_curvature *c, qoc_damped *d, const double *origin,
                     double before, double damping, double *share) {
  double promised = qoc_damped_step(d, damping);
  *share = 0;
  if (!(promised > 0)) return true;
  for (int64_t i = 0; i < m->count; i++)
    if (!(fabs(d->step[i]) <= LONGEST_STEP)) return true;
  take_step(m, d, origin);
  if (!m->curvature(QOC_COMPARE, m->x, c, m->data)) return false;
  if (qoc_bend_step(d, damping) <= SHARPEST_BEND) take_step(m, d, origin);
  if (!qoc_minimizer_evaluate(m)) return false;
  *share = (before - m->cost) / promised;
  return true;
}

qoc_outcome qoc_marquardt_step(qoc_minimizer *m, qoc_curvature *c, double *damping) {
  if (!linearize(m, c)) return QOC_FAILED;
  int64_t n = m->count;
  double *origin = c->change + c->rows, before = m->cost;
  memcpy(origin, m->x, (size_t)n * sizeof *origin);
  memcpy(origin + n, m->gradient, (size_t)n * sizeof *origin);
  qoc_damped d = qoc_damped_in(c, origin + 2 * n);
  if (c->has_residual) match_gradient(m, c, d.step);
  for (int64_t i = 0; i < n; i++) {
    int64_t at = qoc_place_of(c, i);
    d.gradient[at] = m->gradient[i];
    d.low[at] = m->low[i] - m->x[i];
    d.high[at] = m->high[i] - m->x[i];
  }
  double trace = squared_norm(c->jacobian, n * c->rows), share = 0;
  if (*damping == 0)
    *damping = FIRST_DAMPING * sqrt(fmin(fabs(before), 1)) * trace / (double)AD_MIN(c->rows, n);
  *damping = fmax(*damping, LEAST_DAMPING * (trace + sqrt(squared_norm(m->gradient, n))) + 1e-100);
  for (int trial = 0; trial < MOST_TRIALS && !(share > LEAST_SHARE); trial++) {
    if (trial) *damping *= 1.5 * (1 << trial);
    if (!try_step(m, c, &d, origin, before, *damping, &share)) return QOC_FAILED;
  }
  m->effort += (c->work + d.work) / c->gradient_work;
  if (share > LEAST_SHARE) {
    /* Nielsen's rule. The damping also follows the residual down, for quadratic convergence. */
    *damping *= fmax(FASTEST_EASING, 1 - pow(2 * share - 1, 3)) *
                sqrt(fmin(fmax(m->cost / before, 1e-4), 1));
    return QOC_STEPPED;
  }
  memcpy(m->x, origin, (size_t)n * sizeof *origin);
  memcpy(m->gradient, origin + n, (size_t)n * sizeof *origin);
  m->cost = before;
  *damping = 0;
  return QOC_STUCK;
}

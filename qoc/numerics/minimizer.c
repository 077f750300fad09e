#include "qoc/numerics/minimizer.h"
#include <limits.h>
#include <stdlib.h>
#include <string.h>

bool qoc_minimizer_open(qoc_minimizer *m, ad_error *error) {
  int64_t n = m->count, memory = m->corrections;
  m->work_size =
      m->method == QOC_LBFGSB ? (2 * memory + 5) * n + 11 * memory * memory + 8 * memory : 2 * n;
  if (m->method == QOC_LBFGSB && m->work_size > INT_MAX)
    return ad_fail(error, AD_INVALID,
                   "%lld parameters are too many for L-BFGS-B with %d corrections", (long long)n,
                   m->corrections);
  m->x = AD_NEW(double, 2 * n + m->work_size, error);
  m->bound_kinds = AD_NEW(int, 4 * n, error);
  if (!m->x || !m->bound_kinds) return false;
  m->gradient = m->x + n;
  m->work = m->gradient + n;
  m->integer_work = m->bound_kinds + n;
  for (int64_t i = 0; i < n; i++)
    m->bound_kinds[i] = isfinite(m->low[i]) ? 1 + isfinite(m->high[i]) : 3 * isfinite(m->high[i]);
  return true;
}

void qoc_minimizer_close(qoc_minimizer *m) {
  free(m->x);
  free(m->bound_kinds);
  *m = (qoc_minimizer){0};
}

static bool evaluate(qoc_minimizer *m) {
  m->cost = m->function(m->x, m->gradient, m->data);
  return !isnan(m->cost);
}

static double squared_gradient(const qoc_minimizer *m) {
  double sum = 0;
  for (int64_t i = 0; i < m->count; i++) sum += m->gradient[i] * m->gradient[i];
  return sum;
}

/* The multiple of the gradient that would halve a cost whose floor is zero, within a trust radius.
 */
static double first_gain(const qoc_minimizer *m) {
  double norm = sqrt(squared_gradient(m));
  if (!(norm > 1e-150)) return 1;
  return fmin(0.5 * fmax(fabs(m->cost), 1e-3 * norm) / norm, 0.05 * sqrt((double)m->count)) / norm;
}

static bool says(const qoc_minimizer *m, const char *word) {
  return !strncmp(m->task, word, strlen(word));
}

/* Its own stopping tests are switched off: they take saddles and plateaus for minima. */
static void call_lbfgsb(qoc_minimizer *m) {
  int n = (int)m->count, silent = -1;
  double zero = 0, cost = m->cost * m->gain;
  setulb_(&n, &m->corrections, m->x, m->low, m->high, m->bound_kinds, &cost, m->gradient, &zero,
          &zero, m->work, m->integer_work, m->task, &silent, m->saved_text, m->saved_flags,
          m->saved_integers, m->saved_numbers, QOC_TASK_LENGTH, QOC_TASK_LENGTH);
}

static qoc_outcome step_lbfgsb(qoc_minimizer *m, bool first) {
  if (first) {
    memset(m->task, ' ', sizeof m->task);
    memcpy(m->task, "START", 5);
  }
  for (call_lbfgsb(m); says(m, "FG"); call_lbfgsb(m)) {
    if (!evaluate(m)) return QOC_FAILED;
    if (first) m->gain = first_gain(m);
    for (int64_t i = 0; i < m->count; i++) m->gradient[i] *= m->gain;
    if (first) return QOC_STEPPED;
  }
  return says(m, "NEW_X") ? QOC_STEPPED : QOC_STUCK;
}

static qoc_outcome step_adam(qoc_minimizer *m, int64_t taken) {
  double *mean = m->work, *square = m->work + m->count;
  double rate = m->rate * exp(-(double)m->age / m->decay);
  double mean_bias = 1 - pow(0.9, (double)taken), square_bias = 1 - pow(0.999, (double)taken);
  for (int64_t i = 0; i < m->count; i++) {
    double g = m->gradient[i];
    mean[i] = 0.9 * mean[i] + 0.1 * g;
    square[i] = 0.999 * square[i] + 0.001 * g * g;
    m->x[i] -= rate * mean[i] / mean_bias / (sqrt(square[i] / square_bias) + 1e-12);
  }
  return evaluate(m) ? QOC_STEPPED : QOC_FAILED;
}

/* Backtracks until Armijo's condition holds, and starts a little longer next time. */
static qoc_outcome step_descent(qoc_minimizer *m) {
  double *origin = m->work, *slope = m->work + m->count, before = m->cost,
         promised = squared_gradient(m);
  memcpy(origin, m->x, 2 * (size_t)m->count * sizeof *origin);
  for (int attempt = 0; attempt < 40 && promised > 0; attempt++) {
    for (int64_t i = 0; i < m->count; i++) m->x[i] = origin[i] - m->gain * slope[i];
    if (!evaluate(m)) return QOC_FAILED;
    bool accepted = m->cost < before - 1e-4 * m->gain * promised;
    m->gain *= accepted ? 1.3 : 0.5;
    if (accepted) return QOC_STEPPED;
  }
  memcpy(m->x, origin, (size_t)m->count * sizeof *origin);
  return QOC_STUCK;
}

qoc_outcome qoc_minimizer_step(qoc_minimizer *m) {
  int64_t taken = m->taken++;
  m->age++;
  if (m->method == QOC_LBFGSB) return step_lbfgsb(m, taken == 0);
  if (taken > 0) return m->method == QOC_ADAM ? step_adam(m, taken) : step_descent(m);
  memset(m->work, 0, (size_t)m->work_size * sizeof *m->work);
  if (!evaluate(m)) return QOC_FAILED;
  m->gain = first_gain(m);
  return QOC_STEPPED;
}

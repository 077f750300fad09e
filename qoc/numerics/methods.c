/* The optimisers. A new one is a row of the table at the end. */
#include "qoc/numerics/methods.h"
#include "qoc/numerics/automatic.h"
#include "qoc/numerics/marquardt.h"
#include <limits.h>
#include <string.h>

static double squared_gradient(const qoc_minimizer *m) {
  double sum = 0;
  for (int64_t i = 0; i < m->count; i++) sum += m->gradient[i] * m->gradient[i];
  return sum;
}

typedef struct {
  int64_t corrections;
} lbfgsb_settings;

static int64_t corrections_of(const qoc_minimizer *m) {
  return ((const lbfgsb_settings *)m->method.settings)->corrections;
}

static int64_t lbfgsb_work(const qoc_minimizer *m, ad_error *error) {
  int64_t memory = corrections_of(m),
          size = (2 * memory + 5) * m->count + 11 * memory * memory + 8 * memory;
  if (size <= INT_MAX) return size;
  ad_fail(error, AD_INVALID, "%lld parameters are too many for L-BFGS-B with %d corrections",
          (long long)m->count, (int)memory);
  return -1;
}

static bool says(const qoc_minimizer *m, const char *word) {
  return !strncmp(m->lbfgsb.task, word, strlen(word));
}

/* Its own stopping tests are switched off: they take saddles and plateaus for minima. */
static void call_lbfgsb(qoc_minimizer *m) {
  int n = (int)m->count, corrections = (int)corrections_of(m), silent = -1;
  double zero = 0, cost = m->cost * m->gain;
  setulb_(&n, &corrections, m->x, m->low, m->high, m->lbfgsb.bound_kinds, &cost, m->gradient, &zero,
          &zero, m->work, m->lbfgsb.integer_work, m->lbfgsb.task, &silent, m->lbfgsb.saved_text,
          m->lbfgsb.saved_flags, m->lbfgsb.saved_integers, m->lbfgsb.saved_numbers, QOC_TASK_LENGTH,
          QOC_TASK_LENGTH);
}

static qoc_outcome step_lbfgsb(qoc_minimizer *m, int64_t taken) {
  bool first = taken == 0;
  if (first) {
    memset(m->lbfgsb.task, ' ', sizeof m->lbfgsb.task);
    memcpy(m->lbfgsb.task, "START", 5);
  }
  for (call_lbfgsb(m); says(m, "FG"); call_lbfgsb(m)) {
    if (!qoc_minimizer_evaluate(m)) return QOC_FAILED;
    if (first) m->gain = qoc_first_gain(m);
    for (int64_t i = 0; i < m->count; i++) m->gradient[i] *= m->gain;
    if (first) return QOC_STEPPED;
  }
  return says(m, "NEW_X") ? QOC_STEPPED : QOC_STUCK;
}

static int64_t two_vectors(const qoc_minimizer *m, ad_error *error) { return 2 * m->count; }

static qoc_outcome start_afresh(qoc_minimizer *m) {
  memset(m->work, 0, (size_t)m->work_size * sizeof *m->work);
  if (!qoc_minimizer_evaluate(m)) return QOC_FAILED;
  m->gain = qoc_first_gain(m);
  return QOC_STEPPED;
}

typedef struct {
  double rate, decay; /* the first rate, and the iterations in which it falls by e */
} adam_settings;

static qoc_outcome step_adam(qoc_minimizer *m, int64_t taken) {
  if (taken == 0) return start_afresh(m);
  const adam_settings *settings = m->method.settings;
  double *mean = m->work, *square = m->work + m->count;
  double rate = settings->rate * exp(-(double)m->age / settings->decay);
  double mean_bias = 1 - pow(0.9, (double)taken), square_bias = 1 - pow(0.999, (double)taken);
  for (int64_t i = 0; i < m->count; i++) {
    double g = m->gradient[i];
    mean[i] = 0.9 * mean[i] + 0.1 * g;
    square[i] = 0.999 * square[i] + 0.001 * g * g;
    m->x[i] -= rate * mean[i] / mean_bias / (sqrt(square[i] / square_bias) + 1e-12);
  }
  return qoc_minimizer_evaluate(m) ? QOC_STEPPED : QOC_FAILED;
}

/* Backtracks until Armijo's condition holds, and starts a little longer next time. */
static qoc_outcome step_descent(qoc_minimizer *m, int64_t taken) {
  if (taken == 0) return start_afresh(m);
  double *origin = m->work, *slope = m->work + m->count, before = m->cost,
         promised = squared_gradient(m);
  memcpy(origin, m->x, 2 * (size_t)m->count * sizeof *origin);
  for (int attempt = 0; attempt < 40 && promised > 0; attempt++) {
    for (int64_t i = 0; i < m->count; i++) m->x[i] = origin[i] - m->gain * slope[i];
    if (!qoc_minimizer_evaluate(m)) return QOC_FAILED;
    bool accepted = m->cost < before - 1e-4 * m->gain * promised;
    m->gain *= accepted ? 1.3 : 0.5;
    if (accepted) return QOC_STEPPED;
  }
  memcpy(m->x, origin, (size_t)m->count * sizeof *origin);
  return QOC_STUCK;
}

static int64_t one_number(const qoc_minimizer *m, ad_error *error) { return 1; }

/* Its `work` is the damping. */
static qoc_outcome step_gauss_newton(qoc_minimizer *m, int64_t taken) {
  qoc_curvature curvature;
  if ((taken == 0 && start_afresh(m) == QOC_FAILED) || !qoc_survey_curvature(m, &curvature))
    return QOC_FAILED;
  if (!*curvature.obstacle) return taken ? qoc_marquardt_step(m, &curvature, m->work) : QOC_STEPPED;
  ad_fail(m->error, AD_INVALID, "the method \"gauss-newton\" cannot be used: %s",
          curvature.obstacle);
  return QOC_FAILED;
}

static int64_t automatic_work(const qoc_minimizer *m, ad_error *error) {
  return qoc_automatic_size(m->count, corrections_of(m));
}

static qoc_outcome step_automatic(qoc_minimizer *m, int64_t taken) {
  return qoc_automatic_step(m, corrections_of(m), taken);
}

enum { AUTOMATIC, LBFGSB };

static const qoc_method methods[] = {
    {{"auto", "Whatever gets there with the least work",
      QOC_RULES({"corrections", QOC_WHOLE(lbfgsb_settings, corrections), QOC_RANGE(1, 200),
                 .fallback = 20})},
     .takes_bounds = true,
     .is_automatic = true,
     .work_size = automatic_work,
     .step = step_automatic},
    {{"lbfgsb", "Quasi-Newton steps within the bounds",
      QOC_RULES({"corrections", QOC_WHOLE(lbfgsb_settings, corrections), QOC_RANGE(1, 200),
                 .fallback = 20})},
     .takes_bounds = true,
     .work_size = lbfgsb_work,
     .step = step_lbfgsb},
    {{"adam", "Adam, with a rate that decays",
      QOC_RULES({"rate", QOC_POSITIVE(adam_settings, rate), .fallback = 0.02},
                {"decay", QOC_POSITIVE(adam_settings, decay), .fallback = 1000})},
     .work_size = two_vectors,
     .step = step_adam},
    {{"descent", "Steepest descent with a line search"},
     .work_size = two_vectors,
     .step = step_descent},
    {{"gauss-newton", "Levenberg-Marquardt steps within the bounds, for a sum of squares"},
     .takes_bounds = true,
     .work_size = one_number,
     .step = step_gauss_newton}};

const qoc_kind *qoc_method_at(int index) {
  return index < AD_COUNT(methods) ? &methods[index].kind : NULL;
}

qoc_selection qoc_as_lbfgsb(qoc_selection automatic) {
  return (qoc_selection){&methods[LBFGSB].kind, automatic.settings};
}

const qoc_selection qoc_fitting_method = {&methods[LBFGSB].kind, &(const lbfgsb_settings){10}};

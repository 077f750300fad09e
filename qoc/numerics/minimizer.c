#include "qoc/numerics/minimizer.h"
#include <stdlib.h>

bool qoc_minimizer_open(qoc_minimizer *m, ad_error *error) {
  int64_t n = m->count;
  m->error = error;
  m->work_size = qoc_method_of(m)->work_size(m, error);
  if (m->work_size < 0) return false;
  m->x = AD_NEW(double, 2 * n + m->work_size, error);
  /* Checkpoints hold the integers of L-BFGS-B whatever the method. */
  int *kinds = m->lbfgsb.bound_kinds = AD_NEW(int, 4 * n, error);
  if (!m->x || !kinds) return false;
  m->gradient = m->x + n;
  m->work = m->gradient + n;
  m->lbfgsb.integer_work = kinds + n;
  for (int64_t i = 0; i < n; i++)
    kinds[i] = isfinite(m->low[i]) ? 1 + isfinite(m->high[i]) : 3 * isfinite(m->high[i]);
  return true;
}

void qoc_minimizer_close(qoc_minimizer *m) {
  free(m->x);
  free(m->scratch);
  free(m->lbfgsb.bound_kinds);
  *m = (qoc_minimizer){0};
}

bool qoc_minimizer_evaluate(qoc_minimizer *m) {
  m->effort++;
  m->cost = m->function(m->x, m->gradient, m->data);
  return !isnan(m->cost);
}

double qoc_first_gain(const qoc_minimizer *m) {
  double square = 0;
  for (int64_t i = 0; i < m->count; i++) square += m->gradient[i] * m->gradient[i];
  double norm = sqrt(square);
  if (!(norm > 1e-150)) return 1;
  return fmin(0.5 * fmax(fabs(m->cost), 1e-3 * norm) / norm, 0.05 * sqrt((double)m->count)) / norm;
}

qoc_outcome qoc_minimizer_step(qoc_minimizer *m) {
  m->effort = 0;
  m->note = NULL;
  m->age++;
  return qoc_method_of(m)->step(m, m->taken++);
}

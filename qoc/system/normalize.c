#include "qoc/system/normalize.h"
#include "qoc/numerics/hermitian.h"
#include "qoc/system/hamiltonian.h"
#include <stdlib.h>

#define NORM_SLACK 1e-6
#define ROUND_OFF 1e-14

/* Cholesky's factorisation succeeds just when no eigenvalue is below -slack. */
static bool is_positive(const ad_matrix *rho, double slack, ad_error *error) {
  int64_t n = rho->csr.rows;
  ad_complex *a = rho->csr.real_diagonal ? NULL : AD_NEW(ad_complex, n * n, error);
  bool positive = true;
  for (int64_t i = 0; i < n; i++) positive &= ad_matrix_at(rho, i, i).re > -slack;
  if (a) ad_matrix_to_dense(rho, a);
  for (int64_t k = 0; a && positive && k < n; k++) {
    double pivot = a[k * n + k].re + slack;
    positive = pivot > 0;
    for (int64_t i = k + 1; positive && i < n; i++)
      for (int64_t j = i; j < n; j++)
        a[i * n + j] = ad_cadd(
            a[i * n + j], ad_cscale(-1 / pivot, ad_cmul(ad_cconj(a[k * n + i]), a[k * n + j])));
  }
  free(a);
  return positive;
}

/* With its negative eigenvalues set to zero. */
static ad_matrix *positive_part(const ad_matrix *rho, ad_error *error) {
  int64_t n = rho->csr.rows;
  ad_complex *vectors = AD_NEW(ad_complex, 3 * n * n, error);
  double *values = AD_NEW(double, n, error);
  ad_matrix *out = NULL;
  if (vectors) ad_matrix_to_dense(rho, vectors);
  if (vectors && values && qoc_diagonalize((int)n, vectors, values, error)) {
    ad_complex *root = vectors + n * n, *square = root + n * n;
    for (int64_t i = 0; i < n * n; i++)
      root[i % n * n + i / n] = ad_cscale(sqrt(fmax(0, values[i / n])), ad_cconj(vectors[i]));
    qoc_inner_products(n, n, root, root, square);
    out = ad_matrix_dense(AD_COMPLEX, n, n, &square->re, error);
  }
  free(vectors);
  free(values);
  return out;
}

static ad_complex trace_of(const ad_matrix *a) {
  ad_complex sum = {0};
  for (int64_t i = 0; a && i < a->csr.rows; i++) sum = ad_cadd(sum, ad_matrix_at(a, i, i));
  return sum;
}

static double norm_of(const ad_matrix *a) {
  double norm = 0;
  for (int64_t i = 0; i < a->csr.count; i++) norm = hypot(norm, ad_cabs(a->csr.value[i]));
  return norm;
}

/* The rounding of every entry in a row adds up. */
static double slack_of(const ad_matrix *a) {
  return NORM_SLACK * fmax(1, 0.71 * (double)a->csr.rows);
}

/* Consumes `rho`. What was typed to a few digits loses its negative eigenvalues. */
static ad_matrix *require_density(ad_matrix *rho, const qoc_place *at, ad_error *error) {
  double slack = slack_of(rho), trace = trace_of(rho).re;
  if (fabs(trace - 1) > slack)
    qoc_refuse(at, error, "as a density matrix, this has trace %.9g, not 1; nor is it traceless",
               trace);
  rho = qoc_require_hermitian(rho, at, error);
  if (!rho || is_positive(rho, ROUND_OFF, error)) return rho;
  if (is_positive(rho, slack, error))
    ad_matrix_replace(&rho, positive_part(rho, error));
  else
    qoc_refuse(at, error, "as a density matrix, this has a negative eigenvalue");
  return rho;
}

ad_matrix *qoc_normal_state(ad_matrix *state, int64_t n, qoc_state_kind *kind, const qoc_place *at,
                            ad_error *error) {
  if (state && state->csr.rows == 1 && state->csr.columns == n)
    ad_matrix_replace(&state, ad_matrix_flip(state, true, false, error));
  int64_t rows = state ? state->csr.rows : 1, columns = state ? state->csr.columns : 1;
  double size = state ? norm_of(state) : 0;
  if (state && rows == n && columns == 1) {
    *kind = QOC_KET;
    if (fabs(size - 1) > NORM_SLACK)
      qoc_refuse(at, error, "the state's norm is %.9g, not 1; use normalize(...)", size);
  } else if (state && rows == n && columns == n && n > QOC_LARGEST_OPEN)
    qoc_refuse(at, error, "a state that is a matrix has the dimension %lld, past the limit of %d",
               (long long)n, QOC_LARGEST_OPEN);
  else if (!state || rows != n || columns != n)
    qoc_refuse(at, error, "must be a state of %lld entries, not of shape %lld x %lld", (long long)n,
               (long long)rows, (long long)columns);
  else if (size == 0)
    qoc_refuse(at, error, "is zero");
  else if (ad_cabs(trace_of(state)) <= slack_of(state) * size)
    *kind = QOC_TRACELESS;
  else {
    *kind = QOC_DENSITY;
    state = require_density(state, at, error);
    size = trace_of(state).re;
  }
  if (error->status)
    ad_matrix_replace(&state, NULL);
  else if (fabs(size - 1) > ROUND_OFF)
    ad_matrix_replace(&state, ad_matrix_scale(ad_c(1 / size, 0), state, error));
  return state;
}

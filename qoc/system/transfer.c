#include "qoc/system/transfer.h"
#include "qoc/numerics/hermitian.h"
#include <stdlib.h>

#define NORM_SLACK 1e-6
#define ROUND_OFF 1e-14

static bool is_density(const ad_matrix *state, int64_t n) {
  return n > 1 && state->csr.rows == n && state->csr.columns == n;
}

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

static double trace_of(const ad_matrix *rho) {
  double sum = 0;
  for (int64_t i = 0; rho && i < rho->csr.rows; i++) sum += ad_matrix_at(rho, i, i).re;
  return sum;
}

/* A column of norm 1, or a density matrix. What was typed to a few digits is made exactly so. */
static ad_matrix *read_state(const qoc_context *c, const qoc_source *source, bool may_be_mixed) {
  ad_matrix *state = qoc_matrix_at(c, source);
  ad_error *error = c->error;
  int64_t n = c->spec->scope.space.dimension;
  if (state && state->csr.rows == 1 && state->csr.columns == n)
    ad_matrix_replace(&state, ad_matrix_flip(state, true, false, error));
  double size = 0;
  if (state && may_be_mixed && is_density(state, n) && n <= QOC_LARGEST_OPEN) {
    /* The rounding of every entry in a row adds up. */
    double slack = NORM_SLACK * fmax(1, 0.71 * (double)n);
    size = trace_of(state);
    if (fabs(size - 1) > slack)
      qoc_refuse(source->at, error, "as a density matrix, this has trace %.9g, not 1", size);
    state = qoc_require_hermitian(state, source->at, error);
    if (state && !is_positive(state, ROUND_OFF, error)) {
      if (is_positive(state, slack, error))
        ad_matrix_replace(&state, positive_part(state, error));
      else
        qoc_refuse(source->at, error, "as a density matrix, this has a negative eigenvalue");
      size = trace_of(state);
    }
  } else if (state && state->csr.rows == n && state->csr.columns == 1) {
    for (int64_t i = 0; i < state->csr.count; i++) size = hypot(size, ad_cabs(state->csr.value[i]));
    if (fabs(size - 1) > NORM_SLACK)
      qoc_refuse(source->at, error, "the state's norm is %.9g, not 1; use normalize(...)", size);
  } else
    qoc_refuse(source->at, error, "must be a state of %lld entries, not of shape %lld x %lld",
               (long long)n, state ? (long long)state->csr.rows : 1,
               state ? (long long)state->csr.columns : 1);
  if (error->status)
    ad_matrix_replace(&state, NULL);
  else if (fabs(size - 1) > ROUND_OFF)
    ad_matrix_replace(&state, ad_matrix_scale(ad_c(1 / size, 0), state, error));
  return state;
}

static void store_state(const ad_matrix *state, const ad_matrix *basis, bool as_density,
                        ad_complex *row, ad_error *error) {
  bool was_density = is_density(state, state->csr.rows);
  ad_matrix *left = basis ? ad_matrix_product(basis, state, error) : ad_shared_retain(state);
  ad_matrix *right =
      as_density ? ad_matrix_flip(was_density ? basis : left, true, true, error) : NULL;
  if (right) ad_matrix_replace(&left, ad_matrix_product(left, right, error));
  if (left && !error->status) ad_matrix_to_dense(left, row);
  ad_matrix_free(left);
  ad_matrix_free(right);
}

/* With `mixed`, states may be density matrices, and all become such if one is. */
static const ad_array *read_states(const qoc_context *c, const qoc_sources *list,
                                   const qoc_eigenbasis *basis, bool *mixed) {
  int64_t n = c->spec->scope.space.dimension;
  ad_matrix **states = AD_NEW(ad_matrix *, list->count, c->error);
  if (!states) return NULL;
  for (int s = 0; s < list->count; s++) {
    states[s] = read_state(c, &list->items[s], mixed != NULL);
    if (states[s]) qoc_check_state_labels(basis, states[s], c);
    if (mixed && states[s]) *mixed |= is_density(states[s], n);
  }
  bool as_density = mixed && *mixed;
  int64_t length = as_density ? n * n : n;
  ad_array *out = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 2, {list->count, length}});
  for (int s = 0; s < list->count; s++) {
    if (out && states[s])
      store_state(states[s], basis ? basis->matrix : NULL, as_density,
                  qoc_entries(out) + s * length, c->error);
    ad_matrix_free(states[s]);
  }
  free(states);
  return out;
}

void qoc_read_transfer(qoc_states *states, const qoc_eigenbasis *basis, const qoc_context *c) {
  const qoc_goal_spec *goal = &c->spec->keys.goal;
  states->count = goal->initial.count;
  if (!goal->initial.at || goal->levels || goal->each_levels.at)
    qoc_refuse(goal->at, c->error,
               "needs \"initial\" and \"target\", or \"gate\" with an optional \"subspace\"");
  if (goal->target.at && goal->target.count != goal->initial.count)
    qoc_refuse(goal->target.at, c->error, "has %d states, but \"initial\" has %d",
               goal->target.count, goal->initial.count);
  states->initial = read_states(c, &goal->initial, basis, &states->mixed);
  if (goal->target.at) states->target = read_states(c, &goal->target, basis, NULL);
}

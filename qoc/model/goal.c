/* Initial and target states. */
#include "qoc/model/model.h"
#include "qoc/numerics/dressed.h"
#include <stdlib.h>
#include <string.h>

#define NORM_SLACK 1e-6
enum { LARGEST_OPEN = 4096 };

const ad_matrix *qoc_basis_for(qoc_member *member, qoc_scope *scope, const cJSON *owner) {
  if (strcmp(qoc_text_or(owner, "basis", ""), "dressed") != 0 || !qoc_scope_ok(scope)) return NULL;
  for (int64_t i = 0; i < member->piece_count; i++)
    if (member->pieces[i].control < 0 && !member->pieces[i].signal &&
        member->pieces[i].free_parameter >= 0)
      QOC_REFUSE(scope, qoc_key(owner, "basis"),
                 "the dressed basis would move with the free parameters in the drift");
  if (member->dressed || !qoc_scope_ok(scope)) return member->dressed;
  ad_matrix *h = ad_matrix_hermitian_part(ad_c(1, 0), member->drift, scope->error);
  if (h) member->dressed = qoc_dressed_basis(h, scope->error);
  ad_matrix_free(h);
  if (!member->dressed) qoc_locate(scope->problem, qoc_key(owner, "basis"), scope->error);
  return member->dressed;
}

static bool is_density(const qoc_scope *scope, const ad_matrix *state) {
  return scope->dimension > 1 && state->csr.rows == scope->dimension &&
         state->csr.columns == scope->dimension;
}

/* Cholesky's factorisation succeeds just when no eigenvalue is below -NORM_SLACK. */
static bool is_positive(const ad_matrix *rho, ad_error *error) {
  int64_t n = rho->csr.rows;
  ad_complex *a = rho->csr.real_diagonal ? NULL : AD_NEW(ad_complex, n * n, error);
  bool positive = true;
  for (int64_t i = 0; i < n; i++) positive &= ad_matrix_at(rho, i, i).re > -NORM_SLACK;
  if (a) ad_matrix_to_dense(rho, a);
  for (int64_t k = 0; a && positive && k < n; k++) {
    double pivot = a[k * n + k].re + NORM_SLACK;
    positive = pivot > 0;
    for (int64_t i = k + 1; positive && i < n; i++)
      for (int64_t j = i; j < n; j++)
        a[i * n + j] = ad_cadd(
            a[i * n + j], ad_cscale(-1 / pivot, ad_cmul(ad_cconj(a[k * n + i]), a[k * n + j])));
  }
  free(a);
  return positive;
}

/* A column of norm 1, or a density matrix. */
static ad_matrix *read_state(qoc_scope *scope, const cJSON *node, bool may_be_mixed) {
  ad_matrix *state = qoc_value_at(scope, node).matrix;
  int64_t n = scope->dimension;
  if (state && state->csr.rows == 1 && state->csr.columns == n)
    ad_matrix_replace(&state, ad_matrix_flip(state, true, false, scope->error));
  double size = 0;
  if (state && may_be_mixed && is_density(scope, state) && n <= LARGEST_OPEN) {
    for (int64_t i = 0; i < n; i++) size += ad_matrix_at(state, i, i).re;
    if (fabs(size - 1) > NORM_SLACK)
      QOC_REFUSE(scope, node, "as a density matrix, this has trace %.9g, not 1", size);
    state = qoc_require_hermitian(scope, node, state, "");
    if (state && !is_positive(state, scope->error))
      QOC_REFUSE(scope, node, "as a density matrix, this has a negative eigenvalue");
  } else if (state && state->csr.rows == n && state->csr.columns == 1) {
    for (int64_t i = 0; i < state->csr.count; i++) size = hypot(size, ad_cabs(state->csr.value[i]));
    if (fabs(size - 1) > NORM_SLACK)
      QOC_REFUSE(scope, node, "the state's norm is %.9g, not 1; use normalize(...)", size);
  } else
    QOC_REFUSE(scope, node, "must be a state of %lld entries, not of shape %lld x %lld",
               (long long)n, state ? (long long)state->csr.rows : 1,
               state ? (long long)state->csr.columns : 1);
  if (!qoc_scope_ok(scope)) ad_matrix_replace(&state, NULL);
  return state;
}

static void store_state(qoc_scope *scope, ad_matrix *state, const ad_matrix *basis, bool as_density,
                        ad_complex *row) {
  bool was_density = is_density(scope, state);
  ad_matrix *left = basis ? ad_matrix_product(basis, state, scope->error) : ad_shared_retain(state);
  ad_matrix *right =
      !as_density ? NULL : ad_matrix_flip(was_density ? basis : left, true, true, scope->error);
  if (right) ad_matrix_replace(&left, ad_matrix_product(left, right, scope->error));
  if (left && qoc_scope_ok(scope)) ad_matrix_to_dense(left, row);
  ad_matrix_free(left);
  ad_matrix_free(right);
}

static ad_array *read_states(qoc_scope *scope, const cJSON *list, const ad_matrix *basis,
                             bool *mixed) {
  int count = cJSON_GetArraySize(list), at = 0;
  ad_matrix **states = AD_NEW(ad_matrix *, count, scope->error);
  if (!states) return NULL;
  QOC_EACH(node, list) {
    states[at] = read_state(scope, node, mixed != NULL);
    if (mixed && states[at]) *mixed |= is_density(scope, states[at]);
    at++;
  }
  bool as_density = mixed && *mixed;
  int64_t length = scope->dimension * (as_density ? scope->dimension : 1);
  ad_array *out = qoc_scope_ok(scope)
                      ? ad_array_zeros((ad_type){AD_COMPLEX, 2, {count, length}}, scope->error)
                      : NULL;
  for (int s = 0; s < count; s++) {
    if (out && states[s])
      store_state(scope, states[s], basis, as_density, qoc_entries(out) + s * length);
    ad_matrix_free(states[s]);
  }
  free(states);
  return out;
}

static void read_transfer(qoc_model *m, qoc_member *member, qoc_scope *scope, const cJSON *goal,
                          const ad_matrix *basis) {
  const cJSON *initial = qoc_key(goal, "initial"), *target = qoc_key(goal, "target");
  m->states = cJSON_GetArraySize(initial);
  if (!initial || qoc_key(goal, "subspace"))
    QOC_REFUSE(scope, goal,
               "needs \"initial\" and \"target\", or \"gate\" with an optional \"subspace\"");
  if (target && cJSON_GetArraySize(target) != m->states)
    QOC_REFUSE(scope, target, "has %d states, but \"initial\" has %lld", cJSON_GetArraySize(target),
               (long long)m->states);
  ad_array *states = read_states(scope, initial, basis, &m->mixed);
  *(m->mixed ? &member->evolved : &member->initial) = states;
  if (target) member->target = read_states(scope, target, basis, NULL);
}

bool qoc_build_goal(qoc_model *m, qoc_member *member, qoc_scope *scope) {
  const cJSON *goal = qoc_key(qoc_root(m), "goal");
  m->is_gate = qoc_key(goal, "gate") != NULL;
  (m->is_gate ? qoc_read_gate : read_transfer)(m, member, scope, goal,
                                               qoc_basis_for(member, scope, goal));
  m->open |= m->mixed;
  if (m->open && m->dimension > LARGEST_OPEN)
    QOC_REFUSE(scope, qoc_key(qoc_root(m), "modes"), "an open system is limited to dimension %d",
               LARGEST_OPEN);
  if (!qoc_scope_ok(scope)) return false;
  if (m->open) return qoc_vectorize_goal(m, member, scope->error);
  member->evolved = ad_shared_retain(member->initial);
  member->wanted = ad_shared_retain(member->target);
  return true;
}

/* Open systems. A density matrix is evolved as its rows laid end to end, so that A rho B becomes
 * kron(A, B^T), and the Lindbladian is one more sparse generator. */
#include "ops/toolkit.h"
#include "qoc/model/model.h"
#include <stdlib.h>

static void add_collapse(qoc_member *member, ad_matrix *matrix, double rate, ad_error *error) {
  ad_matrix_replace(&matrix, ad_matrix_scale(ad_c(sqrt(rate), 0), matrix, error));
  if (matrix) member->collapses[member->collapse_count++] = matrix;
}

static double lifetime(qoc_scope *scope, const cJSON *node) {
  double time = node ? qoc_real_at(scope, node) : INFINITY;
  if (!(time > 0)) QOC_REFUSE(scope, node, "must be positive, not %g", time);
  return time;
}

static void add_lifetimes(qoc_member *member, qoc_scope *scope, const cJSON *mode) {
  const cJSON *relaxation = qoc_key(mode, "T1"), *coherence = qoc_key(mode, "T2");
  double t1 = lifetime(scope, relaxation), t2 = lifetime(scope, coherence);
  if (coherence && t2 > 2 * t1 * (1 + 1e-12))
    QOC_REFUSE(scope, coherence, "%g is more than twice T1, which is impossible", t2);
  for (int dephasing = 0; dephasing < 2 && qoc_scope_ok(scope); dephasing++) {
    char *text = (dephasing ? coherence : relaxation)
                     ? qoc_format(scope->error, "%s(%s)", dephasing ? "n" : "a", qoc_name_of(mode))
                     : NULL;
    if (text)
      add_collapse(member, qoc_evaluate_text(scope, text).matrix,
                   dephasing ? fmax(0, 2 / t2 - 1 / t1) : 1 / t1, scope->error);
    free(text);
  }
}

bool qoc_build_collapses(qoc_model *m, qoc_member *member, qoc_scope *scope) {
  const cJSON *list = qoc_key(qoc_root(m), "collapse");
  member->collapses =
      AD_NEW(ad_matrix *, cJSON_GetArraySize(list) + 2 * scope->modes, scope->error);
  if (!member->collapses) return false;
  QOC_EACH(item, list) {
    double rate = qoc_real_at(scope, qoc_key(item, "rate"));
    if (rate < 0) QOC_REFUSE(scope, qoc_key(item, "rate"), "must not be negative, but is %g", rate);
    add_collapse(member, qoc_operator_at(scope, qoc_key(item, "operator")), rate, scope->error);
  }
  QOC_EACH(mode, qoc_key(qoc_root(m), "modes")) add_lifetimes(member, scope, mode);
  m->open |= member->collapse_count > 0;
  return qoc_scope_ok(scope);
}

/* total += factor * (a rho b^dagger), consuming `total`. */
static ad_matrix *add_sandwich(ad_matrix *total, ad_complex factor, const ad_matrix *a,
                               const ad_matrix *b, ad_error *error) {
  ad_matrix *term = ad_matrix_flip(b, false, true, error);
  ad_matrix_replace(&term, ad_matrix_kron(a, term, error));
  ad_matrix_replace(&total, ad_matrix_sum(AD_ONE, total, factor, term, error));
  ad_matrix_free(term);
  return total;
}

ad_matrix *qoc_commutator(const ad_matrix *h, ad_error *error) {
  ad_matrix *one = h ? ad_matrix_identity(h->csr.rows, error) : NULL;
  ad_matrix_replace(&one, add_sandwich(ad_matrix_kron(h, one, error), ad_c(-1, 0), one, h, error));
  return one;
}

ad_matrix *qoc_lindbladian(const qoc_member *member, ad_error *error) {
  ad_matrix *effective = ad_shared_retain(member->drift);
  for (int64_t i = 0; i < member->collapse_count; i++) {
    ad_matrix *loss = ad_matrix_flip(member->collapses[i], true, true, error);
    ad_matrix_replace(&loss, ad_matrix_product(loss, member->collapses[i], error));
    ad_matrix_replace(&effective, ad_matrix_sum(AD_ONE, effective, ad_c(0, -0.5), loss, error));
    ad_matrix_free(loss);
  }
  ad_matrix *total = qoc_commutator(effective, error);
  ad_matrix_free(effective);
  for (int64_t i = 0; i < member->collapse_count; i++)
    total = add_sandwich(total, ad_c(0, 1), member->collapses[i], member->collapses[i], error);
  return total;
}

static ad_array *outer_products(const ad_array *kets, bool with_pairs, ad_error *error) {
  int64_t count = kets->tensor.type.shape[0], n = kets->tensor.type.shape[1];
  ad_array *out = ad_array_zeros(
      (ad_type){AD_COMPLEX, 2, {with_pairs ? count * (count + 1) / 2 : count, n * n}}, error);
  if (!out) return NULL;
  ad_complex *rho = qoc_entries(out);
  /* The map keeps matrices Hermitian, so |s><r| follows from |r><s|. */
  for (int64_t gap = 0; gap < (with_pairs ? count : 1); gap++)
    for (int64_t r = 0; r + gap < count; r++)
      for (int64_t i = 0; i < n * n; i++)
        *rho++ = ad_cmul(qoc_entries(kets)[r * n + i / n],
                         ad_cconj(qoc_entries(kets)[(r + gap) * n + i % n]));
  return out;
}

bool qoc_vectorize_goal(const qoc_model *m, qoc_member *member, ad_error *error) {
  bool with_pairs = false;
  for (int i = 0; i < m->term_count; i++)
    with_pairs |= m->terms[i].phase == QOC_GLOBAL && !m->mixed;
  if (!m->mixed) member->evolved = outer_products(member->initial, with_pairs, error);
  if (member->target) member->wanted = outer_products(member->target, with_pairs, error);
  return error->status == AD_OK;
}

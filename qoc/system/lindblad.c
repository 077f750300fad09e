#include "qoc/system/lindblad.h"
#include "ops/toolkit.h"

/* Consumes the matrix. */
static void add_collapse(qoc_collapses *list, ad_matrix *matrix, double rate,
                         const qoc_context *c) {
  const ad_matrix *scaled = qoc_keep(c, ad_matrix_scale(ad_c(sqrt(rate), 0), matrix, c->error));
  if (scaled) list->matrices[list->count++] = scaled;
  ad_matrix_free(matrix);
}

static double lifetime(const qoc_context *c, const qoc_source *source) {
  double time = source->at ? qoc_real_at(c, source) : INFINITY;
  if (!(time > 0)) qoc_refuse(source->at, c->error, "must be positive, not %g", time);
  return time;
}

static void add_lifetimes(qoc_collapses *list, int mode, const qoc_context *c) {
  const qoc_mode_spec *spec = &c->spec->keys.modes.items[mode];
  const qoc_space *space = &c->spec->scope.space;
  double t1 = lifetime(c, &spec->t1), t2 = lifetime(c, &spec->t2);
  if (spec->t2.at && t2 > 2 * t1 * (1 + 1e-12))
    qoc_refuse(spec->t2.at, c->error, "%g is more than twice T1, which is impossible", t2);
  if (spec->t1.at && qoc_ok(c))
    add_collapse(list, qoc_ladder_operator(space, mode, QOC_LOWERING, c->error), 1 / t1, c);
  if (spec->t2.at && qoc_ok(c))
    add_collapse(list, qoc_ladder_operator(space, mode, QOC_COUNTING, c->error),
                 fmax(0, 2 / t2 - 1 / t1), c);
}

bool qoc_build_collapses(qoc_collapses *list, const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  list->matrices = QOC_KEEP(c, const ad_matrix *, keys->collapse.count + 2 * keys->modes.count);
  if (!list->matrices) return false;
  QOC_FOR(const qoc_collapse_spec, item, keys->collapse) {
    double rate = qoc_real_at(c, &item->rate);
    if (rate < 0) qoc_refuse(item->rate.at, c->error, "must not be negative, but is %g", rate);
    const qoc_expression *e = qoc_expression_at(c, &item->matrix, 0);
    if (e) qoc_add_makeup(&list->makeup, &e->makeup);
    add_collapse(list, qoc_operator_of(e, &c->bindings, c->error), rate, c);
  }
  for (int mode = 0; mode < keys->modes.count; mode++) add_lifetimes(list, mode, c);
  return qoc_ok(c);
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

ad_matrix *qoc_lindbladian(const ad_matrix *h, const qoc_collapses *collapses, ad_error *error) {
  ad_matrix *effective = ad_shared_retain(h);
  for (int i = 0; i < collapses->count; i++) {
    ad_matrix *loss = ad_matrix_flip(collapses->matrices[i], true, true, error);
    ad_matrix_replace(&loss, ad_matrix_product(loss, collapses->matrices[i], error));
    ad_matrix_replace(&effective, ad_matrix_sum(AD_ONE, effective, ad_c(0, -0.5), loss, error));
    ad_matrix_free(loss);
  }
  ad_matrix *total = qoc_commutator(effective, error);
  ad_matrix_free(effective);
  for (int i = 0; i < collapses->count; i++)
    total = add_sandwich(total, ad_c(0, 1), collapses->matrices[i], collapses->matrices[i], error);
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

bool qoc_vectorize(qoc_states *s, bool coherences, ad_error *error) {
  bool with_pairs = coherences && !s->mixed && !s->mixed_targets;
  s->evolved =
      s->mixed ? ad_shared_retain(s->initial) : outer_products(s->initial, with_pairs, error);
  if (s->target)
    s->wanted = s->mixed_targets ? ad_shared_retain(s->target)
                                 : outer_products(s->target, with_pairs, error);
  return error->status == AD_OK;
}

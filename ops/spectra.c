/* Eigenvalues and singular values, and their vectors. */
#include "ops/decompose.h"

static ad_type values_type(ad_type x) {
  return ad_vector_type(x, AD_REAL, AD_MIN(ad_rows(x), ad_columns(x)));
}

static void eigvalsh_shape(ad_call *c) {
  if (ad_require_factorable(c->error, c->in[0].type, true))
    c->out.type = values_type(c->in[0].type);
}
static void eigvalsh_forward(ad_call *c) {
  const ad_decomposition *d = c->saved = ad_diagonalize(c, c->in[0], c->wanted[0]);
  if (d) ad_copy(c, ad_all(c->out), ad_all(d->values));
}
static void eigvalsh_vjp(ad_call *c) {
  const ad_decomposition *d = c->saved;
  ad_pull(c, 0, ad_spectral_sum(c, d->u, c->out_grad));
}
static const ad_op eigvalsh_op = {"eigvalsh",
                                  1,
                                  eigvalsh_shape,
                                  eigvalsh_forward,
                                  eigvalsh_vjp,
                                  .samples = {{"c2x3x3"}, {"r4x4"}, {"c2x1x1"}},
                                  .summary = "The ascending eigenvalues of the Hermitian part"};
ad_var ad_eigvalsh(ad_var x) { return ad_invoke(&eigvalsh_op, &x, NULL); }

static void svdvals_shape(ad_call *c) {
  if (ad_require_factorable(c->error, c->in[0].type, false))
    c->out.type = values_type(c->in[0].type);
}
static void svdvals_forward(ad_call *c) {
  const ad_decomposition *d = c->saved = ad_decompose_singular(c, c->in[0], c->wanted[0]);
  if (d) ad_copy(c, ad_all(c->out), ad_all(d->values));
}
/* A singular value of 0 is a kink like that of abs, and has its slope of 0. */
static void svdvals_vjp(ad_call *c) {
  const ad_decomposition *d = c->saved;
  ad_tensor g = ad_computed(c, c->out.type, AD_FN_IF, ad_all(c->out_grad), ad_all(d->values));
  ad_pull(c, 0, ad_product(c, AD_A_B, ad_scale_columns(c, d->u, g), d->vh));
}
static const ad_op svdvals_op = {"svdvals",
                                 1,
                                 svdvals_shape,
                                 svdvals_forward,
                                 svdvals_vjp,
                                 .samples = {{"c2x3x3"}, {"r2x5x2"}, {"c2x4"}, {"c3x1"}},
                                 .summary = "The descending singular values"};
ad_var ad_svdvals(ad_var x) { return ad_invoke(&svdvals_op, &x, NULL); }

const ad_op *const ad_spectrum_ops[] = {&eigvalsh_op, &svdvals_op, NULL};

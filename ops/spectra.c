/* Eigenvalues and singular values, and their vectors. */
#include "ad/context.h"
#include "ops/decompose.h"
#include <float.h>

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

/* The gauge: in each column of u, the entry in row `pivots[column]` is real and positive. */
typedef struct {
  const ad_decomposition *d;
  ad_tensor u, vh; /* on the host */
  int64_t pivots[];
} gauge;

/* Of entries that are equal but for round-off, the first. */
static int64_t pivot_of(const ad_tensor *u, int64_t first) {
  int64_t m = ad_rows(u->type), n = ad_columns(u->type), row = 0;
  double largest = 0;
  for (int64_t i = 0; i < m; i++) largest = fmax(largest, cabs(ad_entry(u, first + i * n)));
  while (cabs(ad_entry(u, first + row * n)) < (1 - 1e-9) * largest) row++;
  return row;
}

static void turn(const ad_tensor *x, int64_t first, int64_t stride, int64_t count,
                 double complex phase) {
  for (int64_t i = first; i < first + count * stride; i += stride)
    ad_set_entry(x, i, phase * ad_entry(x, i));
}

static void give_outputs(ad_context *context, const ad_decomposition *d) {
  ad_call *c = ad_call_of(context);
  if (!d) return;
  ad_tensor u = ad_fetch(c, d->u), vh = ad_fetch(c, d->vh);
  gauge *g = c->saved = ad_keep_host(c->tape, sizeof *g + 8 * (double)(d->batch * d->n));
  if (!g) return;
  *g = (gauge){d, u, vh};
  int64_t m = ad_rows(u.type), n = d->n, length = ad_columns(c->in[0].type);
  for (int64_t k = 0; k < d->batch * n; k++) {
    int64_t first = k / n * m * n + k % n, at = first + (g->pivots[k] = pivot_of(&u, first)) * n;
    double complex pivot = ad_entry(&u, at);
    turn(&u, first, n, m, conj(pivot) / cabs(pivot));
    ad_set_entry(&u, at, cabs(pivot));
    if (vh.data) turn(&vh, k * length, 1, length, pivot / cabs(pivot));
  }
  ad_copy(c, ad_all(c->out), ad_all(d->values));
  ad_copy(c, ad_all(ad_context_output(context, 1)), ad_all(ad_send(c, u)));
  if (vh.data) ad_copy(c, ad_all(ad_context_output(context, 2)), ad_all(ad_send(c, vh)));
}

/* The gradient of u, with the part that would turn a phase moved to the entry that fixes it. What
 * is left is that of a cost which does not depend on the gauge. */
static ad_tensor free_of_gauge(ad_call *c, ad_tensor u_grad, ad_tensor vh_grad) {
  const gauge *g = c->saved;
  if (u_grad.type.dtype == AD_REAL) return u_grad;
  ad_tensor right = ad_fetch(c, vh_grad),
            left = ad_fetch(c, ad_computed(c, u_grad.type, AD_FN_COPY, ad_all(u_grad), AD_NOTHING));
  int64_t m = ad_rows(left.type), n = g->d->n, length = right.data ? ad_columns(right.type) : 0;
  for (int64_t k = 0; left.data && k < g->d->batch * n; k++) {
    int64_t first = k / n * m * n + k % n, at = first + g->pivots[k] * n;
    double torque = 0;
    for (int64_t i = first; i < first + m * n; i += n)
      torque += cimag(conj(ad_entry(&g->u, i)) * ad_entry(&left, i));
    for (int64_t i = k * length; i < (k + 1) * length; i++)
      torque += cimag(ad_entry(&g->vh, i) * conj(ad_entry(&right, i)));
    ad_set_entry(&left, at, ad_entry(&left, at) - I * torque / creal(ad_entry(&g->u, at)));
  }
  return ad_send(c, left);
}

static double round_off(const ad_decomposition *d, int64_t matrix) {
  return 8 * (double)d->n * DBL_EPSILON * ad_spectral_radius(d, matrix);
}

/* Adds to `sum`, which is on the host, the skew part of `overlaps` over value[j] + sign value[i]. A
 * term is left out if either is round-off, as both are when the cost is the same in any basis of a
 * degenerate subspace. */
static void add_rotations(ad_call *c, ad_tensor sum, ad_tensor overlaps, double sign) {
  const ad_decomposition *d = ((const gauge *)c->saved)->d;
  int64_t n = d->n;
  ad_tensor x = ad_fetch(c, overlaps);
  for (int64_t matrix = 0; x.data && matrix < d->batch; matrix++) {
    const double *values = d->spectrum + matrix * n;
    int64_t first = matrix * n * n;
    double least_gap = round_off(d, matrix), noise = 0;
    for (int64_t k = first; k < first + n * n; k++)
      noise = fmax(noise, 4 * DBL_EPSILON * cabs(ad_entry(&x, k)));
    for (int64_t k = 0; k < n * n; k++) {
      double gap = values[k % n] + sign * values[k / n];
      double complex skew =
          (ad_entry(&x, first + k) - conj(ad_entry(&x, first + k % n * n + k / n))) / 2;
      if (fabs(gap) > least_gap && !(fabs(gap) < 1e6 * least_gap && cabs(skew) < noise))
        ad_set_entry(&sum, first + k, ad_entry(&sum, first + k) + skew / gap);
    }
  }
}

/* On the host, the gradient of the values as a diagonal matrix. */
static ad_tensor diagonal_gradient(ad_call *c) {
  int64_t n = ((const gauge *)c->saved)->d->n;
  ad_tensor matrix = ad_scratch(c->tape, ad_matrix_type(c->in[0].type, n, n));
  ad_clear(c, matrix);
  ad_copy(c, ad_diagonal_of(matrix), ad_all(c->out_grad));
  return ad_fetch(c, matrix);
}

static void eigh_shape(ad_context *context) {
  ad_type x = ad_context_input(context, 0).type;
  if (!ad_require_factorable(ad_context_error(context), x, true)) return;
  ad_context_set_output_type(context, 0, values_type(x));
  ad_context_set_output_type(context, 1, x);
}
static void eigh_forward(ad_context *context) {
  ad_call *c = ad_call_of(context);
  give_outputs(context, ad_diagonalize(c, c->in[0], true));
}
static void eigh_vjp(ad_context *context) {
  ad_call *c = ad_call_of(context);
  ad_tensor v = ad_context_output(context, 1), middle = diagonal_gradient(c),
            g = free_of_gauge(c, ad_context_output_gradient(context, 1), (ad_tensor){0});
  add_rotations(c, middle, ad_product(c, AD_AH_B, v, g), -1);
  ad_pull(c, 0, ad_product(c, AD_A_BH, ad_product(c, AD_A_B, v, ad_send(c, middle)), v));
}
static ad_sample eigh_samples[] = {{"c2x3x3"}, {"r4x4"}, {"c2x1x1"}};
AD_BUILT_IN(eigh, 2,
            "The ascending eigenvalues of the Hermitian part, and its eigenvectors. Where "
            "eigenvalues may be equal, only hermitian_function gives the gradient of v f(w) v^H");

ad_var ad_eigh(ad_var x, ad_var *vectors) {
  ad_var outputs[2];
  ad_invoke_outputs(&eigh_definition.op, &x, NULL, outputs);
  if (vectors) *vectors = outputs[1];
  return outputs[0];
}

static void svd_shape(ad_context *context) {
  ad_type x = ad_context_input(context, 0).type;
  if (!ad_require_factorable(ad_context_error(context), x, false)) return;
  int64_t n = AD_MIN(ad_rows(x), ad_columns(x));
  ad_context_set_output_type(context, 0, values_type(x));
  ad_context_set_output_type(context, 1, ad_matrix_type(x, ad_rows(x), n));
  ad_context_set_output_type(context, 2, ad_matrix_type(x, n, ad_columns(x)));
}
static void svd_forward(ad_context *context) {
  ad_call *c = ad_call_of(context);
  give_outputs(context, ad_decompose_singular(c, c->in[0], true));
}

/* The part of g outside the span of the columns of v, over the singular values that are not 0. */
static ad_tensor outside(ad_call *c, ad_tensor v, ad_tensor g, ad_tensor overlaps) {
  const ad_decomposition *d = ((const gauge *)c->saved)->d;
  ad_tensor inverses = ad_host_scratch(c, d->values.type);
  for (int64_t k = 0; inverses.data && k < d->batch * d->n; k++)
    inverses.data[k] = d->spectrum[k] > round_off(d, k / d->n) ? 1 / d->spectrum[k] : 0;
  ad_tensor rest =
      ad_computed(c, g.type, AD_FN_SUB, ad_all(g), ad_all(ad_product(c, AD_A_B, v, overlaps)));
  return ad_scale_columns(c, rest, ad_send(c, inverses));
}

static ad_tensor adjoint_of(ad_call *c, ad_tensor x) {
  return ad_computed(c, ad_matrix_type(x.type, ad_columns(x.type), ad_rows(x.type)), AD_FN_COPY,
                     ad_conjugated(ad_transposed(x)), AD_NOTHING);
}

/* Turning u and v together changes x by the difference of two values, and apart by their sum. */
static void svd_vjp(ad_context *context) {
  ad_call *c = ad_call_of(context);
  ad_tensor u = ad_context_output(context, 1), v = adjoint_of(c, ad_context_output(context, 2)),
            vh_grad = ad_context_output_gradient(context, 2), v_grad = adjoint_of(c, vh_grad),
            u_grad = free_of_gauge(c, ad_context_output_gradient(context, 1), vh_grad),
            left = ad_product(c, AD_AH_B, u, u_grad), right = ad_product(c, AD_AH_B, v, v_grad),
            middle = diagonal_gradient(c);
  add_rotations(c, middle, ad_computed(c, left.type, AD_FN_ADD, ad_all(left), ad_all(right)), -1);
  add_rotations(c, middle, ad_computed(c, left.type, AD_FN_SUB, ad_all(left), ad_all(right)), 1);
  ad_pull(c, 0, ad_product(c, AD_A_BH, ad_product(c, AD_A_B, u, ad_send(c, middle)), v));
  if (ad_rows(u.type) > ad_rows(v.type))
    ad_pull(c, 0, ad_product(c, AD_A_BH, outside(c, u, u_grad, left), v));
  if (ad_rows(u.type) < ad_rows(v.type))
    ad_pull(c, 0, ad_product(c, AD_A_BH, u, outside(c, v, v_grad, right)));
}
static ad_sample svd_samples[] = {{"c2x3x3"}, {"c2x4x2"}, {"c2x4"}, {"r2x3x4"}, {"r4x3"}, {"c1x1"}};
AD_BUILT_IN(svd, 3, "The descending singular values, and the thin factors u and vh");

ad_var ad_svd(ad_var x, ad_var *u, ad_var *vh) {
  ad_var outputs[3];
  ad_invoke_outputs(&svd_definition.op, &x, NULL, outputs);
  if (u) *u = outputs[1];
  if (vh) *vh = outputs[2];
  return outputs[0];
}

const ad_op *const ad_spectrum_ops[] = {&eigvalsh_op, &eigh_definition.op, &svdvals_op,
                                        &svd_definition.op, NULL};

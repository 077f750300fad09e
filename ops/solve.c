/* Linear systems, inverses and determinants, from LU factors. */
#include "ops/decompose.h"
#include <float.h>
#include <limits.h>

static double size_of(double complex z) { return fmax(fabs(creal(z)), fabs(cimag(z))); }

/* Whether a pivot is no more than the round-off of the sum that gave it. Unlike a condition number,
 * this does not mistake rows or columns of unlike scales for a singular matrix. */
static bool is_singular(const ad_lu *lu, int64_t matrix) {
  int64_t n = lu->factors.rows, first = matrix * n * n;
  for (int64_t k = 0; k < n; k++) {
    double noise = 0;
    for (int64_t j = 0; j < k; j++)
      noise += DBL_EPSILON * size_of(ad_entry(&lu->host, first + j * n + k)) *
               size_of(ad_entry(&lu->host, first + k * n + j));
    if (size_of(ad_entry(&lu->host, first + k * (n + 1))) <= (double)n * noise) return true;
  }
  return false;
}

static bool require_regular(ad_call *c, const ad_lu *lu) {
  for (int64_t i = 0; lu && i < lu->factors.batch; i++)
    if (is_singular(lu, i))
      return lu->factors.batch == 1 ? ad_fail(c->error, AD_NONFINITE, "the matrix is singular")
                                    : ad_fail(c->error, AD_NONFINITE,
                                              "matrix %lld of the batch is singular", (long long)i);
  return lu != NULL;
}

static void solve_shape(ad_call *c) {
  ad_type a = c->in[0].type, b = c->in[1].type;
  if (!ad_require_factorable(c->error, a, true)) return;
  if (b.rank < 2 || ad_rows(b) != ad_rows(a) ||
      !ad_join_batches(a, b, ad_rows(b), ad_columns(b), &c->out.type))
    AD_REFUSE(c, "matrices of shape %s do not fit right sides of shape %s", ad_name_shape(a).text,
              ad_name_shape(b).text);
  else if (ad_check_type(c->out.type, c->error) && ad_size(c->out.type) > INT_MAX)
    AD_REFUSE(c, "a solution of shape %s is past the limit of 2^31 entries",
              ad_name_shape(c->out.type).text);
}
static void solve_forward(ad_call *c) {
  ad_type out = c->out.type, a = c->in[0].type;
  if (ad_batch(a) > 1) a = ad_matrix_type(out, ad_rows(a), ad_rows(a));
  a.dtype = out.dtype;
  const ad_lu *lu = ad_decompose_lu(c, a, c->in[0]);
  c->saved = (void *)lu;
  if (require_regular(c, lu))
    ad_copy(c, ad_all(c->out), ad_all(ad_lu_solve(c, lu, false, out, ad_all(c->in[1]))));
}

/* Adds to the matrix's gradient, and gives that of the right side. */
static ad_tensor pull_solution(ad_call *c) {
  ad_tensor g = ad_lu_solve(c, c->saved, true, c->out.type, ad_all(c->out_grad));
  if (c->wanted[0])
    ad_add_to(c, ad_all(c->in_grad[0]), -1, AD_FN_COPY, ad_all(ad_product(c, AD_A_BH, g, c->out)),
              AD_NOTHING);
  return g;
}
static void solve_vjp(ad_call *c) { ad_pull(c, 1, pull_solution(c)); }
static const ad_op solve_op = {
    "solve",
    2,
    solve_shape,
    solve_forward,
    solve_vjp,
    .samples = {{"c2x3x3 c2x3x2"}, {"r3x3 c2x3x1"}, {"c2x1x2x2 r3x2x3"}, {"r4x4 r4x2"}},
    .summary = "The matrix x for which a x = b, batched"};
ad_var ad_solve(ad_var a, ad_var b) { return ad_invoke(&solve_op, (ad_var[]){a, b}, NULL); }

static ad_tensor inverse(ad_call *c, const ad_lu *lu, bool adjoint) {
  ad_type type = c->in[0].type;
  ad_tensor one = ad_scratch(c->tape, (ad_type){AD_REAL, 2, {ad_rows(type), ad_rows(type)}});
  ad_clear(c, one);
  ad_pass(c, AD_ASSIGN, ad_diagonal_of(one), AD_ONE, AD_FN_PARAMETER, AD_NOTHING, AD_NOTHING, 1);
  return ad_lu_solve(c, lu, adjoint, type, ad_all(one));
}

static const ad_lu *factor_input(ad_call *c) {
  return c->saved = (void *)ad_decompose_lu(c, c->in[0].type, c->in[0]);
}

static void inv_shape(ad_call *c) {
  if (ad_require_factorable(c->error, c->in[0].type, true)) ad_same_type(c);
}
static void inv_forward(ad_call *c) {
  const ad_lu *lu = factor_input(c);
  if (require_regular(c, lu)) ad_copy(c, ad_all(c->out), ad_all(inverse(c, lu, false)));
}
static void inv_vjp(ad_call *c) { pull_solution(c); }
static const ad_op inv_op = {"inv",
                             1,
                             inv_shape,
                             inv_forward,
                             inv_vjp,
                             .samples = {{"c2x3x3"}, {"r4x4"}, {"r2x1x1"}},
                             .summary = "The inverse, batched"};
ad_var ad_inv(ad_var x) { return ad_invoke(&inv_op, &x, NULL); }

/* A product with its power of two apart, so that it cannot overflow on the way. */
typedef struct {
  double complex mantissa;
  int exponent;
} product;

static double complex shifted(double complex z, int exponent) {
  return CMPLX(ldexp(creal(z), exponent), ldexp(cimag(z), exponent));
}

static product split(double complex z) {
  int exponent = 0;
  if (isfinite(size_of(z))) frexp(size_of(z), &exponent);
  return (product){shifted(z, -exponent), exponent};
}

static product times(product a, product b) {
  product p = split(a.mantissa * b.mantissa);
  p.exponent += a.exponent + b.exponent;
  return p;
}

static double complex value_of(product p) { return shifted(p.mantissa, p.exponent); }
static double complex logarithm_of(product p) {
  double angle = atan2(cimag(p.mantissa) + 0.0, creal(p.mantissa)); /* -0 would give -pi */
  return CMPLX(log(2 * cabs(p.mantissa)) + (p.exponent - 1) * M_LN2, angle);
}

static product determinant(const ad_lu *lu, int64_t matrix) {
  int64_t n = lu->factors.rows;
  product p = {1, 0};
  for (int64_t k = 0; k < n && p.mantissa != 0; k++) {
    p = times(p, split(ad_entry(&lu->host, matrix * n * n + k * (n + 1))));
    if (lu->pivots[matrix * n + k] != k + 1) p.mantissa = -p.mantissa;
  }
  return p;
}

static void det_shape(ad_call *c) {
  ad_type x = c->in[0].type;
  if (ad_require_factorable(c->error, x, true)) c->out.type = ad_number_type(x, x.dtype);
}

static void give_determinants(ad_call *c, double complex (*form)(product)) {
  const ad_lu *lu = factor_input(c);
  ad_tensor out = ad_host_scratch(c, c->out.type);
  if (!out.data) return;
  for (int64_t i = 0; i < lu->factors.batch; i++) ad_set_entry(&out, i, form(determinant(lu, i)));
  ad_copy(c, ad_all(c->out), ad_all(ad_send(c, out)));
}

/* The adjoint of the adjugate as conj(det x) x^-H, or nothing if either factor is out of range. */
static ad_tensor cofactors_by_inverse(ad_call *c) {
  const ad_lu *lu = c->saved;
  for (int64_t i = 0; i < lu->factors.batch; i++)
    if (!isnormal(size_of(value_of(determinant(lu, i))))) return (ad_tensor){0};
  ad_tensor cofactors = ad_computed(c, c->in[0].type, AD_FN_MUL, ad_all(inverse(c, lu, true)),
                                    ad_conjugated(ad_as_entries(c->out)));
  return ad_is_finite(c, cofactors) ? cofactors : (ad_tensor){0};
}

/* The same for any matrix: conj(det(u vh)) u diag(the product of the other singular values) vh. */
static ad_tensor cofactors_by_svd(ad_call *c) {
  ad_type type = c->in[0].type;
  const ad_decomposition *d = ad_decompose_singular(c, c->in[0], true);
  const ad_lu *unitary = d ? ad_decompose_lu(c, type, ad_product(c, AD_A_B, d->u, d->vh)) : NULL;
  ad_tensor weights = ad_host_scratch(c, ad_vector_type(type, type.dtype, ad_rows(type)));
  if (!unitary || !weights.data) return (ad_tensor){0};
  for (int64_t i = 0; i < d->batch; i++) {
    product phase = determinant(unitary, i);
    for (int64_t k = 0; k < d->n; k++) {
      product others = phase;
      for (int64_t j = 0; j < d->n; j++)
        if (j != k) others = times(others, split(d->spectrum[i * d->n + j]));
      ad_set_entry(&weights, i * d->n + k, conj(value_of(others)));
    }
  }
  return ad_product(c, AD_A_B, ad_scale_columns(c, d->u, ad_send(c, weights)), d->vh);
}

static void pull_determinant(ad_call *c, ad_tensor slopes) {
  ad_add_to(c, ad_all(c->in_grad[0]), 1, AD_FN_CHAIN, ad_as_entries(c->out_grad), ad_all(slopes));
}

static void det_forward(ad_call *c) { give_determinants(c, value_of); }
static void det_vjp(ad_call *c) {
  ad_tensor cofactors = cofactors_by_inverse(c);
  pull_determinant(c, cofactors.data ? cofactors : cofactors_by_svd(c));
}
static const ad_op det_op = {"det",
                             1,
                             det_shape,
                             det_forward,
                             det_vjp,
                             .samples = {{"c2x3x3"}, {"r4x4"}, {"r2x1x1"}},
                             .summary = "The determinant, batched"};
ad_var ad_det(ad_var x) { return ad_invoke(&det_op, &x, NULL); }

static void logdet_forward(ad_call *c) { give_determinants(c, logarithm_of); }
static void logdet_vjp(ad_call *c) {
  if (require_regular(c, c->saved)) pull_determinant(c, inverse(c, c->saved, true));
}
static const ad_op logdet_op = {
    "logdet",
    1,
    det_shape,
    logdet_forward,
    logdet_vjp,
    .samples = {{"c2x3x3"}, {"r4x4"}, {"r2x1x1"}},
    .summary = "The logarithm of the determinant, or of its modulus if the matrix is real"};
ad_var ad_logdet(ad_var x) { return ad_invoke(&logdet_op, &x, NULL); }

const ad_op *const ad_solve_ops[] = {&solve_op, &inv_op, &det_op, &logdet_op, NULL};

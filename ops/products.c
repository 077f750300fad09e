/* Inner and matrix products, and the matrix exponential. */
#include "backends/linalg/exponential.h"
#include "ops/matrices.h"

static ad_strided with_unit_axis(ad_tensor x) { return ad_widen(ad_all(x), x.type.rank); }

static void inner_shape(ad_call *c) {
  ad_type a = c->in[0].type, b = c->in[1].type;
  if (a.rank < 1 || b.rank < 1 || a.shape[a.rank - 1] != b.shape[b.rank - 1])
    AD_REFUSE(c, "the last axes of %s and %s must match", ad_name_shape(a).text,
              ad_name_shape(b).text);
  else if (ad_broadcast(c, a, b, &c->out.type))
    c->out.type.rank--;
}
static void inner_forward(ad_call *c) {
  ad_clear(c, c->out);
  ad_add_to(c, with_unit_axis(c->out), 1, AD_FN_MUL, ad_conjugated(ad_all(c->in[0])),
            ad_all(c->in[1]));
}
static void inner_vjp(ad_call *c) {
  ad_strided g = with_unit_axis(c->out_grad);
  ad_add_to(c, ad_all(c->in_grad[0]), 1, AD_FN_CHAIN, ad_conjugated(g), ad_all(c->in[1]));
  ad_add_to(c, ad_all(c->in_grad[1]), 1, AD_FN_CHAIN, g, ad_all(c->in[0]));
}
static const ad_op inner_op = {"inner",
                               2,
                               inner_shape,
                               inner_forward,
                               inner_vjp,
                               .samples = {{"c2x3 c4x2x3"}, {"r40 c40"}, {"r3 r3"}},
                               .summary = "<a, b> over the last axis, conjugating a"};
ad_var ad_inner(ad_var a, ad_var b) { return ad_invoke(&inner_op, (ad_var[]){a, b}, NULL); }

static void matmul_shape(ad_call *c) {
  ad_type a = c->in[0].type, b = c->in[1].type;
  if (a.rank < 2 || b.rank < 2 || ad_columns(a) != ad_rows(b) ||
      !ad_join_batches(a, b, ad_rows(a), ad_columns(b), &c->out.type))
    AD_REFUSE(c, "cannot multiply shapes %s and %s", ad_name_shape(a).text, ad_name_shape(b).text);
}

static void matmul_forward(ad_call *c) { ad_multiply(c, c->out, AD_A_B, c->in[0], c->in[1]); }

/* A GPU is not asked, since the answer would cost more than the precaution. */
static bool is_known_finite(const ad_call *c, ad_tensor x) {
  bool finite = ad_device_of(c)->is_host;
  for (size_t i = 0, count = ad_bytes(x.type) / sizeof *x.data; finite && i < count; i++)
    finite = isfinite(x.data[i]);
  return finite;
}

/* A factor without the rows of a, or the columns of b, that only unused entries came from. Their
 * infinities would turn a gradient of zero into NaN. */
static ad_tensor used_part(ad_call *c, int input) {
  ad_tensor x = c->in[input];
  if (is_known_finite(c, x)) return x;
  ad_type type = x.type;
  type.dtype = AD_REAL;
  type.shape[type.rank - 1 - input] = 1;
  ad_tensor uses = ad_scratch(c->tape, type);
  ad_clear(c, uses);
  ad_add_to(c, ad_all(uses), 1, AD_FN_NOT_EQUAL, ad_all(c->out_grad), ad_number(c, 0));
  return ad_computed(c, x.type, AD_FN_IF, ad_all(x), ad_all(uses));
}

static void matmul_vjp(ad_call *c) {
  if (c->wanted[0]) ad_pull(c, 0, ad_product(c, AD_A_BH, c->out_grad, used_part(c, 1)));
  if (c->wanted[1]) ad_pull(c, 1, ad_product(c, AD_AH_B, used_part(c, 0), c->out_grad));
}
static const ad_op matmul_op = {
    "matmul",
    2,
    matmul_shape,
    matmul_forward,
    matmul_vjp,
    .samples = {{"c2x1x3x4 c3x4x2"}, {"r3x4 c2x4x2"}, {"c2x13x17 c1x17x11"}, {"r19x12 r12x15"}},
    .summary = "The matrix product, batched"};
ad_var ad_matmul(ad_var a, ad_var b) { return ad_invoke(&matmul_op, (ad_var[]){a, b}, NULL); }

static void expm_shape(ad_call *c) {
  if (ad_require_square(c->error, c->in[0].type)) ad_same_type(c);
}

/* The largest sum of moduli along a row, or NaN after a failure. */
static double row_norm(ad_call *c, ad_tensor x) {
  ad_type type = x.type;
  type.dtype = AD_REAL;
  type.shape[type.rank - 1] = 1;
  ad_tensor sums = ad_scratch(c->tape, type), largest = ad_scratch(c->tape, (ad_type){AD_REAL});
  ad_clear(c, sums);
  ad_clear(c, largest);
  ad_add_to(c, ad_all(sums), 1, AD_FN_ABS, ad_all(x), AD_NOTHING);
  ad_pass(c, AD_KEEP_LARGER, ad_all(largest), AD_ONE, AD_FN_COPY, ad_all(sums), AD_NOTHING, 0);
  const double *norm = ad_on_host(c->tape, largest);
  return norm && ad_ok(c->tape) ? *norm : NAN;
}

/* Assigns exp(x), or with a `direction` adds the derivative of exp at the adjoint of x. */
static void exponentiate(ad_call *c, const double *direction, ad_tensor to) {
  const ad_exponential_plan *plan = c->saved;
  ad_type type = {to.type.dtype, 2, {ad_exponential_work(direction != NULL), ad_size(to.type)}};
  double *work = ad_scratch(c->tape, type).data;
  if (!work) return;
  ad_dual result = ad_exponential(plan, ad_c(ldexp(1, -plan->squarings), 0), c->in[0].data,
                                  direction != NULL, direction, work);
  if (direction)
    ad_accumulate(c, ad_all(to), ad_all((ad_tensor){to.type, result.derivative}));
  else
    ad_copy(c, ad_all(to), ad_all((ad_tensor){to.type, result.value}));
}

/* At a norm of 1/2, Taylor's series of this order is good to round-off. */
static void expm_forward(ad_call *c) {
  ad_type type = c->out.type;
  double norm = row_norm(c, c->in[0]);
  if (!isfinite(norm)) ad_fail(c->error, AD_NONFINITE, "the matrix is not finite");
  ad_exponential_plan *plan = c->saved = ad_keep_host(c->tape, sizeof *plan);
  if (!plan) return;
  *plan =
      (ad_exponential_plan){ad_device_of(c),         type.dtype == AD_COMPLEX,
                            ad_batch(type),          ad_rows(type),
                            AD_EXPONENTIAL_ORDER,    .squarings = norm > 0.5 ? ilogb(norm) + 2 : 0,
                            .defers_identity = true, .weights = {1}};
  for (int m = 1; m <= plan->order; m++) plan->weights[m] = plan->weights[m - 1] / m;
  exponentiate(c, NULL, c->out);
}
static void expm_vjp(ad_call *c) { exponentiate(c, c->out_grad.data, c->in_grad[0]); }
static const ad_op expm_op = {"expm",
                              1,
                              expm_shape,
                              expm_forward,
                              expm_vjp,
                              .samples = {{"c2x3x3"}, {"r4x4"}, {"r2x1x1"}, {"c13x13"}},
                              .summary = "The matrix exponential, batched"};
ad_var ad_expm(ad_var x) { return ad_invoke(&expm_op, &x, NULL); }

const ad_op *const ad_product_ops[] = {&inner_op, &matmul_op, &expm_op, NULL};

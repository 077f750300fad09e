/* Inner and matrix products, and the matrix exponential. */
#include "ops/toolkit.h"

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
  ad_add_to(c, ad_all(c->in_grad[0]), 1, AD_FN_MUL, ad_conjugated(g), ad_all(c->in[1]));
  ad_add_to(c, ad_all(c->in_grad[1]), 1, AD_FN_MUL, g, ad_all(c->in[0]));
}
static const ad_op inner_op = {"inner",
                               2,
                               inner_shape,
                               inner_forward,
                               inner_vjp,
                               .samples = {{"c2x3 c4x2x3"}, {"r40 c40"}, {"r3 r3"}},
                               .summary = "<a, b> over the last axis, conjugating a"};
ad_var ad_inner(ad_var a, ad_var b) { return ad_invoke(&inner_op, (ad_var[]){a, b}, NULL); }

static int64_t rows_of(ad_type t) { return t.shape[t.rank - 2]; }
static int64_t columns_of(ad_type t) { return t.shape[t.rank - 1]; }
static ad_type batch_of(ad_type t) {
  t.rank -= 2;
  return t;
}

static void matmul_shape(ad_call *c) {
  ad_type a = c->in[0].type, b = c->in[1].type;
  if (a.rank < 2 || b.rank < 2 || columns_of(a) != rows_of(b) ||
      (a.rank > 2 && b.rank > 2 && !ad_same_shape(batch_of(a), batch_of(b)))) {
    AD_REFUSE(c, "cannot multiply shapes %s and %s", ad_name_shape(a).text, ad_name_shape(b).text);
    return;
  }
  ad_type out = a.rank >= b.rank ? a : b;
  out.shape[out.rank - 2] = rows_of(a);
  out.shape[out.rank - 1] = columns_of(b);
  out.dtype = a.dtype == AD_COMPLEX ? AD_COMPLEX : b.dtype;
  c->out.type = out;
}

/* `x` with the output's data type. */
static ad_tensor converted(ad_call *c, ad_tensor x) {
  if (x.type.dtype == c->out.type.dtype) return x;
  ad_type type = x.type;
  type.dtype = AD_COMPLEX;
  ad_tensor out = ad_scratch(c->tape, type);
  ad_copy(c, ad_all(out), ad_all(x));
  return out;
}

static ad_operand operand(ad_tensor x, bool adjoint) {
  int64_t columns = columns_of(x.type);
  return (ad_operand){x.data, adjoint ? 1 : columns, adjoint ? columns : 1,
                      x.type.rank > 2 ? rows_of(x.type) * columns : 0, adjoint};
}

static void multiply(ad_call *c, ad_tensor out, ad_tensor a, bool adjoint_a, ad_tensor b,
                     bool adjoint_b) {
  ad_gemm gemm = {c->out.type.dtype == AD_COMPLEX,
                  ad_size(batch_of(c->out.type)),
                  rows_of(out.type),
                  columns_of(out.type),
                  adjoint_a ? rows_of(a.type) : columns_of(a.type),
                  1,
                  0,
                  operand(converted(c, a), adjoint_a),
                  operand(converted(c, b), adjoint_b),
                  operand(out, false)};
  if (ad_ok(c->tape)) ad_device_of(c)->kernels->gemm(ad_device_of(c), &gemm);
}

static void matmul_forward(ad_call *c) { multiply(c, c->out, c->in[0], false, c->in[1], false); }

static void matmul_vjp(ad_call *c) {
  for (int i = 0; i < 2; i++) {
    if (!c->in_grad[i].data) continue;
    /* One product per batch entry; accumulating them sums for an input that has no batch. */
    ad_type type = c->out.type;
    type.shape[type.rank - 2] = rows_of(c->in[i].type);
    type.shape[type.rank - 1] = columns_of(c->in[i].type);
    ad_tensor each = ad_scratch(c->tape, type);
    if (i == 0)
      multiply(c, each, c->out_grad, false, c->in[1], true);
    else
      multiply(c, each, c->in[0], true, c->out_grad, false);
    ad_accumulate(c, ad_all(c->in_grad[i]), ad_all(each));
  }
}
static const ad_op matmul_op = {
    "matmul",
    2,
    matmul_shape,
    matmul_forward,
    matmul_vjp,
    .samples = {{"c2x3x4 c2x4x5"}, {"r3x4 c2x4x2"}, {"c2x13x17 c17x11"}, {"r19x12 r12x15"}},
    .summary = "The matrix product, batched"};
ad_var ad_matmul(ad_var a, ad_var b) { return ad_invoke(&matmul_op, (ad_var[]){a, b}, NULL); }

/* Scaling and squaring on the tape, whose VJP is then the exact derivative. At a norm of 1/2 the
 * series is good to round-off. It sums exp(x) - 1, which keeps small entries precise. */
static ad_var expm(const ad_var *in, const ad_args *args) {
  enum { ORDER = 15 };
  if (!ad_require_square(&in->tape->error, ad_type_of(*in))) return ad_failed(in->tape);
  double norm = ad_value(ad_max(ad_sum_over(ad_abs(*in), -1)));
  if (!isfinite(norm)) return ad_tape_fail(in->tape, AD_NONFINITE, "the matrix is not finite");
  int squarings = norm > 0.5 ? ilogb(norm) + 2 : 0;
  ad_var x = ad_scale(*in, ldexp(1, -squarings)), rest = ad_scale(x, 1.0 / ORDER);
  for (int m = ORDER - 1; m > 0; m--) rest = ad_scale(ad_add(x, ad_matmul(x, rest)), 1.0 / m);
  for (int i = 0; i < squarings; i++) rest = ad_add(ad_scale(rest, 2), ad_matmul(rest, rest));
  int64_t n = rows_of(ad_type_of(*in));
  double *identity = ad_keep_host(in->tape, 8 * (double)(n * n));
  for (int64_t i = 0; identity && i < n * n; i++) identity[i] = i % (n + 1) == 0;
  return ad_add(rest, ad_constant(in->tape, (ad_type){AD_REAL, 2, {n, n}}, identity));
}
static const ad_op expm_op = {"expm", 1, .compose = expm, .samples = {{"c2x3x3"}, {"r4x4"}},
                              .summary = "The matrix exponential, batched"};
ad_var ad_expm(ad_var x) { return ad_invoke(&expm_op, &x, NULL); }

const ad_op *const ad_product_ops[] = {&inner_op, &matmul_op, &expm_op, NULL};

/* Ops on tensor-product spaces: building them, and tracing factors out. */
#include "ops/toolkit.h"

static void partial_trace_shape(ad_call *c) {
  ad_type type = c->in[0].type;
  const int64_t *n = c->args.ints;
  if (!ad_require_square(c->error, type)) return;
  if (c->args.count != 3 || n[0] < 1 || n[1] < 1 ||
      (double)n[0] * (double)n[1] * (double)n[2] != (double)type.shape[type.rank - 1]) {
    AD_REFUSE(c, "the three factors must multiply to the dimension, %lld",
              (long long)type.shape[type.rank - 1]);
    return;
  }
  type.shape[type.rank - 1] = type.shape[type.rank - 2] = n[0] * n[2];
  c->out.type = type;
}

/* Both as [batch, before, after, before, after, traced]. */
static ad_strided traced_view(const ad_call *c, ad_tensor x, bool is_input) {
  int64_t before = c->args.ints[0], traced = is_input ? c->args.ints[1] : 1,
          after = c->args.ints[2], n = before * traced * after;
  ad_strided view = {6,
                     {ad_size(x.type) / (n * n), before, after, before, after, traced},
                     {x.data,
                      x.type.dtype == AD_COMPLEX,
                      false,
                      {n * n, traced * after * n, n, traced * after, 1, after * (n + 1)}}};
  return view;
}
static void partial_trace_forward(ad_call *c) {
  ad_clear(c, c->out);
  ad_accumulate(c, traced_view(c, c->out, false), traced_view(c, c->in[0], true));
}
static void partial_trace_vjp(ad_call *c) {
  ad_accumulate(c, traced_view(c, c->in_grad[0], true), traced_view(c, c->out_grad, false));
}
static const ad_op partial_trace_op = {
    "partial_trace",
    1,
    partial_trace_shape,
    partial_trace_forward,
    partial_trace_vjp,
    .samples = {{"c2x12x12", {3, {2, 3, 2}}}, {"r6x6", {3, {1, 2, 3}}}},
    "before traced after",
    "Traces out the middle factor of a space of dimension before * traced * after"};
ad_var ad_partial_trace(ad_var x, int64_t before, int64_t traced, int64_t after) {
  return ad_invoke(&partial_trace_op, &x, AD_INTS(before, traced, after));
}

static ad_var trace(const ad_var *in, const ad_args *args) {
  ad_type type = ad_type_of(*in);
  if (!ad_require_square(&in->tape->error, type)) return ad_failed(in->tape);
  return ad_reshape(ad_partial_trace(*in, 1, type.shape[type.rank - 1], 1), type.rank - 2,
                    type.shape);
}
static const ad_op trace_op = {"trace", 1, .compose = trace, .samples = {{"c2x3x3"}, {"r4x4"}},
                               .summary = "The trace, batched"};
ad_var ad_trace(ad_var x) { return ad_invoke(&trace_op, &x, NULL); }

/* [..., rows, columns] as [..., rows, 1, columns, 1], or with the 1s first for the right factor. */
static ad_var interleave(ad_var x, int side) {
  ad_type type = ad_type_of(x);
  if (type.rank < 2 || type.rank > AD_MAX_RANK - 2)
    return ad_tape_fail(x.tape, AD_INVALID, "needs 2 to 6 axes");
  int64_t *tail = type.shape + type.rank - 2, rows = tail[0], columns = tail[1];
  tail[1 - side] = tail[3 - side] = 1;
  tail[side] = rows;
  tail[2 + side] = columns;
  return ad_reshape(x, type.rank + 2, type.shape);
}

static ad_var kron(const ad_var *in, const ad_args *args) {
  ad_var left = interleave(in[0], 0), product = ad_mul(left, interleave(in[1], 1));
  ad_type type = ad_type_of(product);
  if (type.rank < 4) return product;
  int64_t *tail = type.shape + type.rank - 4;
  tail[0] *= tail[1];
  tail[1] = tail[2] * tail[3];
  return ad_reshape(product, type.rank - 2, type.shape);
}
static const ad_op kron_op = {"kron", 2, .compose = kron,
                              .samples = {{"c2x3 c3x2"}, {"r2x2x2 c1x3"}},
                              .summary = "The Kronecker product, batched"};
ad_var ad_kron(ad_var a, ad_var b) { return ad_invoke(&kron_op, (ad_var[]){a, b}, NULL); }

const ad_op *const ad_factor_ops[] = {&partial_trace_op, &trace_op, &kron_op, NULL};

/* Ops that compare entries, or choose between them. */
#include "ops/toolkit.h"

static void no_vjp(ad_call *c) {}
static void drop_gradients(ad_call *c) { c->wanted[0] = c->wanted[1] = false; }

static void order_shape(ad_call *c) {
  ad_real_pair_shape(c);
  drop_gradients(c);
}
static void equality_shape(ad_call *c) {
  ad_broadcast(c, c->in[0].type, c->in[1].type, &c->out.type);
  c->out.type.dtype = AD_REAL;
  drop_gradients(c);
}

/* `left` is the input that goes first into the function. */
#define PAIRWISE(op, FN, left, shape, vjp, text)                                                   \
  static void op##_forward(ad_call *c) {                                                           \
    ad_set(c, ad_all(c->out), 1, FN, ad_all(c->in[left]), ad_all(c->in[1 - (left)]));              \
  }                                                                                                \
  static const ad_op op##_op = {                                                                   \
      #op, 2, shape, op##_forward, vjp, .samples = {{"r2x3 r3"}}, .summary = (text)};              \
  ad_var ad_##op(ad_var a, ad_var b) { return ad_invoke(&op##_op, (ad_var[]){a, b}, NULL); }

PAIRWISE(greater, AD_FN_GREATER, 0, order_shape, no_vjp, "1 where a > b, else 0")
PAIRWISE(greater_equal, AD_FN_GREATER_EQUAL, 0, order_shape, no_vjp, "1 where a >= b, else 0")
PAIRWISE(less, AD_FN_GREATER, 1, order_shape, no_vjp, "1 where a < b, else 0")
PAIRWISE(less_equal, AD_FN_GREATER_EQUAL, 1, order_shape, no_vjp, "1 where a <= b, else 0")
PAIRWISE(equal, AD_FN_EQUAL, 0, equality_shape, no_vjp, "1 where a == b, else 0")
PAIRWISE(not_equal, AD_FN_NOT_EQUAL, 0, equality_shape, no_vjp, "1 where a != b, else 0")

/* The gradient goes to the input that was chosen, or half to each. */
static void extremum_vjp(ad_call *c) {
  ad_strided share = ad_all(ad_scratch(c->tape, c->out.type));
  for (int i = 0; i < 2; i++) {
    if (!c->in_grad[i].data) continue;
    ad_set(c, share, 1, AD_FN_EQUAL, ad_all(c->in[i]), ad_all(c->out));
    ad_add_to(c, share, -0.5, AD_FN_EQUAL, ad_all(c->in[0]), ad_all(c->in[1]));
    ad_add_to(c, ad_all(c->in_grad[i]), 1, AD_FN_CHAIN, ad_all(c->out_grad), share);
  }
}
PAIRWISE(maximum, AD_FN_MAX, 0, ad_real_pair_shape, extremum_vjp,
         "The larger of two real tensors, entry by entry")
PAIRWISE(minimum, AD_FN_MIN, 0, ad_real_pair_shape, extremum_vjp,
         "The smaller of two real tensors, entry by entry")

static ad_var clip(const ad_var *in, const ad_args *args) {
  return ad_minimum(ad_maximum(in[0], in[1]), in[2]);
}
static const ad_op clip_op = {"clip", 3, .compose = clip, .samples = {{"r4x5 r5 p"}},
                              .summary = "a, but no less than b and no more than c"};
ad_var ad_clip(ad_var x, ad_var low, ad_var high) {
  return ad_invoke(&clip_op, (ad_var[]){x, low, high}, NULL);
}

static void where_shape(ad_call *c) {
  if (c->in[0].type.dtype != AD_REAL) AD_REFUSE(c, "the condition must be real, not complex");
  if (ad_broadcast(c, c->in[1].type, c->in[2].type, &c->out.type))
    ad_broadcast(c, c->in[0].type, c->out.type, &c->out.type);
  c->wanted[0] = false;
}
static void where_forward(ad_call *c) {
  ad_set(c, ad_all(c->out), 1, AD_FN_IF, ad_all(c->in[1]), ad_all(c->in[0]));
  ad_add_to(c, ad_all(c->out), 1, AD_FN_UNLESS, ad_all(c->in[2]), ad_all(c->in[0]));
}
static void where_vjp(ad_call *c) {
  ad_add_to(c, ad_all(c->in_grad[1]), 1, AD_FN_IF, ad_all(c->out_grad), ad_all(c->in[0]));
  ad_add_to(c, ad_all(c->in_grad[2]), 1, AD_FN_UNLESS, ad_all(c->out_grad), ad_all(c->in[0]));
}
static const ad_op where_op = {"where",
                               3,
                               where_shape,
                               where_forward,
                               where_vjp,
                               .samples = {{"r2x5 c5 r2x1"}, {"i9 r r"}, {"r r3 c2x3"}},
                               .summary = "b where a > 0, and c elsewhere"};
ad_var ad_where(ad_var condition, ad_var a, ad_var b) {
  return ad_invoke(&where_op, (ad_var[]){condition, a, b}, NULL);
}

static void stop_gradient_shape(ad_call *c) {
  c->out = c->in[0];
  drop_gradients(c);
}
static void stop_gradient_forward(ad_call *c) {}
/* Finite differences see through this op, so its sample holds still what it is given. */
static ad_var sample_stopped(const ad_var *in) { return ad_mul(in[0], ad_stop_gradient(in[1])); }
static const ad_op stop_gradient_op = {"stop_gradient",
                                       1,
                                       stop_gradient_shape,
                                       stop_gradient_forward,
                                       no_vjp,
                                       .samples = {{"c5 i5", .build = sample_stopped}},
                                       .summary = "x as a constant"};
ad_var ad_stop_gradient(ad_var x) { return ad_invoke(&stop_gradient_op, &x, NULL); }

const ad_op *const ad_choice_ops[] = {
    &greater_op, &greater_equal_op, &less_op, &less_equal_op, &equal_op,         &not_equal_op,
    &maximum_op, &minimum_op,       &clip_op, &where_op,      &stop_gradient_op, NULL};

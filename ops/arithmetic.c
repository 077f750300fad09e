/* Broadcast arithmetic. */
#include "ops/toolkit.h"

static void broadcast_shape(ad_call *c) {
  ad_broadcast(c, c->in[0].type, c->in[1].type, &c->out.type);
}

#define BINARY(op, FN, text)                                                                       \
  static void op##_forward(ad_call *c) {                                                           \
    ad_set(c, ad_all(c->out), 1, FN, ad_all(c->in[0]), ad_all(c->in[1]));                          \
  }                                                                                                \
  static const ad_op op##_op = {                                                                   \
      #op,                                                                                         \
      2,                                                                                           \
      broadcast_shape,                                                                             \
      op##_forward,                                                                                \
      op##_vjp,                                                                                    \
      .samples = {{"r2x3 r3"}, {"c2x1x3 c4x1"}, {"r3x300 c"}, {"c20 r2x20"}},                      \
      .summary = (text)};                                                                          \
  ad_var ad_##op(ad_var a, ad_var b) { return ad_invoke(&op##_op, (ad_var[]){a, b}, NULL); }

static void add_vjp(ad_call *c) {
  for (int i = 0; i < 2; i++) ad_accumulate(c, ad_all(c->in_grad[i]), ad_all(c->out_grad));
}
BINARY(add, AD_FN_ADD, "a + b")

static void sub_vjp(ad_call *c) {
  for (int i = 0; i < 2; i++)
    ad_add_to(c, ad_all(c->in_grad[i]), i ? -1 : 1, AD_FN_COPY, ad_all(c->out_grad), AD_NOTHING);
}
BINARY(sub, AD_FN_SUB, "a - b")

static void mul_vjp(ad_call *c) {
  for (int i = 0; i < 2; i++)
    ad_add_to(c, ad_all(c->in_grad[i]), 1, AD_FN_CHAIN, ad_all(c->out_grad),
              ad_conjugated(ad_all(c->in[1 - i])));
}
BINARY(mul, AD_FN_MUL, "a * b, entry by entry")

static void div_vjp(ad_call *c) {
  ad_strided ratio = ad_all(ad_scratch(c->tape, c->out.type));
  ad_set(c, ratio, 1, AD_FN_RATIO, ad_all(c->out_grad), ad_conjugated(ad_all(c->in[1])));
  ad_accumulate(c, ad_all(c->in_grad[0]), ratio);
  ad_add_to(c, ad_all(c->in_grad[1]), -1, AD_FN_CHAIN, ratio, ad_conjugated(ad_all(c->out)));
}
BINARY(div, AD_FN_DIV, "a / b, entry by entry")

static void atan2_forward(ad_call *c) {
  ad_set(c, ad_all(c->out), 1, AD_FN_ATAN2, ad_all(c->in[0]), ad_all(c->in[1]));
}
/* Divides by the radius twice, as its square could overflow. The gradient at the origin is 0. */
static void atan2_vjp(ad_call *c) {
  ad_strided radius = ad_all(ad_scratch(c->tape, c->out.type)),
             slope = ad_all(ad_scratch(c->tape, c->out.type));
  ad_set(c, radius, 1, AD_FN_HYPOT, ad_all(c->in[0]), ad_all(c->in[1]));
  for (int i = 0; i < 2; i++) {
    ad_set(c, slope, 1, AD_FN_RATIO, ad_all(c->in[1 - i]), radius);
    ad_set(c, slope, 1, AD_FN_RATIO, slope, radius);
    ad_add_to(c, ad_all(c->in_grad[i]), i ? -1 : 1, AD_FN_CHAIN, ad_all(c->out_grad), slope);
  }
}
static const ad_op atan2_op = {"atan2",
                               2,
                               ad_real_pair_shape,
                               atan2_forward,
                               atan2_vjp,
                               .samples = {{"r2x3 r3"}},
                               .summary = "The angle of the point (b, a), from -pi to pi"};
ad_var ad_atan2(ad_var y, ad_var x) { return ad_invoke(&atan2_op, (ad_var[]){y, x}, NULL); }

static void make_complex_shape(ad_call *c) {
  broadcast_shape(c);
  c->out.type.dtype = AD_COMPLEX;
}
static void make_complex_forward(ad_call *c) {
  ad_copy(c, ad_all(c->out), ad_all(c->in[0]));
  ad_pass(c, AD_ACCUMULATE, ad_all(c->out), ad_c(0, 1), AD_FN_COPY, ad_all(c->in[1]), AD_NOTHING,
          0);
}
static void make_complex_vjp(ad_call *c) {
  ad_accumulate(c, ad_all(c->in_grad[0]), ad_all(c->out_grad));
  ad_pass(c, AD_ACCUMULATE, ad_all(c->in_grad[1]), ad_c(0, -1), AD_FN_COPY, ad_all(c->out_grad),
          AD_NOTHING, 0);
}
static const ad_op make_complex_op = {"make_complex",      2,
                                      make_complex_shape,  make_complex_forward,
                                      make_complex_vjp,    .samples = {{"r2x3 r3"}, {"c2 c2"}},
                                      .summary = "a + i b"};
ad_var ad_make_complex(ad_var re, ad_var im) {
  return ad_invoke(&make_complex_op, (ad_var[]){re, im}, NULL);
}

static void copy_forward(ad_call *c) { ad_copy(c, ad_all(c->out), ad_all(c->in[0])); }
static void copy_vjp(ad_call *c) { ad_accumulate(c, ad_all(c->in_grad[0]), ad_all(c->out_grad)); }

static void promote_shape(ad_call *c) {
  ad_same_type(c);
  c->out.type.dtype = AD_COMPLEX;
}
static const ad_op promote_op = {"promote",
                                 1,
                                 promote_shape,
                                 copy_forward,
                                 copy_vjp,
                                 .samples = {{"r2x3"}},
                                 .summary = "x with a complex type"};
ad_var ad_promote(ad_var x) {
  return ad_type_of(x).dtype == AD_COMPLEX ? x : ad_invoke(&promote_op, &x, NULL);
}

static void scale_forward(ad_call *c) {
  ad_set(c, ad_all(c->out), c->args.number, AD_FN_COPY, ad_all(c->in[0]), AD_NOTHING);
}
static void scale_vjp(ad_call *c) {
  double factor = c->args.number;
  if (isfinite(factor) && factor != 0)
    ad_add_to(c, ad_all(c->in_grad[0]), factor, AD_FN_COPY, ad_all(c->out_grad), AD_NOTHING);
  else
    ad_add_to(c, ad_all(c->in_grad[0]), 1, AD_FN_CHAIN, ad_all(c->out_grad), ad_number(c, factor));
}
static const ad_op scale_op = {
    "scale",       1,           ad_same_type,
    scale_forward, scale_vjp,   .samples = {{"r3", {.number = -2}}, {"c2x2", {.number = 0.3}}},
    "number",      "x * number"};
ad_var ad_scale(ad_var x, double factor) {
  return ad_invoke(&scale_op, &x, &(ad_args){.number = factor});
}

static void shift_forward(ad_call *c) {
  copy_forward(c);
  ad_pass(c, AD_ACCUMULATE, ad_all(c->out), AD_ONE, AD_FN_PARAMETER, AD_NOTHING, AD_NOTHING,
          c->args.number);
}
static const ad_op shift_op = {
    "shift",       1,           ad_same_type,
    shift_forward, copy_vjp,    .samples = {{"r3", {.number = -2}}, {"c2x2", {.number = 0.3}}},
    "number",      "x + number"};
ad_var ad_shift(ad_var x, double amount) {
  return ad_invoke(&shift_op, &x, &(ad_args){.number = amount});
}
ad_var ad_one_minus(ad_var x) { return ad_shift(ad_scale(x, -1), 1); }

const ad_op *const ad_arithmetic_ops[] = {
    &add_op,          &sub_op,     &mul_op,   &div_op,   &atan2_op,
    &make_complex_op, &promote_op, &scale_op, &shift_op, NULL};

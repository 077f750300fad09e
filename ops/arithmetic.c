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
    ad_add_to(c, ad_all(c->in_grad[i]), 1, AD_FN_MUL, ad_all(c->out_grad),
              ad_conjugated(ad_all(c->in[1 - i])));
}
BINARY(mul, AD_FN_MUL, "a * b, entry by entry")

static void div_vjp(ad_call *c) {
  ad_strided ratio = ad_all(ad_scratch(c->tape, c->out.type));
  ad_set(c, ratio, 1, AD_FN_DIV, ad_all(c->out_grad), ad_conjugated(ad_all(c->in[1])));
  ad_accumulate(c, ad_all(c->in_grad[0]), ratio);
  ad_add_to(c, ad_all(c->in_grad[1]), -1, AD_FN_MUL, ratio, ad_conjugated(ad_all(c->out)));
}
BINARY(div, AD_FN_DIV, "a / b, entry by entry")

static ad_var maximum(const ad_var *in, const ad_args *args) {
  return ad_add(in[1], ad_relu(ad_sub(in[0], in[1])));
}
static const ad_op maximum_op = {"maximum", 2, .compose = maximum, .samples = {{"r2x3 r3"}},
                                 .summary = "The larger of two real tensors, entry by entry"};
ad_var ad_maximum(ad_var a, ad_var b) { return ad_invoke(&maximum_op, (ad_var[]){a, b}, NULL); }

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
  ad_add_to(c, ad_all(c->in_grad[0]), c->args.number, AD_FN_COPY, ad_all(c->out_grad), AD_NOTHING);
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
    &add_op,          &sub_op,     &mul_op,   &div_op,   &maximum_op,
    &make_complex_op, &promote_op, &scale_op, &shift_op, NULL};

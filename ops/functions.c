/* Functions of each entry. For an analytic f, the VJP is g conj(f'(x)). */
#include "ops/toolkit.h"

static ad_strided x_of(const ad_call *c) { return ad_all(c->in[0]); }
static ad_strided y_of(const ad_call *c) { return ad_all(c->out); }

/* The input's gradient += scale * fn(g, b). */
static void pull(ad_call *c, ad_complex scale, ad_fn fn, ad_strided b) {
  ad_pass(c, AD_ACCUMULATE, ad_all(c->in_grad[0]), scale, fn, ad_all(c->out_grad), b, 0);
}

static ad_strided of_input(ad_call *c, ad_fn fn, double parameter) {
  ad_strided out = ad_all(ad_scratch(c->tape, c->in[0].type));
  ad_pass(c, AD_ASSIGN, out, AD_ONE, fn, x_of(c), AD_NOTHING, parameter);
  return out;
}

static void to_real(ad_call *c) {
  ad_same_type(c);
  c->out.type.dtype = AD_REAL;
}

static void real_only(ad_call *c) {
  if (ad_require_real(c->error, c->in[0].type)) ad_same_type(c);
}

#define UNARY(op, shape, text, ...)                                                                \
  static const ad_op op##_op = {                                                                   \
      #op, 1, shape, op##_forward, op##_vjp, .samples = {__VA_ARGS__}, .summary = (text)};         \
  ad_var ad_##op(ad_var x) { return ad_invoke(&op##_op, &x, NULL); }
#define KERNEL(op, FN, shape, text, ...)                                                           \
  static void op##_forward(ad_call *c) { ad_set(c, y_of(c), 1, FN, x_of(c), AD_NOTHING); }         \
  UNARY(op, shape, text, __VA_ARGS__)

static void conj_forward(ad_call *c) { ad_copy(c, y_of(c), ad_conjugated(x_of(c))); }
static void conj_vjp(ad_call *c) {
  ad_accumulate(c, ad_all(c->in_grad[0]), ad_conjugated(ad_all(c->out_grad)));
}
UNARY(conj, ad_same_type, "The complex conjugate", {"r3"}, {"c2x3"})

static void real_vjp(ad_call *c) { pull(c, AD_ONE, AD_FN_COPY, AD_NOTHING); }
KERNEL(real, AD_FN_COPY, to_real, "The real part", {"r3"}, {"c2x3"})

static void imag_forward(ad_call *c) {
  ad_pass(c, AD_ASSIGN, y_of(c), ad_c(0, -1), AD_FN_COPY, x_of(c), AD_NOTHING, 0);
}
static void imag_vjp(ad_call *c) { pull(c, ad_c(0, 1), AD_FN_COPY, AD_NOTHING); }
UNARY(imag, to_real, "The imaginary part", {"r3"}, {"c2x3"})

static void abs_vjp(ad_call *c) { pull(c, AD_ONE, AD_FN_CHAIN, of_input(c, AD_FN_SIGN, 0)); }
KERNEL(abs, AD_FN_ABS, to_real, "The modulus", {"r5"}, {"c2x3"})

static void abs2_vjp(ad_call *c) { pull(c, ad_c(2, 0), AD_FN_CHAIN, x_of(c)); }
KERNEL(abs2, AD_FN_ABS2, to_real, "The squared modulus", {"r3"}, {"c2x3"})

/* Like that of abs, this gradient is 0 at 0. */
static void arg_vjp(ad_call *c) {
  ad_strided slope = of_input(c, AD_FN_SIGN, 0);
  ad_set(c, slope, 1, AD_FN_RATIO, slope, of_input(c, AD_FN_ABS, 0));
  pull(c, ad_c(0, 1), AD_FN_CHAIN, slope);
}
KERNEL(arg, AD_FN_ARG, to_real, "The phase, from -pi to pi", {"r3"}, {"c2x3"})

static void exp_vjp(ad_call *c) { pull(c, AD_ONE, AD_FN_CHAIN, ad_conjugated(y_of(c))); }
KERNEL(exp, AD_FN_EXP, ad_same_type, "The exponential of each entry", {"r3"}, {"c2x3"})

static void log_vjp(ad_call *c) { pull(c, AD_ONE, AD_FN_RATIO, ad_conjugated(x_of(c))); }
KERNEL(log, AD_FN_LOG, ad_same_type, "The natural logarithm", {"p3"}, {"c2x3"})

static void sqrt_vjp(ad_call *c) { pull(c, ad_c(0.5, 0), AD_FN_RATIO, ad_conjugated(y_of(c))); }
KERNEL(sqrt, AD_FN_SQRT, ad_same_type, "The square root", {"p3"}, {"c2x3"})

static void sin_vjp(ad_call *c) {
  pull(c, AD_ONE, AD_FN_CHAIN, ad_conjugated(of_input(c, AD_FN_COS, 0)));
}
KERNEL(sin, AD_FN_SIN, ad_same_type, "The sine", {"r3"}, {"c2x3"})

static void cos_vjp(ad_call *c) {
  pull(c, ad_c(-1, 0), AD_FN_CHAIN, ad_conjugated(of_input(c, AD_FN_SIN, 0)));
}
KERNEL(cos, AD_FN_COS, ad_same_type, "The cosine", {"r3"}, {"c2x3"})

static void tan_vjp(ad_call *c) {
  pull(c, AD_ONE, AD_FN_CHAIN, ad_conjugated(of_input(c, AD_FN_TAN_SLOPE, 0)));
}
KERNEL(tan, AD_FN_TAN, ad_same_type, "The tangent", {"r3"}, {"c2x3"})

static void tanh_vjp(ad_call *c) {
  pull(c, AD_ONE, AD_FN_CHAIN, ad_conjugated(of_input(c, AD_FN_TANH_SLOPE, 0)));
}
KERNEL(tanh, AD_FN_TANH, ad_same_type, "The hyperbolic tangent", {"r3"}, {"c2x3"})

static void erf_vjp(ad_call *c) {
  ad_strided bell = ad_all(ad_scratch(c->tape, c->out.type)),
             exponent = ad_all(ad_scratch(c->tape, c->out.type));
  ad_set(c, exponent, -1, AD_FN_ABS2, x_of(c), AD_NOTHING);
  ad_set(c, bell, 1, AD_FN_EXP, exponent, AD_NOTHING);
  pull(c, ad_c(2 / sqrt(AD_PI), 0), AD_FN_CHAIN, bell);
}
KERNEL(erf, AD_FN_ERF, real_only, "The error function", {"r2x5"})

static void relu_vjp(ad_call *c) { pull(c, AD_ONE, AD_FN_IF, x_of(c)); }
KERNEL(relu, AD_FN_RELU, real_only, "The larger of x and 0", {"r2x5"})

static void pow_forward(ad_call *c) {
  ad_pass(c, AD_ASSIGN, y_of(c), AD_ONE, AD_FN_POW, x_of(c), AD_NOTHING, c->args.number);
}
static void pow_vjp(ad_call *c) {
  double p = c->args.number;
  if (p != 0) pull(c, ad_c(p, 0), AD_FN_CHAIN, ad_conjugated(of_input(c, AD_FN_POW, p - 1)));
}
static const ad_op pow_op = {
    "pow",
    1,
    ad_same_type,
    pow_forward,
    pow_vjp,
    .samples = {{"p3", {.number = 1.7}}, {"r4", {.number = 3}}, {"c2x3", {.number = -0.6}}},
    "number",
    "x to the power of number"};
ad_var ad_pow(ad_var x, double exponent) {
  return ad_invoke(&pow_op, &x, &(ad_args){.number = exponent});
}

const ad_op *const ad_function_ops[] = {&conj_op, &real_op, &imag_op, &abs_op,  &abs2_op, &arg_op,
                                        &exp_op,  &log_op,  &sqrt_op, &pow_op,  &sin_op,  &cos_op,
                                        &tan_op,  &tanh_op, &erf_op,  &relu_op, NULL};

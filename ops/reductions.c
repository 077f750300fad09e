/* Reductions over the axes listed in the integer arguments, or over all if there are none. */
#include "ops/toolkit.h"
#include <float.h>

/* The input's type with 1 on each reduced axis. Returns those axes as bits. */
static unsigned keep_axes(ad_type *type, const ad_args *args, ad_error *error) {
  unsigned reduced = args->count ? 0 : ~0U;
  for (int i = 0; i < args->count; i++) {
    int64_t axis = args->ints[i];
    if (!ad_resolve_axis(error, type->rank, &axis)) return 0;
    if (reduced >> axis & 1) ad_fail(error, AD_INVALID, "axis %d is listed twice", (int)axis);
    reduced |= 1U << axis;
  }
  for (int axis = 0; axis < type->rank; axis++)
    if (reduced >> axis & 1) type->shape[axis] = 1;
  return reduced;
}

static void reduced_shape(ad_call *c) {
  ad_same_type(c);
  unsigned reduced = keep_axes(&c->out.type, &c->args, c->error);
  for (int axis = c->out.type.rank - 1; axis >= 0; axis--)
    if (reduced >> axis & 1) c->out.type = ad_without_axis(c->out.type, axis);
}

/* A tensor shaped like the output, lined up with the input. */
static ad_strided lined_up(ad_call *c, ad_tensor reduced) {
  ad_type type = c->in[0].type;
  keep_axes(&type, &c->args, c->error);
  return ad_viewed(reduced, type.rank, type.shape);
}

static void total(ad_call *c, double scale) {
  ad_clear(c, c->out);
  ad_add_to(c, lined_up(c, c->out), scale, AD_FN_COPY, ad_all(c->in[0]), AD_NOTHING);
}

static void total_vjp(ad_call *c, double scale) {
  ad_add_to(c, ad_all(c->in_grad[0]), scale, AD_FN_COPY, lined_up(c, c->out_grad), AD_NOTHING);
}

static double share(const ad_call *c) {
  return (double)ad_size(c->out.type) / (double)ad_size(c->in[0].type);
}
static void sum_forward(ad_call *c) { total(c, 1); }
static void sum_vjp(ad_call *c) { total_vjp(c, 1); }
static void mean_forward(ad_call *c) { total(c, share(c)); }
static void mean_vjp(ad_call *c) { total_vjp(c, share(c)); }

static void max_shape(ad_call *c) {
  if (ad_require_real(c->error, c->in[0].type)) reduced_shape(c);
}

static void find_largest(ad_call *c, ad_tensor out, ad_tensor x) {
  ad_pass(c, AD_ASSIGN, ad_all(out), AD_ONE, AD_FN_PARAMETER, AD_NOTHING, AD_NOTHING, -INFINITY);
  ad_pass(c, AD_KEEP_LARGER, lined_up(c, out), AD_ONE, AD_FN_COPY, ad_all(x), AD_NOTHING, 0);
}
static void max_forward(ad_call *c) { find_largest(c, c->out, c->in[0]); }

/* Ties share the gradient equally. */
static void max_vjp(ad_call *c) {
  ad_strided is_largest = ad_all(ad_scratch(c->tape, c->in[0].type));
  ad_tensor each = ad_scratch(c->tape, c->out.type);
  ad_set(c, is_largest, 1, AD_FN_EQUAL, ad_all(c->in[0]), lined_up(c, c->out));
  ad_clear(c, each);
  ad_accumulate(c, lined_up(c, each), is_largest);
  ad_set(c, ad_all(each), 1, AD_FN_RATIO, ad_all(c->out_grad), ad_all(each));
  ad_add_to(c, ad_all(c->in_grad[0]), 1, AD_FN_CHAIN, is_largest, lined_up(c, each));
}

static void norm_shape(ad_call *c) {
  reduced_shape(c);
  c->out.type.dtype = AD_REAL;
}

/* Squares are taken in units of the largest modulus, so that they neither overflow nor vanish. */
static void norm_forward(ad_call *c) {
  ad_type type = c->in[0].type;
  type.dtype = AD_REAL;
  ad_tensor sizes = ad_scratch(c->tape, type), unit = ad_scratch(c->tape, c->out.type);
  ad_set(c, ad_all(sizes), 1, AD_FN_ABS, ad_all(c->in[0]), AD_NOTHING);
  find_largest(c, unit, sizes);
  ad_set(c, ad_all(unit), 1, AD_FN_MIN, ad_all(unit), ad_number(c, DBL_MAX));
  ad_set(c, ad_all(sizes), 1, AD_FN_RATIO, ad_all(sizes), lined_up(c, unit));
  ad_clear(c, c->out);
  ad_add_to(c, lined_up(c, c->out), 1, AD_FN_ABS2, ad_all(sizes), AD_NOTHING);
  ad_set(c, ad_all(c->out), 1, AD_FN_SQRT, ad_all(c->out), AD_NOTHING);
  ad_set(c, ad_all(c->out), 1, AD_FN_MUL, ad_all(c->out), ad_all(unit));
}

static void norm_vjp(ad_call *c) {
  ad_strided direction = ad_all(ad_scratch(c->tape, c->in[0].type));
  ad_set(c, direction, 1, AD_FN_RATIO, ad_all(c->in[0]), lined_up(c, c->out));
  ad_add_to(c, ad_all(c->in_grad[0]), 1, AD_FN_CHAIN, lined_up(c, c->out_grad), direction);
}

#define REDUCTION(op, kind, text, ...)                                                             \
  static const ad_op op##_op = {#op,                                                               \
                                1,                                                                 \
                                __VA_ARGS__,                                                       \
                                .samples = {{"r2x3"},                                              \
                                            {kind "2x3x4", {1, {1}}},                              \
                                            {kind "2x3x4", {2, {0, -1}}},                          \
                                            {kind "3x700", {1, {1}}}},                             \
                                "*axes",                                                           \
                                (text)};                                                           \
  ad_var ad_##op(ad_var x) { return ad_invoke(&op##_op, &x, NULL); }                               \
  ad_var ad_##op##_over(ad_var x, int axis) { return ad_invoke(&op##_op, &x, AD_INTS(axis)); }

REDUCTION(sum, "c", "The sum over the axes, or over all", reduced_shape, sum_forward, sum_vjp)
REDUCTION(mean, "c", "The mean over the axes, or over all", reduced_shape, mean_forward, mean_vjp)
REDUCTION(max, "r", "The largest entry over the axes, or over all", max_shape, max_forward, max_vjp)

REDUCTION(norm, "c", "The 2-norm over the axes, or over all", norm_shape, norm_forward, norm_vjp)

static ad_var smallest(const ad_var *in, const ad_args *args) {
  ad_var negated = ad_scale(*in, -1);
  return ad_scale(ad_invoke(&max_op, &negated, args), -1);
}
REDUCTION(min, "r", "The smallest entry over the axes, or over all", .compose = smallest)

/* Multiplies halves together, so the gradient needs no division and is right at zeros. */
static ad_var product(const ad_var *in, const ad_args *args) {
  ad_var x = *in;
  ad_type type = ad_type_of(x), kept = type;
  unsigned reduced = keep_axes(&kept, args, &x.tape->error);
  for (int axis = type.rank - 1; axis >= 0; axis--) {
    if (!(reduced >> axis & 1)) continue;
    for (int64_t n = type.shape[axis]; n > 1; n -= n / 2) {
      ad_var pairs = ad_mul(ad_slice(x, axis, 0, n / 2), ad_slice(x, axis, n / 2, n / 2 * 2));
      x = n % 2 ? ad_concat(pairs, ad_slice(x, axis, n - 1, n), axis) : pairs;
    }
    kept = ad_without_axis(kept, axis);
  }
  return ad_reshape(x, kept.rank, kept.shape);
}
static const ad_op prod_op = {"prod",
                              1,
                              .compose = product,
                              .samples = {{"r2x3"}, {"c2x7x4", {1, {1}}}, {"c2x3x4", {2, {0, -1}}}},
                              "*axes",
                              "The product over the axes, or over all"};
ad_var ad_prod(ad_var x) { return ad_invoke(&prod_op, &x, NULL); }
ad_var ad_prod_over(ad_var x, int axis) { return ad_invoke(&prod_op, &x, AD_INTS(axis)); }

/* The largest entry is not taken from itself, since it may be infinite. */
static ad_var logsumexp(const ad_var *in, const ad_args *args) {
  ad_type type = ad_type_of(in[0]);
  ad_var top = ad_invoke(&max_op, in, args);
  keep_axes(&type, args, &in->tape->error);
  ad_var level = ad_reshape(top, type.rank, type.shape), is_top = ad_equal(*in, level),
         zero = ad_scalar(in->tape, 0), rest = ad_exp(ad_where(is_top, zero, ad_sub(*in, level)));
  return ad_add(top, ad_log(ad_invoke(&sum_op, &rest, args)));
}
REDUCTION(logsumexp, "r", "log(sum(exp(x))) without overflow: a soft maximum", .compose = logsumexp)

const ad_op *const ad_reduction_ops[] = {&sum_op,  &mean_op, &max_op,       &min_op,
                                         &norm_op, &prod_op, &logsumexp_op, NULL};

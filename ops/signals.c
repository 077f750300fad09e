/* Fourier transforms and convolution along an axis. */
#include "ops/toolkit.h"

static void fft_shape(ad_call *c) {
  if (ad_axis_argument(c, 1)) ad_same_type(c);
  c->out.type.dtype = AD_COMPLEX;
}

/* The kernel wants each line contiguous, so the axis goes last on the way through. */
static void transform(ad_call *c, bool inverse, bool averaged, ad_tensor from, ad_combine combine,
                      ad_tensor to) {
  ad_axis axis = ad_axis_of(from.type, (int)c->args.ints[0]);
  ad_tensor lines = ad_scratch(c->tape, c->out.type);
  ad_strided turned =
      ad_swap_axes(ad_viewed(lines, AD_SHAPE(axis.outer, axis.inner, axis.length)), 1, 2);
  ad_copy(c, turned, ad_viewed(from, AD_SHAPE(axis.outer, axis.length, axis.inner)));
  if (ad_ok(c->tape) &&
      !ad_device_of(c)->kernels->fft(ad_device_of(c), c->tape->store, axis.outer * axis.inner,
                                     axis.length, inverse, lines.data))
    ad_out_of_memory(c->error, 64 * (double)axis.length);
  ad_pass(c, combine, ad_viewed(to, AD_SHAPE(axis.outer, axis.length, axis.inner)),
          ad_c(averaged ? 1 / (double)axis.length : 1, 0), AD_FN_COPY, turned, AD_NOTHING, 0);
}

#define TRANSFORM(op, inverse, text)                                                               \
  static void op##_forward(ad_call *c) {                                                           \
    transform(c, inverse, inverse, c->in[0], AD_ASSIGN, c->out);                                   \
  }                                                                                                \
  static void op##_vjp(ad_call *c) {                                                               \
    transform(c, !(inverse), inverse, c->out_grad, AD_ACCUMULATE, c->in_grad[0]);                  \
  }                                                                                                \
  static const ad_op op##_op = {                                                                   \
      #op,       1,                                                                                \
      fft_shape, op##_forward,                                                                     \
      op##_vjp,  .samples = {{"c2x6x3", {1, {1}}}, {"r8", {1, {0}}}, {"c2x67", {1, {-1}}}},        \
      "axis",    (text)};                                                                          \
  ad_var ad_##op(ad_var x, int axis) { return ad_invoke(&op##_op, &x, AD_INTS(axis)); }
TRANSFORM(fft, false, "The discrete Fourier transform along an axis")
TRANSFORM(ifft, true, "The inverse of fft")

static int64_t tap_count(const ad_call *c) { return c->in[1].type.shape[0]; }

static void convolve_shape(ad_call *c) {
  if (!ad_axis_argument(c, 1)) return;
  if (c->in[1].type.rank != 1)
    AD_REFUSE(c, "the taps must be a vector, not shape %s", ad_name_shape(c->in[1].type).text);
  ad_same_type(c);
  if (c->in[1].type.dtype == AD_COMPLEX) c->out.type.dtype = AD_COMPLEX;
  c->out.type.shape[c->args.ints[0]] += tap_count(c) - 1;
}

/* The passes run over [tap, outer, position, inner]. */
static ad_strided lines_of(const ad_call *c, ad_tensor x) {
  ad_axis axis = ad_axis_of(x.type, (int)c->args.ints[0]);
  return ad_viewed(x, AD_SHAPE(1, axis.outer, axis.length, axis.inner));
}
static ad_strided taps_of(const ad_call *c, ad_tensor taps) {
  return ad_viewed(taps, AD_SHAPE(tap_count(c), 1, 1, 1));
}

/* Entry [tap, ., position, .] is x at start + position + direction * tap. */
static ad_strided sliding(const ad_call *c, ad_strided x, int64_t start, int64_t positions,
                          int direction) {
  x = ad_narrow(x, 2, start, positions);
  x.shape[0] = tap_count(c);
  x.view.stride[0] = direction * x.view.stride[2];
  return x;
}

static void convolve_forward(ad_call *c) {
  int axis = (int)c->args.ints[0];
  int64_t margin = tap_count(c) - 1, length = c->in[0].type.shape[axis];
  ad_type type = c->in[0].type;
  type.shape[axis] += 2 * margin;
  ad_tensor padded = ad_scratch(c->tape, type);
  ad_clear(c, padded);
  ad_clear(c, c->out);
  ad_copy(c, ad_narrow(ad_all(padded), axis, margin, length), ad_all(c->in[0]));
  ad_add_to(c, lines_of(c, c->out), 1, AD_FN_MUL,
            sliding(c, lines_of(c, padded), margin, length + margin, -1), taps_of(c, c->in[1]));
}

static void convolve_vjp(ad_call *c) {
  ad_strided x = lines_of(c, c->in[0]), g = sliding(c, lines_of(c, c->out_grad), 0, x.shape[2], 1);
  ad_add_to(c, lines_of(c, c->in_grad[0]), 1, AD_FN_CHAIN, g, ad_conjugated(taps_of(c, c->in[1])));
  ad_add_to(c, taps_of(c, c->in_grad[1]), 1, AD_FN_CHAIN, g, ad_conjugated(x));
}
static const ad_op convolve_op = {
    "convolve",
    2,
    convolve_shape,
    convolve_forward,
    convolve_vjp,
    .samples = {{"c2x5x2 c3", {1, {1}}}, {"r30 r4", {1, {0}}}, {"r2x2 c5", {1, {0}}}},
    "axis",
    "The full convolution of a with the vector b along an axis"};
ad_var ad_convolve(ad_var x, ad_var taps, int axis) {
  return ad_invoke(&convolve_op, (ad_var[]){x, taps}, AD_INTS(axis));
}

const ad_op *const ad_signal_ops[] = {&fft_op, &ifft_op, &convolve_op, NULL};

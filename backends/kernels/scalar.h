/* Functions of single entries, written once for the CPU and the GPU. */
#ifndef AD_SCALAR_H
#define AD_SCALAR_H

#include <math.h>
#include <stdbool.h>

#ifdef __CUDACC__
#define AD_INLINE static __host__ __device__ inline
#else
#define AD_INLINE static inline __attribute__((always_inline))
#endif

typedef struct {
  double re, im;
} ad_complex;

/* Functions of one entry, then from ADD on of two. PARAMETER ignores its inputs, and so fills.
 * CHAIN and RATIO are the product and quotient of the chain rule, in which a zero factor wins over
 * an infinity or a NaN. IF is a where b > 0 and zero elsewhere, and UNLESS is the rest of a. */
// clang-format off
#define AD_FUNCTIONS(X)                                                                            \
  X(PARAMETER) X(COPY) X(ABS) X(ABS2) X(ARG) X(SIGN) X(EXP) X(LOG) X(SQRT) X(POW) X(SIN) X(COS)    \
  X(TAN) X(TAN_SLOPE) X(TANH) X(TANH_SLOPE) X(ERF) X(RELU)                                         \
  X(ADD) X(SUB) X(MUL) X(DIV) X(CHAIN) X(RATIO) X(IF) X(UNLESS) X(MAX) X(MIN) X(ATAN2) X(HYPOT)    \
  X(EQUAL) X(NOT_EQUAL) X(GREATER) X(GREATER_EQUAL)
// clang-format on
#define AD_FN_NAME(name) AD_FN_##name,
typedef enum { AD_FUNCTIONS(AD_FN_NAME) } ad_fn;

AD_INLINE ad_complex ad_c(double re, double im) {
  ad_complex z = {re, im};
  return z;
}
AD_INLINE ad_complex ad_cadd(ad_complex a, ad_complex b) { return ad_c(a.re + b.re, a.im + b.im); }
AD_INLINE ad_complex ad_cconj(ad_complex a) { return ad_c(a.re, -a.im); }
AD_INLINE ad_complex ad_cscale(double s, ad_complex a) { return ad_c(s * a.re, s * a.im); }
AD_INLINE ad_complex ad_cmul(ad_complex a, ad_complex b) {
  return ad_c(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
}
AD_INLINE double ad_cabs(ad_complex a) { return hypot(a.re, a.im); }
AD_INLINE ad_complex ad_cpolar(double size, double angle) {
  return ad_c(size * cos(angle), size * sin(angle));
}

AD_INLINE bool ad_is_zero(ad_complex a) { return (a.re == 0) & (a.im == 0); }
AD_INLINE ad_complex ad_times_i(ad_complex a) { return ad_c(-a.im, a.re); }
AD_INLINE double ad_larger_part(ad_complex a) { return fmax(fabs(a.re), fabs(a.im)); }

/* Unlike fmax, this keeps a NaN, so that it is reported and not hidden. */
AD_INLINE double ad_larger(double a, double b) { return a > b || isnan(a) ? a : b; }

AD_INLINE double ad_chain(double a, double b) {
  double product = a * b;
  return ((a == 0) | (b == 0)) ? 0 : product;
}

/* A scale that is purely imaginary leaves an infinite part out of the other part. */
AD_INLINE ad_complex ad_cscale_by(ad_complex scale, ad_complex a) {
  return scale.re == 0 ? ad_cscale(scale.im, ad_times_i(a)) : ad_cmul(scale, a);
}

/* Smith's method, on halves of numbers whose parts could not be added. */
AD_INLINE ad_complex ad_cdiv(ad_complex a, ad_complex b) {
  if (b.im == 0) return ad_c(a.re / b.re, a.im / b.re);
  double top = ad_larger_part(a) > 1e307 ? 0.5 : 1, bottom = ad_larger_part(b) > 1e307 ? 0.5 : 1;
  a = ad_cscale(top, a);
  b = ad_cscale(bottom, b);
  if (fabs(b.im) > fabs(b.re)) {
    a = ad_times_i(a);
    b = ad_times_i(b);
  }
  double ratio = b.im / b.re, size = b.re + b.im * ratio;
  return ad_cscale(bottom / top, ad_c((a.re + a.im * ratio) / size, (a.im - a.re * ratio) / size));
}

AD_INLINE ad_complex ad_csign(ad_complex a) {
  if (ad_is_zero(a)) return a;
  double size = ad_larger_part(a);
  a = ad_c(isinf(a.re) ? copysign(1.0, a.re) : a.re / size,
           isinf(a.im) ? copysign(1.0, a.im) : a.im / size);
  return ad_cscale(1 / sqrt(a.re * a.re + a.im * a.im), a);
}

AD_INLINE ad_complex ad_cexp(ad_complex a) {
  if (a.im == 0) return ad_c(exp(a.re), a.im);
  if (a.re < 700) return ad_cpolar(exp(a.re), a.im);
  double root = exp(a.re / 2); /* a part may be finite though the modulus is not */
  return ad_cscale(root, ad_cpolar(root, a.im));
}

AD_INLINE ad_complex ad_clog(ad_complex a) {
  double size = ad_larger_part(a), scale = size > 1e300 ? 0.5 : size < 1e-300 ? 1e20 : 1;
  return ad_c(log(ad_cabs(ad_cscale(scale, a))) - (scale == 1 ? 0 : log(scale)), atan2(a.im, a.re));
}

/* The larger part of the root comes from a sum that cannot cancel, and the other from that. */
AD_INLINE ad_complex ad_csqrt(ad_complex a) {
  if (ad_is_zero(a) || isinf(a.im)) return ad_c(fabs(a.im), a.im);
  double size = ad_larger_part(a), scale = size > 1e300 ? 0.5 : size < 1e-300 ? 1 << 30 : 1;
  ad_complex scaled = ad_cscale(scale * scale, a);
  double large = sqrt((fabs(scaled.re) + ad_cabs(scaled)) / 2) / scale,
         small = fabs(a.im) / (2 * large);
  return a.re >= 0 ? ad_c(large, copysign(small, a.im)) : ad_c(small, copysign(large, a.im));
}

AD_INLINE ad_complex ad_cpow(ad_complex a, double p) {
  if (a.im == 0 && (a.re >= 0 || p == floor(p))) return ad_c(pow(a.re, p), 0);
  double size = ad_cabs(a);
  return ad_cpolar(isinf(size) ? pow(ad_cabs(ad_cscale(0.5, a)), p) * pow(2.0, p) : pow(size, p),
                   p * atan2(a.im, a.re));
}

/* Kahan's form, which keeps the digits of both parts. */
AD_INLINE ad_complex ad_ctanh(ad_complex a) {
  if (fabs(a.re) > 22)
    return ad_c(copysign(1.0, a.re), 4 * sin(a.im) * cos(a.im) * exp(-2 * fabs(a.re)));
  double t = tan(a.im), s = sinh(a.re), secant2 = 1 + t * t, bottom = 1 + secant2 * s * s;
  return ad_c(secant2 * s * sqrt(1 + s * s) / bottom, t / bottom);
}

/* 1 / cosh^2. As 1 - tanh^2, it would lose every digit in the tails. */
AD_INLINE ad_complex ad_ctanh_slope(ad_complex a) {
  if (fabs(a.re) > 22) return ad_cscale(4, ad_cexp(ad_cscale(a.re > 0 ? -2 : 2, a)));
  ad_complex c = ad_c(cosh(a.re) * cos(a.im), sinh(a.re) * sin(a.im));
  return ad_cdiv(ad_c(1, 0), ad_cmul(c, c));
}

AD_INLINE double ad_real_function(ad_fn fn, double a, double b, double parameter) {
  switch (fn) {
  case AD_FN_PARAMETER: return parameter;
  case AD_FN_COPY: return a;
  case AD_FN_ABS: return fabs(a);
  case AD_FN_ABS2: return a * a;
  case AD_FN_ARG: return atan2(0.0, a);
  case AD_FN_SIGN: return (a > 0) - (a < 0);
  case AD_FN_EXP: return exp(a);
  case AD_FN_LOG: return log(a);
  case AD_FN_SQRT: return sqrt(a);
  case AD_FN_POW: return pow(a, parameter);
  case AD_FN_SIN: return sin(a);
  case AD_FN_COS: return cos(a);
  case AD_FN_TAN: return tan(a);
  case AD_FN_TAN_SLOPE: return 1 / (cos(a) * cos(a));
  case AD_FN_TANH: return tanh(a);
  case AD_FN_TANH_SLOPE: return 1 / (cosh(a) * cosh(a));
  case AD_FN_ERF: return erf(a);
  case AD_FN_RELU: return a < 0 ? 0 : a;
  case AD_FN_ADD: return a + b;
  case AD_FN_SUB: return a - b;
  case AD_FN_MUL: return a * b;
  case AD_FN_DIV: return a / b;
  case AD_FN_CHAIN: return ad_chain(a, b);
  case AD_FN_RATIO: return a == 0 ? 0 : a / b;
  case AD_FN_IF: return b > 0 ? a : 0;
  case AD_FN_UNLESS: return b > 0 ? 0 : a;
  case AD_FN_MAX: return ad_larger(a, b);
  case AD_FN_MIN: return -ad_larger(-a, -b);
  case AD_FN_ATAN2: return atan2(a, b);
  case AD_FN_HYPOT: return hypot(a, b);
  case AD_FN_EQUAL: return a == b;
  case AD_FN_NOT_EQUAL: return a != b;
  case AD_FN_GREATER: return a > b;
  case AD_FN_GREATER_EQUAL: return a >= b;
  }
  return 0;
}

AD_INLINE ad_complex ad_complex_function(ad_fn fn, ad_complex a, ad_complex b, double parameter) {
  switch (fn) {
  case AD_FN_COPY: return a;
  case AD_FN_ABS: return ad_c(ad_cabs(a), 0);
  case AD_FN_ABS2: return ad_c(a.re * a.re + a.im * a.im, 0);
  case AD_FN_ARG: return ad_c(atan2(a.im, a.re), 0);
  case AD_FN_SIGN: return ad_csign(a);
  case AD_FN_EXP: return ad_cexp(a);
  case AD_FN_LOG: return ad_clog(a);
  case AD_FN_SQRT: return ad_csqrt(a);
  case AD_FN_POW: return ad_cpow(a, parameter);
  case AD_FN_SIN:
    return a.im == 0 ? ad_c(sin(a.re), 0)
                     : ad_c(ad_chain(sin(a.re), cosh(a.im)), cos(a.re) * sinh(a.im));
  case AD_FN_COS:
    return a.im == 0 ? ad_c(cos(a.re), 0)
                     : ad_c(cos(a.re) * cosh(a.im), ad_chain(-sin(a.re), sinh(a.im)));
  case AD_FN_TAN: return ad_cscale(-1, ad_times_i(ad_ctanh(ad_times_i(a))));
  case AD_FN_TAN_SLOPE: return ad_ctanh_slope(ad_times_i(a));
  case AD_FN_TANH: return ad_ctanh(a);
  case AD_FN_TANH_SLOPE: return ad_ctanh_slope(a);
  case AD_FN_ADD: return ad_cadd(a, b);
  case AD_FN_SUB: return ad_c(a.re - b.re, a.im - b.im);
  case AD_FN_MUL: return ad_cmul(a, b);
  case AD_FN_DIV: return ad_cdiv(a, b);
  case AD_FN_CHAIN: {
    ad_complex product = ad_cmul(a, b);
    bool vanishes = (int)ad_is_zero(a) | (int)ad_is_zero(b);
    return ad_c(vanishes ? 0 : product.re, vanishes ? 0 : product.im);
  }
  case AD_FN_RATIO: return ad_is_zero(a) ? a : ad_cdiv(a, b);
  case AD_FN_IF: return b.re > 0 ? a : ad_c(0, 0);
  case AD_FN_UNLESS: return b.re > 0 ? ad_c(0, 0) : a;
  case AD_FN_EQUAL: return ad_c(a.re == b.re && a.im == b.im, 0);
  case AD_FN_NOT_EQUAL: return ad_c(a.re != b.re || a.im != b.im, 0);
  default: return ad_c(ad_real_function(fn, a.re, b.re, parameter), 0);
  }
}

#endif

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

/* Functions of one entry, then of two. PARAMETER ignores its inputs, and so fills. */
#define AD_FUNCTIONS(X)                                                                            \
  X(PARAMETER)                                                                                     \
  X(COPY)                                                                                          \
  X(ABS)                                                                                           \
  X(ABS2)                                                                                          \
  X(ARG)                                                                                           \
  X(SIGN)                                                                                          \
  X(EXP)                                                                                           \
  X(LOG)                                                                                           \
  X(SQRT) X(POW) X(SIN) X(COS) X(TANH) X(ERF) X(RELU) X(STEP) X(ADD) X(SUB) X(MUL) X(DIV) X(EQUAL)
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

AD_INLINE ad_complex ad_cdiv(ad_complex a, ad_complex b) {
  double size = fmax(fabs(b.re), fabs(b.im)); /* scaled, so that squares cannot overflow */
  ad_complex unit = ad_c(b.re / size, -b.im / size), top = ad_cmul(a, unit);
  double bottom = b.re * unit.re - b.im * unit.im;
  return ad_c(top.re / bottom, top.im / bottom);
}

AD_INLINE ad_complex ad_cpow(ad_complex a, double p) {
  if (a.im == 0 && (a.re >= 0 || p == floor(p))) return ad_c(pow(a.re, p), 0);
  return ad_cpolar(pow(ad_cabs(a), p), p * atan2(a.im, a.re));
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
  case AD_FN_TANH: return tanh(a);
  case AD_FN_ERF: return erf(a);
  case AD_FN_RELU: return a < 0 ? 0 : a;
  case AD_FN_STEP: return a > 0;
  case AD_FN_ADD: return a + b;
  case AD_FN_SUB: return a - b;
  case AD_FN_MUL: return a * b;
  case AD_FN_DIV: return a / b;
  case AD_FN_EQUAL: return a == b;
  }
  return 0;
}

AD_INLINE ad_complex ad_complex_function(ad_fn fn, ad_complex a, ad_complex b, double parameter) {
  switch (fn) {
  case AD_FN_COPY: return a;
  case AD_FN_ABS: return ad_c(ad_cabs(a), 0);
  case AD_FN_ABS2: return ad_c(a.re * a.re + a.im * a.im, 0);
  case AD_FN_ARG: return ad_c(atan2(a.im, a.re), 0);
  case AD_FN_SIGN: return a.re == 0 && a.im == 0 ? a : ad_c(a.re / ad_cabs(a), a.im / ad_cabs(a));
  case AD_FN_EXP: return ad_cpolar(exp(a.re), a.im);
  case AD_FN_LOG: return ad_c(log(ad_cabs(a)), atan2(a.im, a.re));
  case AD_FN_SQRT: return ad_cpow(a, 0.5);
  case AD_FN_POW: return ad_cpow(a, parameter);
  case AD_FN_SIN:
    return a.im == 0 ? ad_c(sin(a.re), 0) : ad_c(sin(a.re) * cosh(a.im), cos(a.re) * sinh(a.im));
  case AD_FN_COS:
    return a.im == 0 ? ad_c(cos(a.re), 0) : ad_c(cos(a.re) * cosh(a.im), -sin(a.re) * sinh(a.im));
  case AD_FN_TANH: return ad_cdiv(ad_c(tanh(a.re), tan(a.im)), ad_c(1, tanh(a.re) * tan(a.im)));
  case AD_FN_ADD: return ad_cadd(a, b);
  case AD_FN_SUB: return ad_c(a.re - b.re, a.im - b.im);
  case AD_FN_MUL: return ad_cmul(a, b);
  case AD_FN_DIV: return ad_cdiv(a, b);
  default: return ad_c(ad_real_function(fn, a.re, b.re, parameter), 0);
  }
}

/* Unlike fmax, this keeps a NaN, so that it is reported and not hidden. */
AD_INLINE double ad_larger(double a, double b) { return a > b || isnan(a) ? a : b; }

#endif

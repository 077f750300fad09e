#include "qoc/expr/spread.h"

/* The far tail of a Gaussian changes fast, but is too small to matter. */
#define NEGLIGIBLE 1e-14
/* A pole or a branch point must be twice the disc's radius from its centre. */
#define NEAREST_POLE 0.5
enum { SLOW_DEGREE = 6 };

static double radius_of(const qoc_value *x) { return x->spread.radius; }
static double size_of(const qoc_value *x) { return ad_cabs(x->scalar); }

/* Of a value exp(z), where z has the real part `exponent` and moves by `width`. */
static qoc_spread exponential(double exponent, double width) {
  double radius = exp(exponent + width) - exp(exponent);
  return (qoc_spread){radius, !(width <= QOC_WIDEST_PHASE || radius < NEGLIGIBLE)};
}

qoc_spread qoc_spread_unchanged(const qoc_value *in, ad_complex out) { return in->spread; }

qoc_spread qoc_spread_of_sum(const qoc_value *in, ad_complex out) {
  return (qoc_spread){radius_of(&in[0]) + radius_of(&in[1])};
}

qoc_spread qoc_spread_of_product(const qoc_value *in, ad_complex out) {
  return (qoc_spread){size_of(&in[0]) * radius_of(&in[1]) +
                      radius_of(&in[0]) * (size_of(&in[1]) + radius_of(&in[1]))};
}

qoc_spread qoc_spread_of_quotient(const qoc_value *in, ad_complex out) {
  double divisor = size_of(&in[1]), moved = radius_of(&in[1]);
  if (!(moved < divisor)) return (qoc_spread){INFINITY, true};
  return (qoc_spread){(radius_of(&in[0]) + ad_cabs(out) * moved) / (divisor - moved),
                      moved > NEAREST_POLE * divisor};
}

qoc_spread qoc_spread_of_power(const qoc_value *in, ad_complex out) {
  ad_complex base = in[0].scalar, p = in[1].scalar;
  double size = size_of(&in[0]), moved = radius_of(&in[0]);
  bool is_whole = radius_of(&in[1]) == 0 && p.im == 0 && p.re == floor(p.re);
  if (is_whole && p.re >= 0) {
    double radius = pow(size + moved, p.re) - pow(size, p.re);
    return (qoc_spread){radius, p.re > SLOW_DEGREE && !(p.re * moved <= QOC_WIDEST_PHASE * size ||
                                                        radius < NEGLIGIBLE)};
  }
  if (!(moved < size)) return (qoc_spread){INFINITY, true};
  double logarithm = hypot(log(size), atan2(base.im, base.re));
  qoc_spread spread =
      exponential(log(ad_cabs(out)), radius_of(&in[1]) * logarithm -
                                         (ad_cabs(p) + radius_of(&in[1])) * log1p(-moved / size));
  bool meets_cut = !is_whole && base.re < 0 && base.im != 0 && fabs(base.im) <= moved;
  spread.fast |= meets_cut || moved > NEAREST_POLE * size;
  return spread;
}

qoc_spread qoc_spread_of_root(const qoc_value *in, ad_complex out) {
  return qoc_spread_of_power((qoc_value[]){*in, {{0.5, 0}}}, out);
}

/* A value that has overflowed can only be a divisor, and it stays a huge one over such a disc. */
qoc_spread qoc_spread_of_exp(const qoc_value *in, ad_complex out) {
  if (isinf(out.re) && in->scalar.re - radius_of(in) > 500) return (qoc_spread){0};
  return exponential(in->scalar.re, radius_of(in));
}

qoc_spread qoc_spread_of_wave(const qoc_value *in, ad_complex out) {
  return exponential(fabs(in->scalar.im), radius_of(in));
}

qoc_spread qoc_spread_of_log(const qoc_value *in, ad_complex out) {
  double size = size_of(in), moved = radius_of(in);
  if (!(moved < size)) return (qoc_spread){INFINITY, true};
  bool meets_cut = in->scalar.re < 0 && in->scalar.im != 0 && fabs(in->scalar.im) <= moved;
  return (qoc_spread){-log1p(-moved / size), meets_cut || moved > NEAREST_POLE * size};
}

/* Up to its sign, tanh z is 2 / (1 + w) - 1, with w = exp(-2 z) no larger than 1. */
qoc_spread qoc_spread_of_tanh(const qoc_value *in, ad_complex out) {
  double exponent = -2 * fabs(in->scalar.re);
  const qoc_value divisor = {ad_cadd(ad_c(1, 0), ad_cpolar(exp(exponent), 2 * in->scalar.im)),
                             .spread = exponential(exponent, 2 * radius_of(in))};
  qoc_spread spread =
      qoc_spread_of_quotient((qoc_value[]){{{2, 0}}, divisor}, ad_cdiv(ad_c(2, 0), divisor.scalar));
  spread.fast |= divisor.spread.fast;
  return spread;
}

qoc_spread qoc_spread_of_tan(const qoc_value *in, ad_complex out) {
  return qoc_spread_of_tanh(&(qoc_value){{in->scalar.im, in->scalar.re}, .spread = in->spread},
                            out);
}

/* Its slope is a Gaussian. */
qoc_spread qoc_spread_of_erf(const qoc_value *in, ad_complex out) {
  double x = fabs(in->scalar.re), moved = radius_of(in);
  qoc_spread slope = exponential(-x * x, moved * (2 * x + moved));
  return (qoc_spread){2 / sqrt(AD_PI) * moved * (exp(-x * x) + slope.radius), slope.fast};
}

/* It has a kink at zero, and elsewhere is the root of z times its conjugate. */
qoc_spread qoc_spread_of_abs(const qoc_value *in, ad_complex out) {
  double size = size_of(in), moved = radius_of(in);
  return (qoc_spread){moved, !(moved < (in->scalar.im == 0 ? 1 : NEAREST_POLE) * size)};
}

/* There is a kink wherever the two may cross. */
qoc_spread qoc_spread_of_choice(const qoc_value *in, ad_complex out) {
  double reach = radius_of(&in[0]) + radius_of(&in[1]);
  return fabs(in[0].scalar.re - in[1].scalar.re) > reach
             ? (qoc_spread){radius_of(&in[out.re != in[0].scalar.re])}
             : (qoc_spread){reach, true};
}

/* A step as a ratio of polynomials, which makes its gradient cheaper.
 *
 * exp(-i radius x) = N(x) / N(-x) needs less than half the order that a polynomial does. The states
 * on both sides of a step are known, so N(-A) after = N(A) before can be differentiated as it
 * stands. Only the terms of N are then correlated, and those are the costly ones. The division is
 * one more series, applied to lambda. */
#ifndef AD_RATIONAL_H
#define AD_RATIONAL_H

#include "backends/propagate/series.h"

AD_BEGIN

typedef struct {
  ad_series numerator, inverse; /* N(x) and 1 / N(-x) */
} ad_rational;

/* Fits one to within `error` of the exponential that `series` stands for, wherever |T_m| is at most
 * `growth`^m. Returns false if rounding prevents that, or if it would save nothing. */
bool ad_fit_rational(ad_rational *rational, const ad_series *series, double error, double growth);

AD_END
#endif

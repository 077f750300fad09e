/* A step as a ratio of polynomials, which makes its gradient cheaper.
 *
 * exp(-i radius x) = N(x) / N(-x) needs less than half the order that a polynomial does. The states
 * on both sides of a step are known, so N(-A) after = N(A) before can be differentiated as it
 * stands. Only the terms of N are then correlated, and those are the costly ones. The division is
 * one more series, applied to lambda. */
#ifndef AD_FRACTION_H
#define AD_FRACTION_H

#include "backends/series.h"

AD_BEGIN

struct ad_fraction {
  ad_series numerator, inverse; /* N(x) and 1 / N(-x) */
};

/* Fits one to within `error` of the exponential that `series` stands for, wherever |T_m| is at most
 * `growth`^m. Returns false if rounding prevents that, or if it would save nothing. */
bool ad_fit_fraction(ad_fraction *fraction, const ad_series *series, double error, double growth);

AD_END
#endif

/* Polynomials for the exponential, and their error bounds. */
#ifndef AD_SERIES_H
#define AD_SERIES_H

#include "ad/support.h"
#include "backends/kernels/scalar.h"

AD_BEGIN

enum { AD_MAX_ORDER = 64 };

/* exp(-i radius x) = sum_m weight[m] (-i)^m P_m(x) on |x| <= 1, where P_m is the Chebyshev
 * polynomial T_m or the power x^m. */
typedef struct {
  int order;
  bool chebyshev;
  double radius, weight[AD_MAX_ORDER + 1];
  int rough_order; /* the terms whose derivative is taken in single precision */
} ad_series;

/* Where x lies: on the real axis, very near it, near it, or anywhere in the unit disc. */
typedef enum {
  AD_UNITARY,
  AD_WEAKLY_DAMPED,
  AD_DAMPED,
  AD_GENERAL,
  AD_SERIES_KINDS
} ad_series_kind;
/* Within AD_WEAK_SKEW of [-1, 1], |T_m| grows no faster than AD_WEAK_GROWTH^m. */
#define AD_WEAK_SKEW 0.01
#define AD_WEAK_GROWTH 1.11
/* The same, further out. */
#define AD_DAMPED_SKEW 0.1
#define AD_DAMPED_GROWTH 1.38

/* The series of `order` with the largest radius that meets the tolerance. */
void ad_widest_series(ad_series *series, ad_series_kind k, int order, double tolerance);
/* Whether a series of `order` meets the tolerance out to `radius`: Chebyshev's, for a Hermitian x,
 * or else Taylor's. */
bool ad_series_suffices(bool hermitian, int order, double radius, double tolerance);
/* That series as a polynomial in -i x, with its `order` + 1 coefficients from the constant up. */
void ad_series_polynomial(bool hermitian, int order, double radius, double *coefficients);

/* The real factor of weight[m] (-i)^m; what is left is 1 for even m and -i for odd m. */
static inline double ad_signed_weight(const ad_series *series, int m) {
  return m & 2 ? -series->weight[m] : series->weight[m];
}

AD_END
#endif

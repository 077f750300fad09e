/* Polynomials for the exponential, and the choice of one for each time step. */
#ifndef AD_SERIES_H
#define AD_SERIES_H

#include "ad/support.h"
#include "backends/scalar.h"

AD_BEGIN

enum { AD_MAX_ORDER = 64 };

/* exp(-i radius x) = sum_m weight[m] (-i)^m P_m(x) on |x| <= 1, where P_m is the Chebyshev
 * polynomial T_m or the power x^m. */
typedef struct {
  int order;
  bool chebyshev;
  double radius, weight[AD_MAX_ORDER + 1];
} ad_series;

typedef struct ad_fraction ad_fraction;

/* exp(-i H dt) is `pieces` applications of phase = exp(-i center dt / pieces) times the series in
 * x = scale (H - center). */
typedef struct {
  const ad_series *series;
  const ad_fraction *fraction; /* may stand in for the series in the gradient; or NULL */
  int pieces;
  double center, scale;
  ad_complex phase;
} ad_step;

/* A box around the numerical range of H: center +- half_width, and +- i skew. */
typedef struct {
  double center, half_width, skew;
} ad_spectrum;

/* Series for one tolerance, made as they are asked for. */
typedef struct ad_series_table ad_series_table;
ad_series_table *ad_series_table_new(double tolerance, ad_error *error);
ad_step ad_plan_step(ad_series_table *table, ad_spectrum spectrum, double dt);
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

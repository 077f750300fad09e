#include "backends/propagate/series.h"

#define ROUGHEST_DERIVATIVE 3e-3

static double weight(ad_series_kind k, int m, double radius) {
  if (k != AD_GENERAL) return (m ? 2 : 1) * jn(m, radius);
  double term = 1;
  for (int i = 1; i <= m; i++) term *= radius / i;
  return term;
}

/* A bound on the norm of P_m(A). The 2 allows for an A that is not normal. */
static double size_of_term(ad_series_kind k, int m) {
  if (k == AD_UNITARY || k == AD_GENERAL) return 1;
  return 2 * pow(k == AD_DAMPED ? AD_DAMPED_GROWTH : AD_WEAK_GROWTH, m);
}

static double tail(ad_series_kind k, int order, double radius) {
  double sum = 0;
  for (int m = order + 1; m <= order + 5; m++)
    sum += fabs(weight(k, m, radius)) * size_of_term(k, m);
  return 1.05 * sum;
}

/* A short step is held to a relative error, or its derivative would be inexact. */
static bool suffices(ad_series_kind k, int order, double radius, double tolerance) {
  return radius <= order && tail(k, order, radius) <= tolerance * fmin(1, radius);
}

static double widest_radius(ad_series_kind k, int order, double tolerance) {
  double low = 1e-9, high = order;
  for (int i = 0; i < 18; i++) {
    double middle = sqrt(low * high);
    if (suffices(k, order, middle, tolerance))
      low = middle;
    else
      high = middle;
  }
  return low;
}

bool ad_series_suffices(bool hermitian, int order, double radius, double tolerance) {
  return suffices(hermitian ? AD_UNITARY : AD_GENERAL, order, radius, tolerance);
}

void ad_series_polynomial(bool hermitian, int order, double radius, double *coefficients) {
  /* In y = -i x, (-i)^m T_m(x) has the recurrence S_(m+1) = 2 y S_m + S_(m-1). */
  double basis[2][AD_MAX_ORDER + 1] = {{1}, {0, 1}};
  for (int m = 0; m <= order; m++) {
    double *own = basis[m & 1], share = weight(hermitian ? AD_UNITARY : AD_GENERAL, m, radius);
    coefficients[m] = hermitian ? 0 : share;
    for (int k = 1; m > 1 && k <= m; k++) own[k] += 2 * basis[~m & 1][k - 1];
    for (int k = 0; hermitian && k <= m; k++) coefficients[k] += share * own[k];
  }
}

void ad_widest_series(ad_series *series, ad_series_kind k, int order, double tolerance) {
  series->order = order;
  series->chebyshev = k != AD_GENERAL;
  series->radius = widest_radius(k, order, tolerance);
  for (int m = 0; m <= order; m++) series->weight[m] = weight(k, m, series->radius);
  /* Errors of the states add up over the steps. That of a derivative stays with its own step. */
  double derivative_error = fmin(3 * sqrt(tolerance), ROUGHEST_DERIVATIVE);
  series->rough_order = order;
  while (series->rough_order > 1 &&
         tail(k, series->rough_order - 1, series->radius) <= derivative_error * series->radius)
    series->rough_order--;
}

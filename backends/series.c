#include "backends/fraction.h"
#include <float.h>
#include <math.h>

typedef enum { UNITARY, WEAKLY_DAMPED, GENERAL, KINDS } kind;

/* Within WEAK_SKEW of [-1, 1], |T_m| grows no faster than WEAK_GROWTH^m. */
#define WEAK_SKEW 0.01
#define WEAK_GROWTH 1.11
/* At a looser tolerance, a gradient must be that of the very series that gave the cost. */
#define FRACTION_TOLERANCE 1e-12
enum { MIN_ORDER = 2 };
/* Terms outgrow their sum unless H is Hermitian, so longer series would lose digits. */
static const int longest[KINDS] = {AD_MAX_ORDER, 40, 30};

typedef struct {
  bool tried, fits;
  ad_fraction fraction;
} attempt;

struct ad_series_table {
  double tolerance;
  /* The middle index is set for steps cut in pieces, whose errors add up. */
  ad_series series[KINDS][2][AD_MAX_ORDER + 1];
  attempt fractions[GENERAL][AD_MAX_ORDER + 1];
};

ad_series_table *ad_series_table_new(double tolerance, ad_error *error) {
  ad_series_table *table = AD_NEW(ad_series_table, 1, error);
  if (table) table->tolerance = tolerance;
  return table;
}

static double weight(kind k, int m, double radius) {
  if (k != GENERAL) return (m ? 2 : 1) * jn(m, radius);
  double term = 1;
  for (int i = 1; i <= m; i++) term *= radius / i;
  return term;
}

static double tail(kind k, int order, double radius) {
  double sum = 0;
  for (int m = order + 1; m <= order + 5; m++)
    sum += fabs(weight(k, m, radius)) * (k == WEAKLY_DAMPED ? 2 * pow(WEAK_GROWTH, m) : 1);
  return 1.05 * sum;
}

/* A short step is held to a relative error, or its derivative would be inexact. */
static bool suffices(kind k, int order, double radius, double tolerance) {
  return radius <= order && tail(k, order, radius) <= tolerance * fmin(1, radius);
}

static double widest_radius(kind k, int order, double tolerance) {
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
  return suffices(hermitian ? UNITARY : GENERAL, order, radius, tolerance);
}

void ad_series_polynomial(bool hermitian, int order, double radius, double *coefficients) {
  /* In y = -i x, (-i)^m T_m(x) has the recurrence S_(m+1) = 2 y S_m + S_(m-1). */
  double basis[2][AD_MAX_ORDER + 1] = {{1}, {0, 1}};
  for (int m = 0; m <= order; m++) {
    double *own = basis[m & 1], share = weight(hermitian ? UNITARY : GENERAL, m, radius);
    coefficients[m] = hermitian ? 0 : share;
    for (int k = 1; m > 1 && k <= m; k++) own[k] += 2 * basis[~m & 1][k - 1];
    for (int k = 0; hermitian && k <= m; k++) coefficients[k] += share * own[k];
  }
}

static const ad_series *series_of(ad_series_table *table, kind k, bool cut, int order) {
  ad_series *series = &table->series[k][cut][order];
  if (series->order) return series;
  series->order = order;
  series->chebyshev = k != GENERAL;
  series->radius = widest_radius(k, order, cut ? DBL_EPSILON / 2 : table->tolerance);
  for (int m = 0; m <= order; m++) series->weight[m] = weight(k, m, series->radius);
  return series;
}

static const ad_series *shortest(ad_series_table *table, kind k, bool cut, double radius) {
  int low = MIN_ORDER, high = longest[k];
  while (low < high) {
    int middle = (low + high) / 2;
    if (series_of(table, k, cut, middle)->radius >= radius)
      high = middle;
    else
      low = middle + 1;
  }
  return series_of(table, k, cut, low);
}

static const ad_fraction *fraction_of(ad_series_table *table, kind k, const ad_series *series) {
  if (k == GENERAL || table->tolerance > FRACTION_TOLERANCE) return NULL;
  attempt *fit = &table->fractions[k][series->order];
  if (!fit->tried)
    fit->fits = ad_fit_fraction(&fit->fraction, series,
                                table->tolerance * fmin(1, series->radius) / (k == UNITARY ? 1 : 2),
                                k == UNITARY ? 1 : WEAK_GROWTH);
  fit->tried = true;
  return fit->fits ? &fit->fraction : NULL;
}

ad_step ad_plan_step(ad_series_table *table, ad_spectrum spectrum, double dt) {
  kind k = spectrum.skew == 0                                 ? UNITARY
           : spectrum.skew <= WEAK_SKEW * spectrum.half_width ? WEAKLY_DAMPED
                                                              : GENERAL;
  double radius = fabs(dt) * (spectrum.half_width + (k == GENERAL ? spectrum.skew : 0));
  ad_step step = {
      .series = shortest(table, k, false, radius), .pieces = 1, .center = spectrum.center};
  if (step.series->radius < radius) {
    step.pieces = (int)ceil(radius / series_of(table, k, true, longest[k])->radius);
    step.series = shortest(table, k, true, radius / step.pieces);
  } else
    step.fraction = fraction_of(table, k, step.series);
  step.scale = dt / (step.pieces * step.series->radius);
  step.phase = ad_cpolar(1, -step.center * step.scale * step.series->radius);
  return step;
}

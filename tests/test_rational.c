/* The rational stand-in for a step, against the exponential itself. */
#include "backends/propagate/step.h"
#include "tests/support.h"
#include <complex.h>

static double complex sum_of(const ad_series *series, double complex x) {
  double complex sum = 0, turn = 1;
  for (int m = 0; m <= series->order; m++, turn *= -I)
    sum += series->weight[m] * turn * ccos(m * cacos(x));
  return sum;
}

/* The spectrum is on the real axis, and then at the edge of what counts as weakly damped. */
START_TEST(a_rational_step_is_within_the_tolerance_at_every_step_size) {
  const double skew = _i ? 0.01 : 0, tolerance = 1e-12;
  ad_series_table *table = ad_series_table_new(tolerance, NULL);
  int fitted = 0;
  for (int size = 0; size < 80; size++) {
    ad_step step = ad_plan_step(table, (ad_spectrum){0, 1, skew}, 0.01 * pow(1.11, size));
    if (!step.rational) continue;
    fitted++;
    ck_assert_int_le(2 * step.rational->numerator.order, step.series->order);
    for (int i = -200; i <= 200; i++) {
      double complex x = i / 200.0 - I * skew;
      double complex above = sum_of(&step.rational->numerator, x),
                     exact = cexp(-I * step.series->radius * x);
      ck_assert_double_lt(cabs(above * sum_of(&step.rational->inverse, x) - exact), tolerance);
      ck_assert_double_lt(cabs(above / sum_of(&step.rational->numerator, -x) - exact), tolerance);
    }
  }
  ck_assert_int_ge(fitted, 15);
  free(table);
}
END_TEST

static bool has_rational(double tolerance, double skew, double dt) {
  ad_series_table *table = ad_series_table_new(tolerance, NULL);
  bool found = ad_plan_step(table, (ad_spectrum){0, 1, skew}, dt).rational != NULL;
  free(table);
  return found;
}

START_TEST(the_series_is_kept_where_a_rational_step_would_be_less_exact) {
  ck_assert(has_rational(1e-12, 0, 3));
  ck_assert(!has_rational(1e-8, 0, 3));
  ck_assert(!has_rational(1e-16, 0, 3));
  ck_assert(!has_rational(1e-12, 0.5, 3));
  ck_assert(!has_rational(1e-12, 0, 100));
}
END_TEST

SUITE(rational, {a_rational_step_is_within_the_tolerance_at_every_step_size, 2},
      {the_series_is_kept_where_a_rational_step_would_be_less_exact})

/* Plain means would weaken a resonant drive twice, by averaging and by holding, and fold what the
 * longer steps cannot carry into what they can. So the steps are weighted with a cubic B-spline,
 * and the result is sharpened until its staircase has the pulse's spectrum at low frequencies. */
#include "qoc/pulse/merging.h"

/* With s the sine of half the phase in a long step, the spline and the holding pass
 * (s / asin s)^5. Its inverse is 1 + 5 s^2 / 6 + 47 s^4 / 72, and s^2 is a second difference. */
enum { TAPS = 2, REACH = TAPS + 2 };
static const double sharpening[TAPS + 1] = {1 + 5.0 / 12 + 47.0 / 192, -5.0 / 24 - 47.0 / 288,
                                            47.0 / 1152};

static double spline(double x) {
  double far = fmax(0, 2 - fabs(x)), near = fmax(0, 1 - fabs(x));
  return (far * far * far - 4 * near * near * near) / 6;
}

static double weight_at(double distance) {
  double sum = 0;
  for (int i = -TAPS; i <= TAPS; i++) sum += sharpening[i < 0 ? -i : i] * spline(distance + i);
  return sum;
}

/* The pulse is mirrored at its ends, which keeps its area. */
ad_matrix *qoc_merging_matrix(int64_t steps, int64_t coarse, ad_error *error) {
  ad_builder b = {coarse, steps, error};
  double share = (double)coarse / (double)steps;
  for (int64_t j = 0; j < steps; j++) {
    double place = ((double)j + 0.5) * share - 0.5;
    for (int64_t i = (int64_t)floor(place) - REACH + 1; i <= (int64_t)floor(place) + REACH; i++) {
      int64_t row = i < 0 ? -1 - i : i >= coarse ? 2 * coarse - 1 - i : i;
      ad_builder_add(&b, row, j, ad_c(share * weight_at(place - (double)i), 0));
    }
  }
  return ad_builder_finish(&b);
}

#include "qoc/output/wigner.h"

/* Each diagonal of rho meets one family of normalised Laguerre functions, whose upward recurrence
 * is stable. They start below the range of a double for a few hundred photons. */
static double wigner_at(const ad_complex *rho, int64_t levels, int64_t used, ad_complex alpha) {
  double x = 4 * (alpha.re * alpha.re + alpha.im * alpha.im), angle = atan2(alpha.im, alpha.re);
  long double first = expl(-x / 2), sum = 0;
  for (int64_t k = 0; k < used; k++) {
    ad_complex turn = ad_cpolar(k ? 2 : 1, (double)k * angle);
    long double previous = 0, current = first;
    double root = 0;
    for (int64_t m = 0; m + k < used; m++) {
      sum += (m % 2 ? -current : current) * ad_cmul(rho[m * levels + m + k], turn).re;
      double next_root = sqrt((double)((m + 1) * (m + k + 1)));
      long double next = (((double)(2 * m + 1 + k) - x) * current - root * previous) / next_root;
      previous = current;
      current = next;
      root = next_root;
    }
    first *= sqrt(x / (double)(k + 1));
  }
  return 2 / AD_PI * (double)sum;
}

double qoc_wigner(const ad_complex *rho, int64_t levels, int side, double *values) {
  int64_t used = 1, visible = 0;
  for (int64_t n = 0; n < levels; n++) {
    if (rho[n * levels + n].re > 1e-10) used = n + 1;
    if (rho[n * levels + n].re > 1e-2) visible = n;
  }
  double reach = sqrt((double)visible) + 1.5, step = 2 * reach / (side - 1);
  for (int row = 0; row < side; row++)
    for (int column = 0; column < side; column++)
      *values++ = wigner_at(rho, levels, used, ad_c(column * step - reach, row * step - reach));
  return reach;
}

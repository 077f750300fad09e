/* A control that is scaled down as a whole needs nothing here: within its limits the factor is 1.
 */
#include "qoc/pulse/inversion.h"

static double arcsine(double x) { return asin(fmin(fmax(x, -1), 1)); }

/* The factor that undoes the sine mapping on a modulus, which is in units of the radius. */
static double radial_factor(double modulus) { return modulus > 0 ? arcsine(modulus) / modulus : 1; }

/* Entry i of the I envelopes, and that of the Q envelopes, without any taper. */
static ad_complex envelope_at(const qoc_ansatz *a, int k, const double *coefficients, int64_t i) {
  const qoc_control *c = &a->controls[k];
  const double *own = coefficients + a->offsets[k] + i;
  double taper = c->taper ? c->taper->tensor.data[i % c->count] : 1;
  return taper > 0 ? ad_c(*own / taper, own[c->count * c->envelopes / 2] / taper) : ad_c(0, 0);
}

/* The two circles have the radii sin a cos b and sin b cos a, whose sum and difference give a and
 * b. */
static ad_complex out_of_ellipse(ad_complex x, ad_complex y, double radius) {
  ad_complex left = {(x.re + y.im) / 2, (x.im - y.re) / 2},
             right = {(x.re - y.im) / 2, (x.im + y.re) / 2};
  double p = ad_cabs(left) / radius, q = ad_cabs(right) / radius, sum = arcsine(p + q),
         difference = arcsine(p - q);
  left = ad_cscale(p > 0 ? (sum + difference) / (2 * p) : 0, left);
  right = ad_cscale(q > 0 ? (sum - difference) / (2 * q) : 0, right);
  return ad_c(left.re + right.re, left.im + right.im);
}

static void invert_envelopes(const qoc_ansatz *a, int k, const double *coefficients, double *own) {
  const qoc_control *c = &a->controls[k];
  double share = qoc_share_of_radius(c);
  for (int64_t half = c->count * c->envelopes / 2, i = 0; isfinite(share) && i < half; i++) {
    ad_complex x = envelope_at(a, k, coefficients, i);
    x = c->partner >= 0 ? out_of_ellipse(x, envelope_at(a, c->partner, coefficients, i), share)
                        : ad_cscale(radial_factor(ad_cabs(x) / share), x);
    own[i] = x.re;
    own[half + i] = x.im;
  }
}

bool qoc_invert(const qoc_ansatz *ansatz, const double *coefficients, double *parameters,
                ad_error *error) {
  const qoc_ansatz *a = qoc_direct(ansatz);
  for (int64_t i = 0; i < a->count; i++) parameters[i] = coefficients[i];
  for (int k = 0; !a->spec->maps.map_guess && k < a->control_count; k++) {
    const qoc_control *c = &a->controls[k];
    double *own = parameters + a->offsets[k];
    if (c->convex && c->frequencies)
      invert_envelopes(a, k, coefficients, own);
    else if (c->convex && c->partner >= 0)
      for (int64_t i = 0; i < c->count; i++)
        own[i] *=
            radial_factor(hypot(own[i], coefficients[a->offsets[c->partner] + i]) / c->radius);
  }
  for (int64_t i = 0; i < a->count; i++)
    parameters[i] = fmin(fmax(parameters[i] / a->units->tensor.data[i], a->low[i]), a->high[i]);
  return qoc_convert_shares(ansatz, AD_TO_SHARES, parameters, error);
}

/* The covariance needs only the Legendre moments of the correlation function C on each cell of
 * lags. With x the phase of a frequency over a cell, those are the integrals over the spectrum of
 *
 *     Re i^l j_l(x / 2) exp(i x (lag + 1/2)).
 *
 * Filon's rule takes the last factor exactly, so the work does not grow with the frequency. */
#include "qoc/costs/covariance.h"
#include <stdlib.h>

#define PHASE_OF_PART 8.0 /* in x, across which j_l is close to a polynomial */
/* Above this x, j_l is split into its two waves, whose envelopes are that across a wide ratio. */
#define SPLIT_FROM 200.0
#define RATIO_OF_PART 1.5
enum { NODES = QOC_PANEL_ORDER, MOMENTS = 2 * QOC_MAX_CELL_ORDER };

typedef struct {
  const qoc_spectrum *spectrum;
  qoc_cells cells;
  double stretch;
  double *moments; /* [lags, 2 * order] */
} integrator;

static ad_complex times_power_of_i(int power, ad_complex z) {
  const ad_complex turns[] = {z, {-z.im, z.re}, {-z.re, -z.im}, {z.im, -z.re}};
  return turns[power % 4];
}

/* i^l j_l(z) is the sum of two waves, exp(-i z) and exp(i z), or one that stands still. */
typedef enum { FALLING, STANDING, RISING } wave;

static void fill_envelopes(wave kind, double z, int count, ad_complex *out) {
  double bessel[MOMENTS];
  if (kind == STANDING) qoc_spherical_bessel(z, count, bessel);
  for (int l = 0; l < count; l++) {
    if (kind == STANDING) {
      out[l] = times_power_of_i(l, ad_c(bessel[l], 0));
      continue;
    }
    ad_complex term = {0, -0.5 / z}, sum = term;
    for (int k = 1; k <= l; k++) {
      term = ad_cmul(term, ad_c(0, (double)(l + k) * (l - k + 1) / (2 * k * z)));
      sum = ad_cadd(sum, term);
    }
    out[l] = kind == RISING ? sum : ad_cscale(l % 2 ? -1 : 1, ad_cconj(sum));
  }
}

static void add_wave(const integrator *in, wave kind, const double *masses, double center,
                     double radius) {
  const qoc_gauss *rule = &in->spectrum->rule;
  int count = 2 * in->cells.order;
  ad_complex filon[NODES][MOMENTS] = {0}, envelopes[MOMENTS];
  double values[NODES];
  for (int q = 0; q < NODES; q++) {
    fill_envelopes(kind, (center + radius * rule->nodes[q]) / 2, count, envelopes);
    qoc_legendre(rule->nodes[q], NODES, values);
    for (int k = 0; k < NODES; k++)
      for (int l = 0; l < count; l++)
        filon[k][l] = ad_cadd(filon[k][l], ad_cscale((2 * k + 1) * masses[q] * values[k],
                                                     times_power_of_i(k, envelopes[l])));
  }
  for (int64_t lag = 0; lag < in->cells.count; lag++) {
    double delay = (double)lag + 0.5 * kind, *moments = in->moments + lag * count;
    ad_complex phase = ad_cpolar(1, center * delay);
    qoc_spherical_bessel(radius * delay, NODES, values);
    for (int k = 0; k < NODES && (k < 2 || fabs(values[k]) + fabs(values[k - 1]) > 1e-30); k++) {
      ad_complex z = ad_cscale(values[k], phase);
      for (int l = 0; l < count; l++) moments[l] += z.re * filon[k][l].re - z.im * filon[k][l].im;
    }
  }
}

/* The parts do not depend on the stretch, so that the result is smooth in it. */
static void add_panel(const integrator *in, const qoc_panel *panel) {
  double length = in->cells.length, masses[NODES], low = panel->low;
  while (low < panel->high) {
    bool is_split = low * length >= SPLIT_FROM;
    double high = fmin(panel->high, is_split ? RATIO_OF_PART * low : low + PHASE_OF_PART / length),
           center = (low / 2 + high / 2) * length * in->stretch,
           radius = (high - low) / 2 * length * in->stretch;
    qoc_masses_on(in->spectrum, panel, low, high, masses);
    add_wave(in, is_split ? FALLING : STANDING, masses, center, radius);
    if (is_split) add_wave(in, RISING, masses, center, radius);
    low = high;
  }
}

/* The integral of P_a(x) P_b(x - y) over the unit cell is a polynomial in the lag y, from 0 to 1.
 * This fills out[a, b, l] with its Legendre coefficients. */
static void fill_overlaps(int order, double *out) {
  int count = 2 * order;
  qoc_gauss lags = qoc_gauss_legendre(count), places = qoc_gauss_legendre(order);
  for (int q = 0; q < count; q++)
    for (int i = 0; i < order; i++) {
      double y = (1 + lags.nodes[q]) / 2, x = y + (1 - y) * (1 + places.nodes[i]) / 2,
             weight = lags.weights[q] * places.weights[i] * (1 - y), later[MOMENTS],
             earlier[MOMENTS], of_lag[MOMENTS], *next = out;
      qoc_legendre(2 * x - 1, order, later);
      qoc_legendre(2 * (x - y) - 1, order, earlier);
      qoc_legendre(lags.nodes[q], count, of_lag);
      for (int pair = 0; pair < order * order; pair++)
        for (int l = 0; l < count; l++)
          *next++ += (2 * l + 1) * weight * later[pair / order] * earlier[pair % order] * of_lag[l];
    }
}

/* A cell of C serves the lags on either side of it, and by symmetry their negatives. */
static void spread_moments(const integrator *in, const double *overlaps, double weight,
                           int64_t period, double *out) {
  int64_t order = in->cells.order, count = 2 * order;
  for (int64_t pair = 0; pair < order * order; pair++) {
    double *own = out + pair * period,
           *mirror = out + (pair % order * order + pair / order) * period;
    for (int64_t lag = 0; lag < in->cells.count; lag++) {
      double ahead = 0, behind = 0;
      for (int l = 0; l < count; l++) {
        double part = weight * overlaps[pair * count + l] * in->moments[lag * count + l];
        ahead += part;
        behind += l % 2 ? -part : part;
      }
      own[lag] += ahead;
      mirror[(period - lag) % period] += ahead;
      if (lag + 1 == in->cells.count) continue;
      own[period - lag - 1] += behind;
      mirror[lag + 1] += behind;
    }
  }
}

bool qoc_add_covariance(const qoc_spectrum *spectrum, qoc_cells cells, double stretch,
                        double weight, int64_t period, double *out, ad_error *error) {
  int64_t count = 2 * (int64_t)cells.order;
  integrator in = {spectrum, cells, stretch, AD_NEW(double, cells.count *count, error)};
  double *overlaps = AD_NEW(double, count *cells.order *cells.order, error);
  bool ok = in.moments && overlaps;
  if (ok) {
    for (int64_t lag = 0; lag < cells.count; lag++) in.moments[lag * count] = spectrum->steady;
    for (int64_t i = 0; i < spectrum->count; i++) add_panel(&in, &spectrum->panels[i]);
    fill_overlaps(cells.order, overlaps);
    spread_moments(&in, overlaps, weight * pow(cells.length * stretch, 2), period, out);
  }
  free(in.moments);
  free(overlaps);
  return ok;
}

#include "qoc/output/channels.h"
#include "qoc/files/text.h"

/* A sample that is past the full scale by no more than this share of it is taken to be on it. */
#define ROUND_OFF 1e-9

static ad_complex value_of(const qoc_waveform *w, const double *row) {
  ad_complex z = {0};
  for (int i = 0; i < w->count; i++) z = ad_cadd(z, ad_cscale(row[w->columns[i]], w->weights[i]));
  return z;
}

static double cross(ad_complex a, ad_complex b) { return a.re * b.im - a.im * b.re; }

/* Whether its columns can make any complex value, and not only those on one line. */
static bool spans_plane(const qoc_waveform *w) {
  return w->count == 2 && fabs(cross(w->weights[0], w->weights[1])) >
                              ROUND_OFF * ad_cabs(w->weights[0]) * ad_cabs(w->weights[1]);
}

double qoc_unit_of(const qoc_channel *c, int bits) {
  return c->full_scale > 0 ? c->full_scale / qoc_top_code(bits) : 1;
}

/* To six digits. */
static double rounded_up(double x) {
  double last = pow(10, floor(log10(x)) - 5);
  return ceil(x * (1 - ROUND_OFF / 2) / last) * last;
}

static bool refuse_clipping(const qoc_channel *c, const qoc_layout *layout, int64_t row,
                            double value, double least, ad_error *error) {
  const qoc_waveform *w = &c->waveform;
  const char *space = qoc_gap_before(layout->unit);
  bool two = w->count == 2;
  return ad_fail(error, AD_INVALID,
                 "%s%.60s%s%.60s is %.10g%s%s at t = %.9g%s%s, which would clip at the full scale "
                 "of %.10g; the least full scale that holds every sample is %.6g",
                 two ? "the modulus of " : "", layout->names[w->columns[0]], two ? " and " : "",
                 two ? layout->names[w->columns[1]] : "", value, space, layout->unit,
                 (double)row * layout->dt, space, layout->time_unit, c->full_scale,
                 rounded_up(least));
}

/* Names the largest of the samples that clip. */
static bool check_range(const qoc_channels *channels, const qoc_layout *layout, ad_error *error) {
  const qoc_channel *worst = NULL;
  int64_t where = 0;
  double peak = 0, clipped = 0;
  QOC_FOR(const qoc_channel, c, *channels)
    for (int64_t j = 0; c->full_scale > 0 && j < layout->steps; j++) {
      double size = ad_cabs(c->numbers[j]);
      peak = fmax(peak, size);
      if (size <= fmax(clipped, c->full_scale * (1 + ROUND_OFF))) continue;
      clipped = size;
      worst = c;
      where = j;
    }
  if (!worst) return true;
  bool is_real = worst->waveform.count == 1 && worst->numbers[where].im == 0;
  return refuse_clipping(worst, layout, where, is_real ? worst->numbers[where].re : clipped, peak,
                         error);
}

/* The nearest pair of codes whose modulus does not clip. */
static ad_complex nearest_within(ad_complex z, double top) {
  ad_complex best = {trunc(z.re), trunc(z.im)};
  for (int corner = 0; corner < 4; corner++) {
    ad_complex codes = {(corner & 1 ? ceil : floor)(z.re), (corner & 2 ? ceil : floor)(z.im)};
    if (ad_cabs(codes) <= top &&
        hypot(codes.re - z.re, codes.im - z.im) < hypot(best.re - z.re, best.im - z.im))
      best = codes;
  }
  return best;
}

static ad_complex nearest_polar(ad_complex z, int bits) {
  double step = ldexp(2 * AD_PI, -bits);
  return ad_cpolar(rint(ad_cabs(z)), step * rint(atan2(z.im, z.re) / step));
}

static ad_complex number_of(const qoc_channels *channels, const qoc_channel *c, ad_complex z) {
  double unit = qoc_unit_of(c, channels->bits), top = qoc_top_code(channels->bits);
  ad_complex n = {z.re / unit, z.im / unit};
  double size = ad_cabs(n);
  if (size > top) n = ad_c(n.re / size * top, n.im / size * top);
  if (channels->bits)
    n = channels->is_polar && n.im != 0 ? nearest_polar(n, channels->bits) : nearest_within(n, top);
  return ad_c(n.re + 0.0, n.im + 0.0); /* without negative zeros */
}

/* These two give the number for a value z, and set the row to what that stands for. */
static ad_complex round_in_plane(const qoc_channels *channels, const qoc_channel *c, ad_complex z,
                                 double *row) {
  const qoc_waveform *w = &c->waveform;
  ad_complex n = number_of(channels, c, z), held = ad_cscale(qoc_unit_of(c, channels->bits), n);
  double area = cross(w->weights[0], w->weights[1]);
  row[w->columns[0]] = cross(held, w->weights[1]) / area;
  row[w->columns[1]] = cross(w->weights[0], held) / area;
  return n;
}

/* No pulse makes a value off the line, so it is the amplitude along it that is rounded. */
static ad_complex round_on_line(const qoc_channels *channels, const qoc_channel *c, ad_complex z,
                                double *row) {
  const qoc_waveform *w = &c->waveform;
  int larger = w->count == 2 && ad_cabs(w->weights[1]) > ad_cabs(w->weights[0]);
  double gain = ad_cabs(w->weights[larger]);
  ad_complex along = {w->weights[larger].re / gain, w->weights[larger].im / gain};
  double n = number_of(channels, c, ad_c(ad_cmul(z, ad_cconj(along)).re, 0)).re;
  row[w->columns[larger]] = 0;
  double rest = ad_cmul(value_of(w, row), ad_cconj(along)).re;
  row[w->columns[larger]] = (n * qoc_unit_of(c, channels->bits) - rest) / gain;
  return ad_cscale(n, along);
}

static void scale_channel(const qoc_channels *channels, qoc_channel *c, const qoc_layout *layout,
                          double *samples) {
  bool in_plane = spans_plane(&c->waveform);
  for (int64_t j = 0; j < layout->steps; j++) {
    double *row = samples + j * layout->controls;
    ad_complex z = c->numbers[j];
    c->numbers[j] = (in_plane ? round_in_plane : round_on_line)(channels, c, z, row);
    ad_complex held = value_of(&c->waveform, row);
    c->peak = fmax(c->peak, ad_cabs(held) / c->full_scale);
    c->rounding = fmax(c->rounding, hypot(held.re - z.re, held.im - z.im));
  }
}

bool qoc_fill_channels(qoc_channels *channels, const qoc_layout *layout, double *samples,
                       qoc_arena *arena, ad_error *error) {
  QOC_FOR(qoc_channel, c, *channels) {
    c->numbers = QOC_TAKE(arena, ad_complex, layout->steps, error);
    if (!c->numbers) return false;
    for (int64_t j = 0; j < layout->steps; j++)
      c->numbers[j] = value_of(&c->waveform, samples + j * layout->controls);
  }
  if (!check_range(channels, layout, error)) return false;
  QOC_FOR(qoc_channel, c, *channels)
    if (c->full_scale > 0) scale_channel(channels, c, layout, samples);
  return true;
}

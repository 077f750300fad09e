/* The shapes. A new one is a row of the table at the end. */
#include "qoc/pulse/shapes.h"

enum { MAX_DEGREE = 7 };

typedef struct {
  int64_t count, degree;
  double rate;
} settings;

static const settings *settings_of(const qoc_shape_spec *shape) { return shape->type.settings; }

static bool take_count(const qoc_shape_spec *shape, const qoc_context *c, ad_builder *out) {
  out->columns = settings_of(shape)->count;
  return out->columns <= out->rows ||
         qoc_refuse(qoc_at(shape->at, "count"), c->error, "is more than the %lld steps",
                    (long long)out->rows);
}

static double knot(int64_t index, int64_t spans) {
  return (double)AD_MAX(0, AD_MIN(index, spans)) / (double)spans;
}

/* Clamped, evenly spaced B-splines by the Cox-de Boor recurrence. Only the first and the last are
 * not zero at the ends, so zero ends skip those. */
static void fill_splines(const qoc_shape_spec *shape, const qoc_context *c, ad_builder *out) {
  if (!take_count(shape, c, out)) return;
  int degree = (int)settings_of(shape)->degree, skipped = shape->zero_ends;
  int64_t spans = out->columns + 2 * skipped - degree;
  if (spans < 1)
    qoc_refuse(qoc_at(shape->at, "count"), c->error,
               "splines of degree %d need a count of at least %d", degree,
               degree + 1 - 2 * skipped);
  for (int64_t row = 0; qoc_ok(c) && row < out->rows; row++) {
    double x = qoc_position(c->grid, row, 1), values[MAX_DEGREE + 2] = {1};
    int64_t span = (int64_t)(x * (double)spans);
    for (int d = 1; d <= degree; d++) {
      double carried = 0;
      for (int i = 0; i < d; i++) {
        double left = knot(span + i + 1 - d, spans), right = knot(span + i + 1, spans),
               share = values[i] / (right - left);
        values[i] = carried + (right - x) * share;
        carried = (x - left) * share;
      }
      values[d] = carried;
    }
    for (int i = 0; i <= degree; i++)
      if (span + i >= skipped && span + i - skipped < out->columns)
        ad_builder_add(out, row, span + i - skipped, ad_c(values[i], 0));
  }
}

/* A spline's slope is a mean of those between its coefficients, each taken at the mean of its
 * knots. */
static double spline_spacing(const qoc_shape_spec *shape, const qoc_grid *grid, int64_t index) {
  int64_t degree = settings_of(shape)->degree, skipped = shape->zero_ends,
          spans = settings_of(shape)->count + 2 * skipped - degree;
  return (knot(index + skipped, spans) - knot(index + skipped - degree, spans)) *
         (double)grid->steps / (double)degree;
}

static void fill_harmonics(const qoc_shape_spec *shape, const qoc_context *c, ad_builder *out) {
  if (!take_count(shape, c, out)) return;
  for (int64_t row = 0; row < out->rows; row++)
    for (int64_t k = 0; k < out->columns && !out->failed; k++) {
      double angle = qoc_position(c->grid, row, AD_PI), value = shape->zero_ends || k % 2
                                                                    ? sin((double)(k + 1) * angle)
                                                                    : cos((double)k * angle);
      ad_builder_add(out, row, k, ad_c(value, 0));
    }
}

static bool is_whole(double x) { return x > 0.5 && fabs(x - round(x)) < 1e-9 * x; }

static void fill_samples(const qoc_shape_spec *shape, const qoc_context *c, ad_builder *out) {
  const qoc_place *rate = qoc_at(shape->at, "rate");
  double samples = c->grid->duration * settings_of(shape)->rate, hold = (double)out->rows / samples;
  int64_t skipped = shape->zero_ends;
  if (qoc_is_stretched(c->grid))
    qoc_refuse(rate, c->error,
               "a free duration would change the sample rate; use optimizer.shortest");
  else if (!is_whole(samples) || !is_whole(hold))
    qoc_refuse(rate, c->error,
               "this gives %.9g samples of %.9g steps each; both must be whole numbers", samples,
               hold);
  else
    out->columns = llround(samples) - 2 * skipped;
  if (out->columns < 1) qoc_refuse(rate, c->error, "there is no sample between the two ends");
  for (int64_t row = 0; qoc_ok(c) && row < out->columns * llround(hold); row++)
    ad_builder_add(out, row + skipped * llround(hold), row / llround(hold), ad_c(1, 0));
}

/* However long a sample is held, it jumps to the next in one step. */
static double one_step(const qoc_shape_spec *shape, const qoc_grid *grid, int64_t index) {
  return 1;
}

static double sample_time(const qoc_shape_spec *shape) { return 1 / settings_of(shape)->rate; }

typedef struct {
  qoc_source value;
} formula_settings;

static const qoc_source *formula_of(const qoc_shape_spec *shape) {
  return &((const formula_settings *)shape->type.settings)->value;
}

#define COUNT "count", QOC_WHOLE(settings, count), QOC_RANGE(1, QOC_MAX_STEPS), QOC_REQUIRED

static const qoc_shape_type shapes[] = {
    {{"bspline", "Evenly spaced B-splines",
      QOC_RULES({COUNT},
                {"degree", QOC_WHOLE(settings, degree), QOC_RANGE(1, MAX_DEGREE), .fallback = 3})},
     fill_splines,
     .convex = true,
     .spacing = spline_spacing},
    {{"fourier", "The lowest harmonics of the duration", QOC_RULES({COUNT})}, fill_harmonics},
    {{"samples", "Values held at an instrument's sample rate",
      QOC_RULES({"rate", QOC_POSITIVE(settings, rate), QOC_REQUIRED})},
     fill_samples,
     .convex = true,
     .spacing = one_step,
     .hold = sample_time},
    {{"formula", "An expression in t and free parameters",
      QOC_RULES({"value", QOC_SOURCE(formula_settings, value, qoc_scalar_forms), QOC_REQUIRED})},
     .formula = formula_of}};

const qoc_kind *qoc_shape_at(int index) {
  return index < AD_COUNT(shapes) ? &shapes[index].kind : NULL;
}

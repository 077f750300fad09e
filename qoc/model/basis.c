/* The basis functions of pulse shapes, sampled at step midpoints. */
#include "qoc/model/model.h"
#include <string.h>

enum { MAX_DEGREE = 7 };

static double knot(int64_t index, int64_t spans) {
  return (double)AD_MAX(0, AD_MIN(index, spans)) / (double)spans;
}

/* Clamped, evenly spaced B-splines by the Cox-de Boor recurrence. Only the first and the last are
 * not zero at the ends, so `skipped` drops those. */
static void add_splines(ad_builder *out, int degree, int64_t skipped) {
  int64_t spans = out->columns + 2 * skipped - degree;
  for (int64_t row = 0; row < out->rows; row++) {
    double x = ((double)row + 0.5) / (double)out->rows, values[MAX_DEGREE + 2] = {1};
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

static void add_harmonics(ad_builder *out, bool zero_ends) {
  for (int64_t row = 0; row < out->rows; row++)
    for (int64_t k = 0; k < out->columns && !out->failed; k++) {
      double angle = AD_PI * ((double)row + 0.5) / (double)out->rows;
      ad_builder_add(
          out, row, k,
          ad_c(zero_ends || k % 2 ? sin((double)(k + 1) * angle) : cos((double)k * angle), 0));
    }
}

static bool is_whole(double x) { return x > 0.5 && fabs(x - round(x)) < 1e-9 * x; }

ad_matrix *qoc_shape_basis(const qoc_model *m, qoc_scope *scope, const cJSON *shape) {
  const char *type = qoc_text_or(shape, "type", "");
  int64_t zero_ends = cJSON_IsTrue(qoc_key(shape, "zero_ends"));
  ad_builder out = {.rows = m->steps,
                    .columns = (int64_t)qoc_number_or(shape, "count", 0),
                    .error = scope->error};
  int degree = (int)qoc_number_or(shape, "degree", 3);
  if (out.columns > m->steps)
    QOC_REFUSE(scope, qoc_key(shape, "count"), "is more than the %lld steps", (long long)m->steps);
  else if (!strcmp(type, "fourier"))
    add_harmonics(&out, zero_ends);
  else if (!strcmp(type, "bspline")) {
    if (out.columns + 2 * zero_ends > degree)
      add_splines(&out, degree, zero_ends);
    else
      QOC_REFUSE(scope, qoc_key(shape, "count"), "splines of degree %d need a count of at least %d",
                 degree, degree + 1 - 2 * (int)zero_ends);
  } else {
    const cJSON *rate = qoc_key(shape, "rate");
    double samples = m->duration * rate->valuedouble, hold = (double)m->steps / samples;
    if (m->free_duration >= 0)
      QOC_REFUSE(scope, rate,
                 "a free duration would change the sample rate; use optimizer.shortest");
    else if (!is_whole(samples) || !is_whole(hold))
      QOC_REFUSE(scope, rate,
                 "this gives %.9g samples of %.9g steps each; both must be whole numbers", samples,
                 hold);
    else
      out.columns = llround(samples) - 2 * zero_ends;
    if (out.columns < 1) QOC_REFUSE(scope, rate, "there is no sample between the two ends");
    for (int64_t row = 0; qoc_scope_ok(scope) && row < out.columns * llround(hold); row++)
      ad_builder_add(&out, row + zero_ends * llround(hold), row / llround(hold), ad_c(1, 0));
  }
  out.failed |= !qoc_scope_ok(scope);
  return ad_builder_finish(&out);
}

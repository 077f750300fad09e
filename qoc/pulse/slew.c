#include "qoc/pulse/slew.h"
#include "qoc/pulse/shapes.h"
#include <float.h>

#define ROUND_OFF 1e-12 /* of a change, beside its limit */

bool qoc_is_slewed(const qoc_control *controls, int k) {
  int partner = controls[k].partner;
  return isfinite(controls[k].slew) || (partner >= 0 && isfinite(controls[partner].slew));
}

static double least_stretch(const qoc_context *c) {
  return qoc_is_stretched(c->grid)
             ? c->spec->keys.free.items[c->grid->free_duration].bounds.items[0] / c->grid->duration
             : 1;
}

/* `shape` is NULL for a value on each step. */
static void lay_track(ad_track *track, int64_t length, const qoc_control_spec *spec,
                      const qoc_shape_spec *shape, const qoc_context *c) {
  double *reach = QOC_KEEP(c, double, length + 1);
  if (!reach) return;
  for (int64_t i = 0; i <= length; i++) {
    bool is_free = (i == 0 || i == length) && !(shape && shape->zero_ends);
    reach[i] = is_free ? INFINITY
                       : spec->slew * c->grid->dt *
                             (shape ? qoc_shape_type_of(shape)->spacing(shape, c->grid, i) : 1);
  }
  track->reach = reach;
  int64_t stuck = ad_dead_end(track, length, least_stretch(c));
  if (stuck >= 0)
    qoc_refuse(qoc_at(spec->at, "slew"), c->error,
               "is too slow to keep within the bounds from %s %lld on%s",
               shape ? "the shape's coefficient" : "step", (long long)stuck,
               qoc_is_stretched(c->grid) ? ", at the shortest duration" : "");
}

/* `tracks` is NULL for the walk of the steps. */
static const ad_walk *walk_of(const qoc_control *controls, int k, const ad_track *tracks,
                              const qoc_context *c) {
  int partner = controls[k].partner;
  ad_walk *walk = QOC_KEEP(c, ad_walk, 1);
  if (!walk) return NULL;
  *walk = (ad_walk){tracks ? controls[k].count : c->grid->steps, partner < 0 ? 1 : 2,
                    .radius = partner < 0 ? INFINITY : controls[k].radius};
  for (int i = 0; i < walk->width; i++) {
    int own = i ? partner : k;
    const qoc_control_spec *spec = &c->spec->keys.controls.items[own];
    walk->tracks[i] = tracks ? tracks[i] : (ad_track){controls[own].low, controls[own].high};
    lay_track(&walk->tracks[i], walk->length, spec, tracks && spec->shape.at ? &spec->shape : NULL,
              c);
  }
  return qoc_ok(c) ? walk : NULL;
}

const ad_walk *qoc_walk_of_steps(const qoc_control *controls, int k, const qoc_context *c) {
  return walk_of(controls, k, NULL, c);
}

const ad_walk *qoc_walk_of_coefficients(const qoc_control *controls, int k, const ad_track *tracks,
                                        const qoc_context *c) {
  return walk_of(controls, k, tracks, c);
}

/* The largest change in `width` columns, and the row that it leads to. */
static double steepest(const double *values, int64_t rows, int64_t columns, int width,
                       int64_t *where) {
  double largest = 0;
  for (int64_t j = 1; j < rows; j++)
    for (int i = 0; i < width; i++) {
      double change = fabs(values[j * columns + i] - values[(j - 1) * columns + i]);
      if (change > largest) *where = j;
      largest = fmax(largest, change);
    }
  return largest;
}

/* Envelopes are bounded together, which only a common factor is sure to respect. */
static void scale_envelopes(const qoc_control *c, double reach, int64_t steps, int64_t columns,
                            double *own) {
  double change = steepest(own, steps, columns, c->columns, &(int64_t){0}), size = 0;
  if (change <= reach) return;
  for (int64_t i = 0; i < steps * c->columns; i++)
    size = fmax(size, fabs(own[i / c->columns * columns + i % c->columns]));
  for (int64_t i = 0; i < steps * c->columns; i++)
    own[i / c->columns * columns + i % c->columns] *= reach / (change + 4 * DBL_EPSILON * size);
}

bool qoc_limit_slew(const qoc_spec *spec, const qoc_control *controls, double stretch,
                    double *pulse, ad_error *error) {
  int64_t steps = spec->keys.steps, columns = spec->column_count;
  for (int k = 0; k < spec->keys.controls.count; k++) {
    const qoc_control *c = &controls[k];
    double *rows[] = {pulse + c->first_column,
                      pulse + controls[c->partner < 0 ? k : c->partner].first_column};
    if (c->columns > 1 && isfinite(c->slew))
      scale_envelopes(c, c->slew * stretch * spec->keys.duration / (double)steps, steps, columns,
                      *rows);
    if (c->limits && !ad_convert_walk(c->limits, AD_NEAREST, rows, columns, stretch, error))
      return false;
  }
  return true;
}

void qoc_warn_of_slew(const qoc_spec *spec, int k, const double *values, int64_t rows,
                      int64_t columns, int width, double dt, qoc_warnings *warnings,
                      ad_error *error) {
  double limit = spec->keys.controls.items[k].slew;
  int64_t where = 0;
  double rate = isinf(limit) ? 0 : steepest(values, rows, columns, width, &where) / dt;
  if (rate > limit * (1 + ROUND_OFF))
    qoc_warn(warnings, error,
             "control %s is over its slew limit of %g: it changes at a rate of %.9g at t = %g",
             spec->control_names[k], limit, rate, (double)where * dt);
}

/* Laying the parameters out, with their units and bounds. */
#include "qoc/pulse/ansatz.h"

/* A power of two, so that scaled bounds are exact. */
static double unit_near(double size) { return ldexp(1, ilogb(fmin(fmax(size, 1e-100), 1e100))); }

/* The size of a control that matters: half its range, unless that is wide open. */
static double natural_size(const qoc_control *control, const qoc_grid *grid, double strength) {
  double half = 0;
  for (int64_t j = 0; j < grid->steps; j++)
    half = fmax(half, control->high[j] / 2 - control->low[j] / 2);
  half = fmin(half, control->radius);
  if (half > 0 && half * strength * grid->dt < 30) return half;
  return strength > 0 ? 5 / (strength * grid->duration) : isfinite(half) && half > 0 ? half : 1;
}

static void bound_control(const qoc_ansatz *a, int k, double strength, ad_error *error) {
  const qoc_control *c = &a->controls[k];
  a->sizes[k] =
      natural_size(c, a->grid, strength) / sqrt(c->envelopes * (c->convex ? 1 : (double)c->count));
  double unit = unit_near(a->sizes[k]), *low = a->low + a->offsets[k],
         *high = a->high + a->offsets[k];
  for (int64_t i = 0; i < c->count * c->envelopes; i++)
    a->units->tensor.data[a->offsets[k] + i] = unit;
  if (!c->convex || c->frequencies) return;
  for (int64_t i = 0; i < (c->basis ? c->basis->csr.count : a->grid->steps); i++) {
    int64_t step = c->basis ? c->basis->csr.row[i] : i, at = c->basis ? c->basis->csr.column[i] : i;
    /* A bound that the pair's modulus already implies would only get in the way. */
    if (c->low[step] > -c->radius) low[at] = fmax(low[at], c->low[step] / unit);
    if (c->high[step] < c->radius) high[at] = fmin(high[at], c->high[step] / unit);
    if (low[at] > high[at])
      qoc_refuse(a->spec->keys.controls.items[k].at, error,
                 "the bounds change too fast for this shape");
  }
}

/* One free parameter acts on every step, so it gets a smaller unit than a single sample. */
static void bound_free(const qoc_ansatz *a, int f) {
  const double *bounds = a->spec->keys.free.items[f].bounds.items;
  double unit =
      unit_near((bounds[1] - bounds[0]) / sqrt((double)a->shaping / a->control_count + 4));
  a->units->tensor.data[a->shaping + f] = unit;
  a->low[a->shaping + f] = bounds[0] / unit;
  a->high[a->shaping + f] = bounds[1] / unit;
}

bool qoc_build_ansatz(qoc_ansatz *a, const double *strengths, const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  const ad_array *custom = c->spec->maps.map_guess;
  *a =
      (qoc_ansatz){c->spec, c->grid, qoc_build_controls(c), keys->controls.count, .plain = !custom};
  a->offsets = QOC_KEEP(c, int64_t, a->control_count);
  a->sizes = QOC_KEEP(c, double, a->control_count);
  if (!a->controls || !a->offsets || !a->sizes) return false;
  for (int k = 0; k < a->control_count; k++) {
    const qoc_control *control = &a->controls[k];
    a->offsets[k] = a->shaping;
    a->shaping += control->count * control->envelopes;
    a->plain &= !control->basis && !control->frequencies && control->partner < 0;
  }
  if (custom) a->shaping = ad_size(custom->tensor.type);
  a->count = a->shaping + keys->free.count;
  a->low = QOC_KEEP(c, double, 2 * a->count);
  a->units = qoc_keep_zeros(c, qoc_parameters_type(a));
  if (!a->low || !a->units) return false;
  a->high = a->low + a->count;
  for (int64_t i = 0; i < a->count; i++) {
    a->low[i] = -(a->high[i] = INFINITY);
    a->units->tensor.data[i] = 1;
  }
  for (int k = 0; !custom && k < a->control_count; k++) bound_control(a, k, strengths[k], c->error);
  for (int f = 0; f < keys->free.count; f++) bound_free(a, f);
  return qoc_ok(c);
}

bool qoc_unbound(qoc_ansatz *a, double *parameters, qoc_arena *arena, ad_error *error) {
  int64_t n = a->count;
  a->mapping = qoc_arena_hold(arena, ad_array_zeros((ad_type){AD_REAL, 2, {4, n}}, error), error);
  if (!a->mapping) return false;
  double *constant = a->mapping->tensor.data, *sine = constant + n, *linear = sine + n,
         *square = linear + n;
  /* A start exactly on a bound is moved in a little, because the mapping is flat there. */
  for (int64_t i = 0; i < n; i++) {
    double low = a->low[i], high = a->high[i], x = parameters ? parameters[i] : 0;
    if (isfinite(low) && isfinite(high)) {
      constant[i] = low / 2 + high / 2;
      sine[i] = high / 2 - low / 2;
      x = sine[i] > 0 ? asin(fmin(fmax((x - constant[i]) / sine[i], -0.9999), 0.9999)) : 0;
    } else if (isfinite(low) || isfinite(high)) {
      constant[i] = isfinite(low) ? low : high;
      square[i] = isfinite(low) ? 1 : -1;
      x = sqrt(fmax(fabs(x - constant[i]), 1e-4));
    } else
      linear[i] = 1;
    a->low[i] = -(a->high[i] = INFINITY);
    if (parameters) parameters[i] = x;
  }
  return true;
}

/* Laying the parameters out, with their units and bounds. */
#include "qoc/pulse/ansatz.h"
#include "qoc/pulse/slew.h"
#include <string.h>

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
  if (c->formula) return;
  double size = natural_size(c, a->grid, strength);
  a->turns[k] = size * strength * a->grid->duration;
  a->sizes[k] = size / sqrt(c->envelopes * (c->convex ? 1 : (double)c->count));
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

static bool needs_walk(const qoc_control *controls, int k) {
  return qoc_is_slewed(controls, k) && controls[k].convex && !controls[k].frequencies &&
         !controls[k].formula;
}

/* A copy of the ansatz as it stands, in which no circle holds the controls that will take shares.
 */
static const qoc_ansatz *direct_copy(const qoc_ansatz *a, const qoc_context *c) {
  qoc_ansatz *copy = QOC_KEEP(c, qoc_ansatz, 1);
  qoc_control *controls = QOC_KEEP(c, qoc_control, a->control_count);
  double *bounds = QOC_KEEP(c, double, 2 * a->count);
  ad_array *units = qoc_keep_zeros(c, qoc_parameters_type(a));
  if (!copy || !controls || !bounds || !units) return NULL;
  *copy = *a;
  copy->controls = memcpy(controls, a->controls, (size_t)a->control_count * sizeof *controls);
  copy->low = memcpy(bounds, a->low, 2 * (size_t)a->count * sizeof *bounds);
  copy->high = bounds + a->count;
  memcpy(units->tensor.data, a->units->tensor.data, (size_t)a->count * sizeof *bounds);
  copy->units = units;
  for (int k = 0; k < a->control_count; k++) {
    if (!needs_walk(a->controls, k)) continue;
    controls[k].partner = -1;
    controls[k].limits = NULL;
  }
  return copy;
}

/* The bounds that a control's parameters had go to its track. */
static ad_track track_of(const qoc_ansatz *a, int k, const qoc_context *c) {
  int64_t count = a->controls[k].count, first = a->offsets[k];
  double *bounds = QOC_KEEP(c, double, 2 * count), *units = a->units->tensor.data + first;
  if (!bounds) return (ad_track){0};
  for (int64_t i = 0; i < count; i++) {
    bounds[i] = a->low[first + i] * units[i];
    bounds[count + i] = a->high[first + i] * units[i];
  }
  return (ad_track){bounds, bounds + count, .size = a->sizes[k]};
}

/* A loose limit leaves far more room than the size that matters, so its shares get a small unit. */
static void bound_shares(const qoc_ansatz *a, const ad_walk *walk, int track, int64_t first) {
  const ad_track *t = &walk->tracks[track];
  double *low = a->low + first, *high = a->high + first, *units = a->units->tensor.data + first;
  for (int64_t i = 0; i < walk->length; i++) {
    double room = fmin(fmin(t->reach[i], walk->radius), t->high[i] / 2 - t->low[i] / 2);
    units[i] = isfinite(room) && room > 2 * t->size ? unit_near(t->size / room) : 1;
    low[i] = -(high[i] = 1);
    if (i == 0) ad_first_share(walk, track, low, high);
    low[i] /= units[i];
    high[i] /= units[i];
  }
}

static void take_shares(qoc_ansatz *a, int k, const qoc_context *c) {
  if (!a->direct) {
    a->direct = direct_copy(a, c);
    a->walks = QOC_KEEP(c, const ad_walk *, a->control_count);
    a->plain = false;
  }
  const int both[] = {k, a->controls[k].partner};
  ad_track tracks[2] = {0};
  for (int i = 0; i < 2 && both[i] >= 0; i++) tracks[i] = track_of(a, both[i], c);
  if (!qoc_ok(c)) return;
  const ad_walk *walk = a->walks[k] = qoc_walk_of_coefficients(a->controls, k, tracks, c);
  for (int i = 0; walk && i < walk->width; i++) bound_shares(a, walk, i, a->offsets[both[i]]);
}

static const qoc_control *build_controls(const qoc_context *c) {
  qoc_control *controls = c->controls;
  for (int k = 0; controls && k < c->spec->keys.controls.count; k++)
    if (qoc_leads(controls, k) && controls[k].columns == 1 &&
        (controls[k].formula || qoc_is_slewed(controls, k)))
      controls[k].limits = qoc_walk_of_steps(controls, k, c);
  return qoc_ok(c) ? controls : NULL;
}

bool qoc_build_ansatz(qoc_ansatz *a, const double *strengths, const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  const ad_array *custom = c->spec->maps.map_guess;
  *a = (qoc_ansatz){c->spec, c->grid, build_controls(c), keys->controls.count, .plain = !custom};
  a->offsets = QOC_KEEP(c, int64_t, a->control_count);
  a->sizes = QOC_KEEP(c, double, a->control_count);
  a->turns = QOC_KEEP(c, double, a->control_count);
  if (!a->controls || !a->offsets || !a->sizes || !a->turns) return false;
  for (int k = 0; k < a->control_count; k++) {
    const qoc_control *control = &a->controls[k];
    a->offsets[k] = a->shaping;
    a->shaping += control->count * control->envelopes;
    a->plain &=
        !control->basis && !control->formula && !control->frequencies && control->partner < 0;
  }
  if (custom) a->shaping = ad_size(custom->tensor.type);
  /* A tensor cannot be empty, so formulas with nothing free get a parameter that does nothing. */
  if (!a->shaping && !keys->free.count) a->shaping = 1;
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
  for (int k = 0; qoc_ok(c) && k < a->control_count; k++)
    if (qoc_leads(a->controls, k) && needs_walk(a->controls, k)) take_shares(a, k, c);
  return qoc_ok(c);
}

bool qoc_convert_shares(const qoc_ansatz *a, ad_walk_mode mode, double *parameters,
                        ad_error *error) {
  int64_t duration = a->shaping + a->grid->free_duration;
  double stretch = qoc_is_stretched(a->grid)
                       ? parameters[duration] * a->units->tensor.data[duration] / a->grid->duration
                       : 1;
  for (int k = 0; a->walks && k < a->control_count; k++) {
    const ad_walk *walk = a->walks[k];
    if (!walk) continue;
    const int64_t first[] = {a->offsets[k],
                             a->offsets[walk->width > 1 ? a->controls[k].partner : k]};
    double *rows[] = {parameters + first[0], parameters + first[1]};
    const double *before = (mode == AD_TO_SHARES ? a->direct : a)->units->tensor.data,
                 *after = (mode == AD_TO_SHARES ? a : a->direct)->units->tensor.data;
    for (int t = 0; t < walk->width; t++)
      for (int64_t i = 0; i < walk->length; i++) rows[t][i] *= before[first[t] + i];
    if (!ad_convert_walk(walk, mode, rows, 1, stretch, error)) return false;
    for (int t = 0; t < walk->width; t++)
      for (int64_t i = 0; i < walk->length; i++) rows[t][i] /= after[first[t] + i];
  }
  return true;
}

bool qoc_keep_limits(const qoc_ansatz *a, const double *free_values, double *pulse,
                     ad_error *error) {
  qoc_clip(a->controls, a->control_count, a->grid->steps, pulse);
  return qoc_limit_slew(a->spec, a->controls,
                        qoc_duration_with(a->grid, free_values) / a->grid->duration, pulse, error);
}

bool qoc_unbound(qoc_ansatz *a, double *parameters, bool exactly, qoc_arena *arena,
                 ad_error *error) {
  int64_t n = a->count;
  a->mapping = qoc_arena_hold(arena, ad_array_zeros((ad_type){AD_REAL, 2, {5, n}}, error), error);
  if (!a->mapping) return false;
  double *constant = a->mapping->tensor.data, *sine = constant + n, *linear = sine + n,
         *square = linear + n, *pace = square + n;
  for (int64_t i = 0; i < n; i++) pace[i] = 1;
  for (int k = 0; k < a->control_count; k++)
    for (int64_t i = a->offsets[k];
         qoc_takes_shares(a, k) && i < a->offsets[k] + a->controls[k].count; i++)
      pace[i] = a->units->tensor.data[i];
  /* A start exactly on a bound is moved in a little, because the mapping is flat there. */
  double highest = exactly ? 1 - 1e-15 : 0.9999, nearest = exactly ? 1e-15 : 1e-4;
  for (int64_t i = 0; i < n; i++) {
    double low = a->low[i], high = a->high[i], x = parameters ? parameters[i] : 0;
    if (isfinite(low) && isfinite(high)) {
      constant[i] = low / 2 + high / 2;
      sine[i] = high / 2 - low / 2;
      x = sine[i] > 0 ? asin(fmin(fmax((x - constant[i]) / sine[i], -highest), highest)) : 0;
    } else if (isfinite(low) || isfinite(high)) {
      constant[i] = isfinite(low) ? low : high;
      square[i] = isfinite(low) ? 1 : -1;
      x = sqrt(fmax(fabs(x - constant[i]), nearest));
    } else
      linear[i] = 1;
    a->low[i] = -(a->high[i] = INFINITY);
    if (parameters) parameters[i] = x / pace[i];
  }
  return true;
}

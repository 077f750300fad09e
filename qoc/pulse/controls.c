#include "qoc/pulse/controls.h"
#include "qoc/pulse/shapes.h"
#include <string.h>

#define ROUND_OFF 1e-12 /* of a modulus or a file's scaled number, beside its limit */

/* `bound` may be NULL. */
static const double *read_bound(const qoc_context *c, const qoc_bound_spec *bound, double none) {
  const qoc_grid *grid = c->grid;
  double *out = QOC_KEEP(c, double, grid->steps);
  for (int64_t j = 0; out && j < grid->steps; j++) out[j] = none;
  if (!out || !bound) return out;
  const qoc_expression *e = qoc_expression_at(c, &bound->expression, QOC_TIME | QOC_NUMBERS);
  if (qoc_sample_real(grid, e, &c->bindings, out, c->error) && qoc_moves(grid, e))
    qoc_refuse(bound->expression.at, c->error,
               "t is not fixed while the duration is free; list a bound for each step");
  const qoc_numbers *values = &bound->values;
  if (values->count == grid->steps)
    memcpy(out, values->items, (size_t)grid->steps * sizeof *out);
  else if (values->at)
    qoc_refuse(values->at, c->error, "has %d values, but the problem has %lld steps", values->count,
               (long long)grid->steps);
  return out;
}

static double modulus_allowed(const qoc_control *control, int64_t step) {
  return fmin(-control->low[step], control->high[step]);
}

/* The largest modulus that the bounds allow at every step; or with fmax, at any. */
static double symmetric_bound(const qoc_control *control, int64_t steps,
                              double (*pick)(double, double)) {
  double radius = modulus_allowed(control, 0);
  for (int64_t j = 1; j < steps; j++) radius = pick(radius, modulus_allowed(control, j));
  return radius;
}

/* Envelopes that have a value of their own on each step can keep to that step's bounds. */
static bool can_taper(const qoc_control *control, int64_t steps) {
  return control->columns > 1 && !control->basis && symmetric_bound(control, steps, fmin) >= 0 &&
         isfinite(symmetric_bound(control, steps, fmax));
}

static void read_formula(const qoc_context *c, qoc_control *control, const qoc_control_spec *spec) {
  const char *const keys[] = {"carriers", "guess"};
  const bool given[] = {spec->carriers.at, spec->guess.at || spec->spread.at};
  for (int i = 0; i < AD_COUNT(keys); i++)
    if (given[i])
      qoc_refuse(qoc_at(spec->at, keys[i]), c->error,
                 "does not go with a formula, which gives the whole control");
  if (spec->shape.zero_ends)
    qoc_refuse(qoc_at(spec->shape.at, "zero_ends"), c->error,
               "does not go with a formula; write one that is zero at the ends");
  control->count = 0;
  control->formula = qoc_signal_at(c, qoc_shape_type_of(&spec->shape)->formula(&spec->shape));
  ad_array *start = qoc_keep_zeros(c, (ad_type){AD_REAL, 2, {1, c->grid->steps}});
  if (start) qoc_sample_real(c->grid, control->formula, &c->bindings, start->tensor.data, c->error);
  control->formula_start = start;
}

static void read_shape(const qoc_context *c, qoc_control *control, const qoc_shape_spec *shape) {
  ad_builder basis = {.rows = c->grid->steps, .error = c->error};
  qoc_shape_type_of(shape)->fill_basis(shape, c, &basis);
  basis.failed |= !qoc_ok(c);
  control->count = basis.columns;
  control->basis = qoc_keep(c, ad_builder_finish(&basis));
  control->convex = qoc_shape_type_of(shape)->convex;
}

static void read_carriers(const qoc_context *c, qoc_control *control, const qoc_sources *carriers) {
  ad_array *frequencies = qoc_keep_zeros(c, (ad_type){AD_REAL, 2, {carriers->count, 1}});
  control->envelopes = 2 * carriers->count;
  control->frequencies = frequencies;
  for (int i = 0; frequencies && i < carriers->count; i++) {
    double frequency = qoc_real_at(c, &carriers->items[i]),
           angular = frequencies->tensor.data[i] = frequency * c->spec->units.radians,
           phase = fabs(angular) * c->grid->dt;
    if (phase > AD_PI / 4 && !c->grid->continuous)
      qoc_warn(c->warnings, c->error,
               "the time grid is too coarse for the carrier at %g: it has %.2g steps a period; "
               "take at least 8, or set solver.time to \"continuous\"",
               frequency, 2 * AD_PI / phase);
  }
}

static bool read_control(const qoc_context *c, qoc_control *control, const qoc_control_spec *spec) {
  const qoc_bound_spec *bounds = spec->bounds.items;
  int64_t steps = c->grid->steps;
  *control = (qoc_control){.count = steps,
                           .envelopes = 1,
                           .convex = true,
                           .partner = -1,
                           .radius = INFINITY,
                           .slew = spec->slew,
                           .first_column = spec->first_column,
                           .columns = spec->columns};
  control->low = read_bound(c, bounds, -INFINITY);
  control->high = read_bound(c, bounds ? bounds + 1 : NULL, INFINITY);
  if (!control->low || !control->high || !qoc_ok(c)) return false;
  for (int64_t j = 0; j < steps; j++)
    if (control->low[j] > control->high[j])
      return qoc_refuse(spec->bounds.at, c->error, "the bounds are reversed: %g to %g at step %lld",
                        control->low[j], control->high[j], (long long)j);
  if (spec->shape.at && qoc_shape_type_of(&spec->shape)->formula)
    read_formula(c, control, spec);
  else if (spec->shape.at)
    read_shape(c, control, &spec->shape);
  if (spec->carriers.at) read_carriers(c, control, &spec->carriers);
  if (spec->carriers.at || !control->convex)
    control->radius = symmetric_bound(control, steps, can_taper(control, steps) ? fmax : fmin);
  if (control->radius <= 0 || (spec->shape.zero_ends && symmetric_bound(control, steps, fmin) < 0))
    qoc_refuse(spec->bounds.at, c->error,
               "with %s, the bounds must have zero between them at every step%s",
               spec->shape.at ? "this shape" : "carriers",
               control->radius == 0 ? ", and reach to both sides of it" : "");
  if (c->spec->maps.map_guess && isfinite(spec->slew))
    qoc_refuse(qoc_at(spec->at, "slew"), c->error,
               "a pulse map decides the whole pulse, so a slew limit belongs inside it");
  if (c->spec->maps.map_guess && (bounds || spec->shape.at || spec->carriers.at))
    qoc_refuse(
        spec->at, c->error,
        "a pulse map decides the whole pulse, so bounds, shapes and carriers belong inside it");
  return qoc_ok(c);
}

static bool same_basis(const ad_matrix *a, const ad_matrix *b) {
  return a && b ? a->csr.columns == b->csr.columns && qoc_matrix_hash(a) == qoc_matrix_hash(b)
                : a == b;
}

static bool same_carriers(const qoc_control *a, const qoc_control *b) {
  for (int i = 0; a->envelopes == b->envelopes && i < a->envelopes / 2; i++)
    if (a->frequencies->tensor.data[i] != b->frequencies->tensor.data[i]) return false;
  return a->envelopes == b->envelopes;
}

static void read_pair(const qoc_context *c, qoc_control *controls, const qoc_pair_spec *pair) {
  qoc_control *both[] = {&controls[pair->controls[0]], &controls[pair->controls[1]]};
  if (!same_basis(both[0]->basis, both[1]->basis) || both[0]->convex != both[1]->convex ||
      !both[0]->formula != !both[1]->formula)
    qoc_refuse(pair->names.at, c->error, "the two controls must have the same shape");
  if (!same_carriers(both[0], both[1]))
    qoc_refuse(pair->names.at, c->error, "the two controls must have the same carriers");
  double radius = fmin(pair->max, fmin(both[0]->radius, both[1]->radius));
  for (int i = 0; i < 2; i++) {
    const char *name = c->spec->control_names[pair->controls[i]];
    if (both[i]->partner >= 0)
      qoc_refuse(pair->names.at, c->error, "%s can be in only one pair", name);
    if (symmetric_bound(both[i], c->grid->steps, fmin) < 0)
      qoc_refuse(pair->names.at, c->error,
                 "the bounds of %s must allow zero at every step, since it is paired", name);
    both[i]->partner = pair->controls[1 - i];
    both[i]->radius = radius;
  }
}

/* A radius holds on all steps, so bounds that vary must taper it, or else lose their meaning. */
static void follow_bounds(const qoc_context *c, qoc_control *controls, int k) {
  qoc_control *control = &controls[k];
  const qoc_control *partner = control->partner >= 0 ? &controls[control->partner] : control;
  int64_t steps = c->grid->steps;
  double least = symmetric_bound(control, steps, fmin);
  if (least == control->radius && symmetric_bound(control, steps, fmax) > 2 * least &&
      (control->frequencies || !control->convex) && !can_taper(control, steps))
    qoc_warn(c->warnings, c->error,
             "control %s keeps within its narrowest bound, %g, on all steps, because of its %s",
             c->spec->control_names[k], least, control->frequencies ? "carriers" : "shape");
  if (control->columns == 1 ||
      fmin(least, symmetric_bound(partner, steps, fmin)) >= control->radius)
    return;
  ad_array *taper = qoc_keep_zeros(c, (ad_type){AD_REAL, 1, {steps}});
  for (int64_t j = 0; taper && j < steps; j++)
    taper->tensor.data[j] =
        fmin(1, fmin(modulus_allowed(control, j), modulus_allowed(partner, j)) / control->radius);
  control->taper = taper;
}

qoc_control *qoc_build_controls(const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  qoc_control *controls = QOC_KEEP(c, qoc_control, keys->controls.count);
  if (!controls) return NULL;
  for (int k = 0; k < keys->controls.count; k++)
    if (!read_control(c, &controls[k], &keys->controls.items[k])) return NULL;
  QOC_FOR(const qoc_pair_spec, pair, keys->pairs) read_pair(c, controls, pair);
  for (int k = 0; k < keys->controls.count && qoc_ok(c); k++) follow_bounds(c, controls, k);
  return qoc_ok(c) ? controls : NULL;
}

void qoc_clip(const qoc_control *controls, int count, int64_t steps, double *pulse) {
  for (int64_t j = 0; j < steps; j++)
    for (const qoc_control *c = controls; c < controls + count; c++)
      for (int i = 0; i < c->columns; i++, pulse++)
        *pulse = c->columns > 1 ? fmin(fmax(*pulse, -c->radius), c->radius)
                                : fmin(fmax(*pulse, c->low[j]), c->high[j]);
}

/* The largest modulus that a control reaches on a step, with its partner if that is not NULL. On a
 * carrier, two controls trace an ellipse: the sum of two circles. */
static double modulus_of(const qoc_control *c, const qoc_control *partner, const double *row) {
  const double *x = row + c->first_column, *y = partner ? row + partner->first_column : NULL;
  if (c->columns == 1) return hypot(*x, y ? *y : 0);
  double sum = 0;
  for (int i = 0; i < c->columns; i += 2)
    sum +=
        y ? (hypot(x[i] + y[i + 1], y[i] - x[i + 1]) + hypot(x[i] - y[i + 1], y[i] + x[i + 1])) / 2
          : hypot(x[i], x[i + 1]);
  return sum;
}

void qoc_warn_of_limits(const qoc_spec *spec, const qoc_control *controls, const double *pulse,
                        qoc_warnings *warnings, ad_error *error) {
  int64_t steps = spec->keys.steps, columns = spec->column_count;
  for (int k = 0; k < spec->keys.controls.count; k++)
    for (int64_t j = 0; j < steps; j++) {
      const qoc_control *c = &controls[k];
      bool swings = c->columns > 1;
      double u =
          swings ? modulus_of(c, NULL, pulse + j * columns) : pulse[j * columns + c->first_column];
      double slack = ROUND_OFF * fabs(u);
      if (swings ? u <= modulus_allowed(c, j) * (1 + ROUND_OFF)
                 : u + slack >= c->low[j] && u - slack <= c->high[j])
        continue;
      qoc_warn(warnings, error, "control %s leaves its bounds: it %s %g at step %lld",
               spec->control_names[k], swings ? "swings to" : "is", u, (long long)j);
      break;
    }
  QOC_FOR(const qoc_pair_spec, pair, spec->keys.pairs)
    for (int64_t j = 0; j < steps; j++) {
      double modulus = modulus_of(&controls[pair->controls[0]], &controls[pair->controls[1]],
                                  pulse + j * columns);
      if (modulus <= pair->max * (1 + ROUND_OFF)) continue;
      qoc_warn(warnings, error,
               "the pair %s and %s is over its limit of %g: its modulus is %.9g at step %lld",
               pair->names.items[0], pair->names.items[1], pair->max, modulus, (long long)j);
      break;
    }
}

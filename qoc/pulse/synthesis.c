#include "qoc/pulse/synthesis.h"
#include "ops/join.h"
#include "ops/toolkit.h"
#include "qoc/pulse/callback.h"
#include "qoc/pulse/formula.h"
#include "qoc/pulse/slew.h"

static ad_var parameters_of(const qoc_ansatz *a, int k, ad_var all) {
  const qoc_control *c = &a->controls[k];
  return ad_reshape(ad_slice(all, 0, a->offsets[k], a->offsets[k] + c->count * c->envelopes),
                    AD_SHAPE(c->envelopes, c->count));
}

static ad_var sampled(const qoc_control *c, ad_var parameters) {
  return c->basis ? ad_apply(c->basis, parameters) : parameters;
}

/* The modulus of (i, q) in units of the radius, kept off zero for its derivative. */
static ad_var modulus(ad_var i, ad_var q, double radius) {
  return ad_sqrt(ad_shift(ad_scale(ad_add(ad_abs2(i), ad_abs2(q)), 1 / (radius * radius)), 1e-16));
}

static ad_var sinc(ad_var r) { return ad_div(ad_sin(r), r); }

/* The sine mapping on a modulus, which leaves the direction free. */
static ad_var radial_factor(ad_var i, ad_var q, double radius) {
  return ad_abs(sinc(modulus(i, q, radius)));
}

/* The factor that brings the largest of `squares` within the radius. */
static ad_var peak_factor(ad_var squares, double radius) {
  return ad_pow(
      ad_shift(ad_relu(ad_shift(ad_scale(ad_max(squares), 1 / (radius * radius)), -1)), 1), -0.5);
}

/* The factors of cos and sin, with a row for each carrier. */
typedef struct {
  ad_var i, q;
} envelopes;

static envelopes envelopes_of(const qoc_ansatz *a, int k, ad_var all) {
  int count = a->controls[k].envelopes / 2;
  ad_var own = parameters_of(a, k, all), i = ad_slice(own, 0, 0, count);
  return (envelopes){i, ad_slice(own, 0, count, 2 * (int64_t)count)};
}

static envelopes scaled(envelopes e, ad_var factor) {
  ad_var i = ad_mul(e.i, factor);
  return (envelopes){i, ad_mul(e.q, factor)};
}

static envelopes on_steps(const qoc_control *c, envelopes e) {
  ad_var i = sampled(c, e.i);
  return (envelopes){i, sampled(c, e.q)};
}

/* A pair on a carrier traces an ellipse. That is the sum of two circles, which turn either way and
 * whose radii add up to the largest modulus. This is x's part of one of them. */
static envelopes circle(envelopes x, envelopes y, double sense) {
  ad_var i = ad_scale(ad_add(x.i, ad_scale(y.q, sense)), 0.5);
  return (envelopes){i, ad_scale(ad_sub(x.q, ad_scale(y.i, sense)), 0.5)};
}

/* The sine mapping on both axes of that ellipse, which is smooth even where it is a circle. */
static envelopes within_ellipse(envelopes x, envelopes y, double radius) {
  envelopes left = circle(x, y, 1), right = circle(x, y, -1);
  ad_var a = modulus(left.i, left.q, radius), b = modulus(right.i, right.q, radius),
         turn = ad_cos(b);
  left = scaled(left, ad_mul(sinc(a), turn));
  turn = ad_cos(a);
  right = scaled(right, ad_mul(sinc(b), turn));
  ad_var i = ad_add(left.i, right.i);
  return (envelopes){i, ad_add(left.q, right.q)};
}

/* A control's envelopes as coefficients. With a convex shape, each keeps to its share of the bound.
 */
static envelopes bounded(const qoc_ansatz *a, int k, ad_var all) {
  const qoc_control *c = &a->controls[k];
  envelopes e = envelopes_of(a, k, all);
  double share = qoc_share_of_radius(c);
  if (c->convex && isfinite(share))
    e = c->partner >= 0 ? within_ellipse(e, envelopes_of(a, c->partner, all), share)
                        : scaled(e, radial_factor(e.i, e.q, share));
  return c->taper ? scaled(e, ad_use(all.tape, c->taper)) : e;
}

static envelopes shaped(const qoc_ansatz *a, int k, ad_var all) {
  return on_steps(&a->controls[k], bounded(a, k, all));
}

/* A control's rows of the pulse, and the factors by which all of it was scaled down, if any. */
typedef struct {
  ad_var rows, for_radius, for_slew;
} played;

static played scaled_to_radius(ad_var rows, ad_var factor) {
  return (played){ad_mul(rows, factor), factor};
}

/* In continuous time the envelopes are the pulse: [I1, Q1, I2, ...] as rows. */
static played envelope_rows(const qoc_ansatz *a, int k, ad_var all) {
  const qoc_control *c = &a->controls[k];
  envelopes e = shaped(a, k, all);
  ad_var rows = ad_reshape(ad_concat(e.i, e.q, 1), AD_SHAPE(c->columns, -1));
  if (c->convex || isinf(c->radius)) return (played){rows};
  ad_var peaks = {0};
  if (c->partner < 0)
    peaks = modulus(e.i, e.q, c->radius);
  else
    for (int sense = -1; sense <= 1; sense += 2) {
      envelopes part = circle(e, shaped(a, c->partner, all), sense);
      ad_var radii = modulus(part.i, part.q, c->radius);
      peaks = peaks.tape ? ad_add(peaks, radii) : radii;
    }
  return scaled_to_radius(rows, peak_factor(ad_abs2(ad_sum_over(peaks, 0)), 1));
}

/* The coefficients of a control without carriers. */
static ad_var within_circle(const qoc_ansatz *a, int k, ad_var all) {
  const qoc_control *c = &a->controls[k];
  ad_var own = parameters_of(a, k, all);
  if (c->partner < 0 || !c->convex) return own;
  return ad_mul(own, radial_factor(own, parameters_of(a, c->partner, all), c->radius));
}

/* One control as a row, [1, steps], before the bound of a shape that is not convex. */
static ad_var waveform(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  const qoc_control *c = &a->controls[k];
  if (!c->frequencies) return sampled(c, within_circle(a, k, all));
  envelopes e = shaped(a, k, all);
  ad_var phases = ad_mul(ad_use(all.tape, c->frequencies), qoc_times(a->grid, free));
  ad_var waves = ad_add(ad_mul(e.i, ad_cos(phases)), ad_mul(e.q, ad_sin(phases)));
  return ad_reshape(ad_sum_over(waves, 0), AD_SHAPE(1, -1));
}

static played within_radius(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  const qoc_control *c = &a->controls[k];
  if (c->columns > 1) return envelope_rows(a, k, all);
  ad_var row = waveform(a, k, all, free);
  if (c->convex || isinf(c->radius)) return (played){row};
  ad_var squares = c->partner >= 0
                       ? ad_add(ad_abs2(row), ad_abs2(waveform(a, c->partner, all, free)))
                       : ad_abs2(row);
  return scaled_to_radius(row, peak_factor(squares, c->radius));
}

static ad_var stretch_of(const qoc_ansatz *a, ad_var free) {
  return qoc_is_stretched(a->grid) ? qoc_stretch(a->grid, free) : ad_scalar(free.tape, 1);
}

/* A control that takes no walk. Zero is within its bounds, so scaling keeps them. */
static played within_slew(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  const qoc_control *c = &a->controls[k];
  played p = within_radius(a, k, all, free);
  if (isinf(c->slew) || (c->convex && !c->frequencies) || a->grid->steps == 1) return p;
  ad_var changes = ad_div(ad_diff(p.rows, 1, 1), stretch_of(a, free));
  p.for_slew = peak_factor(ad_abs2(changes), c->slew * a->grid->dt);
  p.rows = ad_mul(p.rows, p.for_slew);
  return p;
}

static ad_var rows_of(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  return within_slew(a, k, all, free).rows;
}

static ad_var coefficients_of(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  played p = within_slew(a, k, all, free);
  envelopes e = a->controls[k].frequencies ? bounded(a, k, all) : (envelopes){0};
  ad_var own = e.i.tape ? ad_concat(e.i, e.q, 0) : within_circle(a, k, all);
  if (p.for_radius.tape) own = ad_mul(own, p.for_radius);
  return p.for_slew.tape ? ad_mul(own, p.for_slew) : own;
}

/* A row for a control that leads, and one for its partner: from their formulas, or their shares. */
static ad_var walked(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  const qoc_control *c = &a->controls[k];
  const int both[] = {k, c->partner};
  ad_var rows[2] = {0};
  for (int i = 0; i < 2 && both[i] >= 0; i++)
    rows[i] = c->formula ? qoc_record_formula_shape(&a->controls[both[i]], a->grid, free)
                         : parameters_of(a, both[i], all);
  ad_var input = ad_join(rows, c->partner < 0 ? 1 : 2, 0), stretch = stretch_of(a, free);
  return c->formula ? ad_take_walk(c->limits, AD_NEAREST, input, stretch)
                    : ad_take_walk(a->walks[k], AD_FROM_SHARES, input, stretch);
}

/* Each control's rows of the pulse, or else its coefficients. NULL after a failure. */
static ad_var *record_controls(const qoc_ansatz *a, ad_var all, ad_var free, bool on_the_steps) {
  ad_var *parts = ad_keep_host(all.tape, (double)a->control_count * sizeof *parts);
  for (int k = 0; parts && k < a->control_count; k++) {
    const qoc_control *c = &a->controls[k];
    if (!c->formula && !qoc_takes_shares(a, k))
      parts[k] = (on_the_steps ? rows_of : coefficients_of)(a, k, all, free);
    else if (qoc_leads(a->controls, k)) {
      ad_var both = walked(a, k, all, free);
      if (on_the_steps) both = sampled(c, both);
      parts[k] = ad_slice(both, 0, 0, 1);
      if (c->partner >= 0) parts[c->partner] = ad_slice(both, 0, 1, 2);
    }
  }
  return parts;
}

/* The mapping's rows weigh 1, sin(x), x and x^2: two bounds take the sine, and one the square. The
 * last row first slows the shares whose bounds are far wider than what matters. */
static ad_var within_bounds(const qoc_ansatz *a, ad_var x) {
  ad_var mapping = ad_use(x.tape, a->mapping), sum = ad_at(mapping, 0, 0);
  if (a->walks) x = ad_mul(x, ad_at(mapping, 0, 4));
  const ad_var forms[] = {ad_sin(x), x, ad_abs2(x)};
  for (int i = 0; i < AD_COUNT(forms); i++)
    sum = ad_add(sum, ad_mul(ad_at(mapping, 0, i + 1), forms[i]));
  return sum;
}

static ad_var in_units(const qoc_ansatz *a, ad_var parameters, ad_var *free) {
  ad_var all = ad_mul(a->mapping ? within_bounds(a, parameters) : parameters,
                      ad_use(parameters.tape, a->units));
  *free = a->count > a->shaping ? ad_slice(all, 0, a->shaping, a->count) : ad_failed(all.tape);
  return all;
}

ad_var qoc_record_pulse(const qoc_ansatz *a, ad_var parameters, ad_var *free) {
  ad_var all = in_units(a, parameters, free);
  if (a->spec->maps.map_guess)
    return qoc_call_user("the pulse map", a->spec->maps.pulse_map, ad_slice(all, 0, 0, a->shaping),
                         AD_SHAPE(a->grid->steps, a->control_count));
  if (a->plain)
    return ad_transpose(
        ad_reshape(ad_slice(all, 0, 0, a->shaping), AD_SHAPE(a->control_count, a->grid->steps)));
  const ad_var *rows = record_controls(a, all, *free, true);
  return rows ? ad_transpose(ad_join(rows, a->control_count, 0)) : ad_failed(all.tape);
}

bool qoc_read_coefficients(const qoc_ansatz *a, ad_tape *tape, const double *parameters,
                           double *coefficients, ad_error *error) {
  ad_tape_reset(tape);
  ad_var free, all = in_units(a, ad_constant(tape, qoc_parameters_type(a), parameters), &free);
  ad_read(all, coefficients);
  const ad_var *parts = a->spec->maps.map_guess ? NULL : record_controls(a, all, free, false);
  for (int k = 0; parts && k < a->control_count; k++)
    if (a->controls[k].count) ad_read(parts[k], coefficients + a->offsets[k]);
  return ad_forward_error(error, &tape->error);
}

ad_var qoc_put_pulse(const qoc_ansatz *a, ad_tape *tape, const double *pulse, bool differentiated) {
  int columns = a->spec->column_count;
  for (int64_t i = 0; pulse && i < a->grid->steps * columns; i++)
    if (!isfinite(pulse[i]))
      ad_fail(&tape->error, AD_INVALID, "the pulse is not finite at step %lld of control %s",
              (long long)(i / columns), a->spec->column_names[i % columns]);
  return (differentiated ? ad_input : ad_constant)(tape, qoc_pulse_type(a), pulse);
}

ad_var qoc_put_free(const qoc_ansatz *a, ad_tape *tape) {
  int64_t count = a->count - a->shaping;
  return count ? ad_constant(tape, (ad_type){AD_REAL, 1, {count}}, a->spec->free_start)
               : ad_failed(tape);
}

bool qoc_synthesize(const qoc_ansatz *a, ad_tape *tape, const double *parameters, double *pulse,
                    double *free_values, ad_error *error) {
  ad_tape_reset(tape);
  ad_var free,
      samples = qoc_record_pulse(a, ad_constant(tape, qoc_parameters_type(a), parameters), &free);
  double own[QOC_MAX_FREE], *values = free_values ? free_values : own;
  if (a->count > a->shaping) ad_read(free, values);
  if (pulse) ad_read(samples, pulse);
  /* Sums of basis functions, and the sine mapping, can pass a limit by a rounding error. */
  return ad_forward_error(error, &tape->error) &&
         (!pulse || qoc_keep_limits(a, values, pulse, error));
}

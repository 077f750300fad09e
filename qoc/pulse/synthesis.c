#include "qoc/pulse/synthesis.h"
#include "ops/toolkit.h"
#include "qoc/pulse/callback.h"
#include "qoc/pulse/drive.h"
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

/* A control's envelopes on the steps. With a convex shape, each keeps to its share of the bound. */
static envelopes shaped(const qoc_ansatz *a, int k, ad_var all) {
  const qoc_control *c = &a->controls[k];
  envelopes e = envelopes_of(a, k, all);
  double share = 2 * c->radius / c->envelopes;
  if (c->convex && isfinite(share))
    e = c->partner >= 0 ? within_ellipse(e, envelopes_of(a, c->partner, all), share)
                        : scaled(e, radial_factor(e.i, e.q, share));
  return c->taper ? scaled(e, ad_use(all.tape, c->taper)) : on_steps(c, e);
}

/* In continuous time the envelopes are the pulse: [I1, Q1, I2, ...] as rows. */
static ad_var envelope_rows(const qoc_ansatz *a, int k, ad_var all) {
  const qoc_control *c = &a->controls[k];
  envelopes e = shaped(a, k, all);
  ad_var rows = ad_reshape(ad_concat(e.i, e.q, 1), AD_SHAPE(c->columns, -1));
  if (c->convex || isinf(c->radius)) return rows;
  ad_var peaks = {0};
  if (c->partner < 0)
    peaks = modulus(e.i, e.q, c->radius);
  else
    for (int sense = -1; sense <= 1; sense += 2) {
      envelopes part = circle(e, shaped(a, c->partner, all), sense);
      ad_var radii = modulus(part.i, part.q, c->radius);
      peaks = peaks.tape ? ad_add(peaks, radii) : radii;
    }
  return ad_mul(rows, peak_factor(ad_abs2(ad_sum_over(peaks, 0)), 1));
}

/* One control as a row, [1, steps], before the bound of a shape that is not convex. */
static ad_var waveform(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  const qoc_control *c = &a->controls[k];
  if (!c->frequencies) {
    ad_var own = parameters_of(a, k, all);
    if (c->partner >= 0 && c->convex)
      own = ad_mul(own, radial_factor(own, parameters_of(a, c->partner, all), c->radius));
    return sampled(c, own);
  }
  envelopes e = shaped(a, k, all);
  ad_var phases = ad_mul(ad_use(all.tape, c->frequencies), qoc_times(a->grid, free));
  ad_var waves = ad_add(ad_mul(e.i, ad_cos(phases)), ad_mul(e.q, ad_sin(phases)));
  return ad_reshape(ad_sum_over(waves, 0), AD_SHAPE(1, -1));
}

static ad_var within_radius(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  const qoc_control *c = &a->controls[k];
  if (c->columns > 1) return envelope_rows(a, k, all);
  ad_var row = waveform(a, k, all, free);
  if (c->convex || isinf(c->radius)) return row;
  ad_var squares = c->partner >= 0
                       ? ad_add(ad_abs2(row), ad_abs2(waveform(a, c->partner, all, free)))
                       : ad_abs2(row);
  return ad_mul(row, peak_factor(squares, c->radius));
}

static ad_var stretch_of(const qoc_ansatz *a, ad_var free) {
  return qoc_is_stretched(a->grid) ? qoc_stretch(a->grid, free)
                                   : ad_constant(free.tape, (ad_type){AD_REAL}, &(double){1});
}

/* The rows of a control that takes no walk. Zero is within its bounds, so scaling keeps them. */
static ad_var rows_of(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  const qoc_control *c = &a->controls[k];
  ad_var rows = within_radius(a, k, all, free);
  if (isinf(c->slew) || (c->convex && !c->frequencies) || a->grid->steps == 1) return rows;
  ad_var changes = ad_div(ad_diff(rows, 1, 1), stretch_of(a, free));
  return ad_mul(rows, peak_factor(ad_abs2(changes), c->slew * a->grid->dt));
}

/* Fills the rows of a control and of its partner. */
static void take_walk(const qoc_ansatz *a, int k, ad_var all, ad_var free, ad_var *rows) {
  const qoc_control *c = &a->controls[k];
  ad_var shares = parameters_of(a, k, all);
  if (c->partner >= 0) shares = ad_concat(shares, parameters_of(a, c->partner, all), 0);
  ad_var both = sampled(c, ad_take_walk(a->walks[k], AD_FROM_SHARES, shares, stretch_of(a, free)));
  rows[k] = ad_slice(both, 0, 0, 1);
  if (c->partner >= 0) rows[c->partner] = ad_slice(both, 0, 1, 2);
}

/* The mapping's rows weigh 1, sin(x), x and x^2: two bounds take the sine, and one the square. */
static ad_var within_bounds(const qoc_ansatz *a, ad_var x) {
  ad_var mapping = ad_use(x.tape, a->mapping), sum = ad_at(mapping, 0, 0);
  const ad_var forms[] = {ad_sin(x), x, ad_abs2(x)};
  for (int i = 0; i < AD_COUNT(forms); i++)
    sum = ad_add(sum, ad_mul(ad_at(mapping, 0, i + 1), forms[i]));
  return sum;
}

ad_var qoc_record_pulse(const qoc_ansatz *a, ad_var parameters, ad_var *free) {
  ad_var all = ad_mul(a->mapping ? within_bounds(a, parameters) : parameters,
                      ad_use(parameters.tape, a->units));
  *free = a->count > a->shaping ? ad_slice(all, 0, a->shaping, a->count) : ad_failed(all.tape);
  if (a->spec->maps.map_guess)
    return qoc_call_user("the pulse map", a->spec->maps.pulse_map, ad_slice(all, 0, 0, a->shaping),
                         AD_SHAPE(a->grid->steps, a->control_count));
  if (a->plain)
    return ad_transpose(
        ad_reshape(ad_slice(all, 0, 0, a->shaping), AD_SHAPE(a->control_count, a->grid->steps)));
  ad_var *rows = ad_keep_host(all.tape, (double)a->control_count * sizeof *rows);
  if (!rows) return ad_failed(all.tape);
  for (int k = 0; k < a->control_count; k++) {
    int leader = qoc_leads(a->controls, k) ? k : a->controls[k].partner;
    if (!a->walks || !a->walks[leader])
      rows[k] = rows_of(a, k, all, *free);
    else if (leader == k)
      take_walk(a, k, all, *free, rows);
  }
  return ad_transpose(qoc_joined(rows, a->control_count, 0));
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
      played = qoc_record_pulse(a, ad_constant(tape, qoc_parameters_type(a), parameters), &free);
  double own[QOC_MAX_FREE], *values = free_values ? free_values : own;
  if (a->count > a->shaping) ad_read(free, values);
  if (pulse) ad_read(played, pulse);
  /* Sums of basis functions, and the sine mapping, can pass a limit by a rounding error. */
  return ad_forward_error(error, &tape->error) &&
         (!pulse || qoc_keep_limits(a, values, pulse, error));
}

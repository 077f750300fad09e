#include "qoc/pulse/synthesis.h"
#include "ops/toolkit.h"
#include "qoc/pulse/callback.h"

static ad_var parameters_of(const qoc_ansatz *a, int k, ad_var all) {
  const qoc_control *c = &a->controls[k];
  return ad_reshape(ad_slice(all, 0, a->offsets[k], a->offsets[k] + c->count * c->envelopes),
                    AD_SHAPE(c->envelopes, c->count));
}

static ad_var sampled(const qoc_control *c, ad_var parameters) {
  return c->basis ? ad_apply(c->basis, parameters) : parameters;
}

/* sin(r) / r: the sine mapping on a modulus, which leaves the direction free. */
static ad_var radial_factor(ad_var i, ad_var q, double radius) {
  ad_var r =
      ad_sqrt(ad_shift(ad_scale(ad_add(ad_abs2(i), ad_abs2(q)), 1 / (radius * radius)), 1e-16));
  return ad_abs(ad_div(ad_sin(r), r));
}

/* The factor that brings the largest of `squares` within the radius. */
static ad_var peak_factor(ad_var squares, double radius) {
  return ad_pow(
      ad_shift(ad_relu(ad_shift(ad_scale(ad_max(squares), 1 / (radius * radius)), -1)), 1), -0.5);
}

static ad_var on_carriers(const qoc_grid *grid, const qoc_control *c, ad_var parameters,
                          ad_var free) {
  int count = c->envelopes / 2;
  ad_var i = ad_slice(parameters, 0, 0, count), q = ad_slice(parameters, 0, count, c->envelopes);
  if (c->convex && isfinite(c->radius)) {
    ad_var factor = radial_factor(i, q, c->radius / count);
    i = ad_mul(i, factor);
    q = ad_mul(q, factor);
  }
  ad_var phases = ad_mul(ad_use(i.tape, c->frequencies), qoc_times(grid, free));
  ad_var waves =
      ad_add(ad_mul(sampled(c, i), ad_cos(phases)), ad_mul(sampled(c, q), ad_sin(phases)));
  return ad_reshape(ad_sum_over(waves, 0), AD_SHAPE(1, -1));
}

/* One control as a row, [1, steps]. */
static ad_var row_of(const qoc_ansatz *a, int k, ad_var all, ad_var free) {
  const qoc_control *c = &a->controls[k];
  ad_var own = parameters_of(a, k, all);
  const qoc_control *partner = c->partner >= 0 ? &a->controls[c->partner] : NULL;
  if (partner && c->convex)
    own = ad_mul(own, radial_factor(own, parameters_of(a, c->partner, all), c->radius));
  ad_var row = c->frequencies ? on_carriers(a->grid, c, own, free) : sampled(c, own);
  if (c->convex || isinf(c->radius)) return row;
  ad_var squares =
      partner ? ad_add(ad_abs2(row), ad_abs2(sampled(partner, parameters_of(a, c->partner, all))))
              : ad_abs2(row);
  return ad_mul(row, peak_factor(squares, c->radius));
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
  ad_var rows = row_of(a, 0, all, *free);
  for (int k = 1; k < a->control_count; k++) rows = ad_concat(rows, row_of(a, k, all, *free), 0);
  return ad_transpose(rows);
}

ad_var qoc_put_pulse(const qoc_ansatz *a, ad_tape *tape, const double *pulse, bool differentiated) {
  for (int64_t i = 0; pulse && i < a->grid->steps * a->control_count; i++)
    if (!isfinite(pulse[i]))
      ad_fail(&tape->error, AD_INVALID, "the pulse is not finite at step %lld of control %s",
              (long long)(i / a->control_count), a->spec->control_names[i % a->control_count]);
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
  if (free_values && a->count > a->shaping) ad_read(free, free_values);
  if (pulse) ad_read(played, pulse);
  if (!ad_forward_error(error, &tape->error)) return false;
  /* Sums of basis functions, and the sine mapping, can pass a bound by a rounding error. */
  if (pulse) qoc_clip(a->controls, a->control_count, a->grid->steps, pulse);
  return true;
}

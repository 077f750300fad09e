/* The tape expression from parameters to the pulse. Every shape keeps its bounds by construction.
 */
#include "ops/toolkit.h"
#include "qoc/model/model.h"

static ad_var parameters_of(const qoc_control *c, ad_var all) {
  return ad_reshape(ad_slice(all, 0, c->offset, c->offset + c->count * c->envelopes),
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

static ad_var on_carriers(const qoc_model *m, const qoc_control *c, ad_var parameters,
                          ad_var free) {
  int count = c->envelopes / 2;
  ad_var i = ad_slice(parameters, 0, 0, count), q = ad_slice(parameters, 0, count, c->envelopes);
  if (c->convex && isfinite(c->radius)) {
    ad_var factor = radial_factor(i, q, c->radius / count);
    i = ad_mul(i, factor);
    q = ad_mul(q, factor);
  }
  ad_var phases = ad_mul(ad_use(i.tape, c->frequencies), qoc_times(m, i.tape, free));
  ad_var waves =
      ad_add(ad_mul(sampled(c, i), ad_cos(phases)), ad_mul(sampled(c, q), ad_sin(phases)));
  return ad_reshape(ad_sum_over(waves, 0), AD_SHAPE(1, -1));
}

/* One control as a row, [1, steps]. */
static ad_var row_of(const qoc_model *m, const qoc_control *c, ad_var all, ad_var free) {
  ad_var own = parameters_of(c, all);
  const qoc_control *partner = c->partner >= 0 ? &m->controls[c->partner] : NULL;
  if (partner && c->convex)
    own = ad_mul(own, radial_factor(own, parameters_of(partner, all), c->radius));
  ad_var row = c->frequencies ? on_carriers(m, c, own, free) : sampled(c, own);
  if (c->convex || isinf(c->radius)) return row;
  ad_var squares =
      partner ? ad_add(ad_abs2(row), ad_abs2(sampled(partner, parameters_of(partner, all))))
              : ad_abs2(row);
  return ad_mul(row, peak_factor(squares, c->radius));
}

/* The mapping's rows weigh 1, sin(x), x and x^2: two bounds take the sine, and one the square. */
static ad_var within_bounds(const qoc_model *m, ad_var x) {
  ad_var mapping = ad_use(x.tape, m->mapping), sum = ad_at(mapping, 0, 0);
  const ad_var forms[] = {ad_sin(x), x, ad_abs2(x)};
  for (int i = 0; i < AD_COUNT(forms); i++)
    sum = ad_add(sum, ad_mul(ad_at(mapping, 0, i + 1), forms[i]));
  return sum;
}

ad_var qoc_record_pulse(const qoc_model *m, ad_var parameters, ad_var *free) {
  int64_t shaping = m->parameter_count - m->free_count;
  ad_var all = ad_mul(m->mapping ? within_bounds(m, parameters) : parameters,
                      ad_use(parameters.tape, m->units));
  *free = m->free_count ? ad_slice(all, 0, shaping, m->parameter_count) : ad_failed(all.tape);
  if (m->problem->map_guess)
    return qoc_call_user("the pulse map", m->problem->pulse_map, ad_slice(all, 0, 0, shaping),
                         AD_SHAPE(m->steps, m->control_count));
  if (m->plain)
    return ad_transpose(
        ad_reshape(ad_slice(all, 0, 0, shaping), AD_SHAPE(m->control_count, m->steps)));
  ad_var rows = row_of(m, m->controls, all, *free);
  for (int k = 1; k < m->control_count; k++)
    rows = ad_concat(rows, row_of(m, &m->controls[k], all, *free), 0);
  return ad_transpose(rows);
}

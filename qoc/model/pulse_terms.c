/* The cost terms that depend on the pulse alone. */
#include "qoc/model/model.h"
#include <string.h>

/* The mean over rows of the weighted sum of squares over controls. */
static ad_var mean_square(const qoc_term *term, ad_var x) {
  ad_var each = ad_mean_over(ad_abs2(x), 0);
  return term->control_weights ? ad_inner(ad_use(x.tape, term->control_weights), each)
                               : ad_sum(each);
}

static ad_var times_power_of_dt(const qoc_model *m, ad_var x, ad_var free, double power) {
  x = ad_scale(x, pow(m->dt, power));
  return m->free_duration >= 0 ? ad_mul(x, ad_pow(qoc_stretch(m, free), power)) : x;
}

static ad_var amplitude(const qoc_model *m, const qoc_term *term, ad_var pulse, ad_var free) {
  return mean_square(term, pulse);
}

static ad_var variation(const qoc_model *m, const qoc_term *term, ad_var pulse, ad_var free) {
  int order = (int)qoc_number_or(term->node, "order", 1);
  return mean_square(term, times_power_of_dt(m, ad_diff(pulse, 0, order), free, -order));
}

/* Scaled so that, by Parseval's theorem, the term is the mean square of what lies outside the band.
 */
static void mark_outside(const qoc_model *m, const qoc_term *term, double duration, double *mask) {
  const cJSON *low = qoc_key(term->node, "band")->child;
  for (int64_t j = 0; j < m->steps; j++) {
    double frequency = (double)AD_MIN(j, m->steps - j) / duration * (2 * AD_PI / m->radians);
    mask[j] = (frequency < low->valuedouble * (1 - 1e-12) ||
               frequency > low->next->valuedouble * (1 + 1e-12)) /
              sqrt((double)m->steps);
  }
}

static ad_var bandwidth(const qoc_model *m, const qoc_term *term, ad_var pulse, ad_var free) {
  double *moved = m->free_duration >= 0 ? ad_keep_host(pulse.tape, 8 * (double)m->steps) : NULL;
  if (moved) mark_outside(m, term, ad_value(ad_at(free, 0, m->free_duration)), moved);
  ad_var mask = moved ? ad_constant(pulse.tape, term->profile->tensor.type, moved)
                      : ad_use(pulse.tape, term->profile);
  return mean_square(term, ad_mul(ad_fft(pulse, 0), mask));
}

static ad_var envelope(const qoc_model *m, const qoc_term *term, ad_var pulse, ad_var free) {
  const cJSON *given = qoc_key(term->node, "envelope");
  ad_var shape = given && m->free_count ? ad_real(qoc_record_signal(m, NULL, given, free))
                                        : ad_use(pulse.tape, term->profile);
  return mean_square(term, ad_mul(pulse, ad_one_minus(shape)));
}

static ad_var ends(const qoc_model *m, const qoc_term *term, ad_var pulse, ad_var free) {
  return mean_square(
      term, ad_concat(ad_slice(pulse, 0, 0, 1), ad_slice(pulse, 0, m->steps - 1, m->steps), 0));
}

static ad_var area(const qoc_model *m, const qoc_term *term, ad_var pulse, ad_var free) {
  ad_var areas =
      times_power_of_dt(m, ad_reshape(ad_sum_over(pulse, 0), 2, (int64_t[]){1, -1}), free, 1);
  return mean_square(term, ad_shift(areas, -qoc_number_or(term->node, "target", 0)));
}

static ad_var duration(const qoc_model *m, const qoc_term *term, ad_var pulse, ad_var free) {
  return m->free_duration >= 0 ? ad_at(free, 0, m->free_duration)
                               : ad_constant(pulse.tape, (ad_type){AD_REAL}, &m->duration);
}

const qoc_term_type *qoc_pulse_term_type(const char *name) {
#define TYPE(function)                                                                             \
  { #function, QOC_PULSE, .of_pulse = (function) }
  static const qoc_term_type types[] = {TYPE(amplitude), TYPE(variation), TYPE(bandwidth),
                                        TYPE(envelope),  TYPE(ends),      TYPE(area),
                                        TYPE(duration)};
  for (int i = 0; i < AD_COUNT(types); i++)
    if (!strcmp(name, types[i].name)) return &types[i];
  return NULL;
}

static void read_control_weights(const qoc_model *m, qoc_term *term, const cJSON *weights,
                                 qoc_scope *scope) {
  QOC_EACH(item, weights)
    if (qoc_index_of(qoc_key(qoc_root(m), "controls"), item->string) < 0)
      QOC_REFUSE(scope, item, "there is no such control");
  term->control_weights = ad_array_zeros((ad_type){AD_REAL, 1, {m->control_count}}, scope->error);
  for (int k = 0; term->control_weights && k < m->control_count; k++)
    term->control_weights->tensor.data[k] = qoc_number_or(weights, m->control_names[k], 1);
}

bool qoc_prepare_pulse_term(qoc_model *m, qoc_term *term, qoc_scope *scope) {
  const cJSON *weights = qoc_key(term->node, "control_weights"),
              *band = qoc_key(term->node, "band"), *given = qoc_key(term->node, "envelope");
  if (weights) read_control_weights(m, term, weights, scope);
  if (term->type->of_pulse == variation &&
      qoc_number_or(term->node, "order", 1) >= (double)m->steps)
    return QOC_REFUSE(scope, term->node, "the order must be less than the %lld steps",
                      (long long)m->steps);
  if (band && band->child->valuedouble > band->child->next->valuedouble)
    return QOC_REFUSE(scope, band, "the band is reversed");
  if (band || term->type->of_pulse == envelope)
    term->profile = ad_array_zeros((ad_type){AD_REAL, 2, {m->steps, 1}}, scope->error);
  if (!term->profile) return qoc_scope_ok(scope);
  double *profile = term->profile->tensor.data;
  scope->free_values = m->free_nominal;
  if (band)
    mark_outside(m, term, m->duration, profile);
  else if (given)
    qoc_sample_real(scope, given, m->steps, m->dt, profile);
  else
    for (int64_t j = 0; j < m->steps; j++)
      profile[j] = exp(-8 * pow(((double)j + 0.5) / (double)m->steps - 0.5, 2));
  scope->free_values = NULL;
  return qoc_scope_ok(scope);
}

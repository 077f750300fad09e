/* The total cost and its gradient, at a pulse or at parameters. */
#include "ops/toolkit.h"
#include "qoc/model/model.h"
#include <string.h>

static ad_type pulse_type(const qoc_model *m) {
  return (ad_type){AD_REAL, 2, {m->steps, m->control_count}};
}

static ad_var nominal_free(const qoc_model *m) {
  return m->free_count
             ? ad_constant(m->tape, (ad_type){AD_REAL, 1, {m->free_count}}, m->free_nominal)
             : ad_failed(m->tape);
}

ad_var qoc_begin(qoc_model *m, const double *pulse, bool differentiated, ad_var *free) {
  ad_tape_reset(m->tape);
  for (int64_t i = 0; pulse && i < m->steps * m->control_count; i++)
    if (!isfinite(pulse[i]))
      ad_fail(&m->tape->error, AD_INVALID, "the pulse is not finite at step %lld of control %s",
              (long long)(i / m->control_count), m->control_names[i % m->control_count]);
  *free = nominal_free(m);
  return (differentiated ? ad_input : ad_constant)(m->tape, pulse_type(m), pulse);
}

static ad_var total(qoc_model *m, ad_var pulse, ad_var free, const double *weights,
                    bool all_terms) {
  m->soft_peaks = weights != NULL;
  for (int i = 0; i < m->term_count; i++) m->needed[i] = all_terms || m->terms[i].weight != 0;
  qoc_record_terms(m, pulse, free);
  ad_var sum = {0};
  for (int i = 0; i < 2 * m->term_count; i++) {
    double weight = weights ? weights[i] : i % 2 ? 0 : m->terms[i / 2].weight;
    if (weight == 0) continue;
    ad_var part = ad_scale(i % 2 ? m->measures[i / 2].soft_peak : m->measures[i / 2].value, weight);
    sum = sum.tape ? ad_add(sum, part) : part;
  }
  return sum.tape ? sum : ad_scale(ad_sum(pulse), 0);
}

/* Reads the cost and all the readings in one transfer. */
static double read_all(qoc_model *m, ad_var cost, double *readings) {
  int64_t count = (int64_t)QOC_READINGS * m->term_count;
  ad_var list = ad_reshape(cost, AD_SHAPE(1));
  for (int i = 0; i < m->term_count; i++) {
    const ad_var parts[] = {m->measures[i].value, m->measures[i].peak, m->measures[i].soft_peak};
    for (int r = 0; r < QOC_READINGS; r++)
      list = ad_concat(list, ad_reshape(parts[r], AD_SHAPE(1)), 0);
  }
  double *all = ad_keep_host(m->tape, 8 * (double)(count + 1));
  if (!all || !ad_read(list, all)) return NAN;
  memcpy(readings, all + 1, (size_t)count * sizeof *all);
  for (int64_t i = 0; i < count; i++)
    if (!isfinite(readings[i])) return NAN;
  return all[0];
}

static double attempt(qoc_model *m, const double *point, bool is_pulse, const double *weights,
                      double *readings, double *gradient) {
  ad_var free, input, pulse;
  if (is_pulse)
    pulse = input = qoc_begin(m, point, gradient != NULL, &free);
  else {
    ad_tape_reset(m->tape);
    input = (gradient ? ad_input : ad_constant)(m->tape,
                                                (ad_type){AD_REAL, 1, {m->parameter_count}}, point);
    pulse = qoc_record_pulse(m, input, &free);
  }
  ad_var cost = total(m, pulse, free, weights, readings != NULL);
  double value = readings ? read_all(m, cost, readings) : ad_value(cost);
  if (!gradient || !isfinite(value)) return value;
  if (!ad_backward(cost) || !ad_read_gradient(input, gradient)) return NAN;
  for (int64_t i = 0, count = ad_size(ad_type_of(input)); i < count; i++)
    if (!isfinite(gradient[i])) return NAN;
  return value;
}

double qoc_measure_at(qoc_model *m, const double *point, bool is_pulse, const double *weights,
                      double *readings, double *gradient, ad_error *error) {
  if (!m) {
    ad_fail(error, AD_INVALID, "the model is NULL");
    return NAN;
  }
  double value = attempt(m, point, is_pulse, weights, readings, gradient);
  if (isfinite(value)) return value;
  if (m->tape->error.status == AD_OK ||
      (m->tape->error.status == AD_NONFINITE && m->options.ranks <= 1)) {
    /* Once more, slowly, to find the op that is to blame. */
    ad_tape_check_finite(m->tape, true);
    attempt(m, point, is_pulse, weights, readings, gradient);
    ad_tape_check_finite(m->tape, false);
  }
  ad_error cause = m->tape->error;
  ad_fail(&cause, AD_NONFINITE, "the cost is not finite");
  if (m->problem->path) ad_blame(&cause, "%s", m->problem->path);
  ad_forward_error(error, &cause);
  return NAN;
}

double qoc_cost(qoc_model *m, const double *pulse, double *gradient, ad_error *error) {
  return qoc_measure_at(m, pulse, true, NULL, NULL, gradient, error);
}
double qoc_objective(qoc_model *m, const double *parameters, double *gradient, ad_error *error) {
  return qoc_measure_at(m, parameters, false, NULL, NULL, gradient, error);
}

static ad_var cost_of_pulse(ad_var pulse, void *model) {
  return total(model, pulse, nominal_free(model), NULL, false);
}

double qoc_check_gradient(qoc_model *m, const double *pulse, ad_error *error) {
  double difference = ad_check_gradient(m ? m->tape : NULL, cost_of_pulse, m,
                                        m ? pulse_type(m) : (ad_type){0}, pulse);
  ad_forward_error(error, ad_tape_error(m ? m->tape : NULL));
  return difference;
}

bool qoc_decode_parameters(qoc_model *m, const double *parameters, double *pulse,
                           double *free_values, ad_error *error) {
  if (!m) return ad_fail(error, AD_INVALID, "the model is NULL");
  ad_tape_reset(m->tape);
  ad_var free,
      played = qoc_record_pulse(
          m, ad_constant(m->tape, (ad_type){AD_REAL, 1, {m->parameter_count}}, parameters), &free);
  if (free_values && m->free_count) ad_read(free, free_values);
  if (pulse) ad_read(played, pulse);
  if (!ad_forward_error(error, &m->tape->error)) return false;
  /* Sums of basis functions, and the sine mapping, can pass a bound by a rounding error. */
  for (int64_t i = 0; pulse && !m->problem->pulse_map.function && i < m->steps * m->control_count;
       i++) {
    int64_t at = i % m->control_count * m->steps + i / m->control_count;
    pulse[i] = fmin(fmax(pulse[i], m->pulse_low[at]), m->pulse_high[at]);
  }
  return true;
}

bool qoc_pulse_of(qoc_model *m, const double *parameters, double *pulse, ad_error *error) {
  return qoc_decode_parameters(m, parameters, pulse, NULL, error);
}

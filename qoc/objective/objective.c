#include "qoc/objective/objective.h"
#include "ops/toolkit.h"
#include "qoc/pulse/synthesis.h"
#include <string.h>

enum { READINGS = sizeof(qoc_reading) / sizeof(double) };

/* The measure of each term that is needed, or NULL after a failure. */
static qoc_measure *record_terms(const qoc_model *m, const qoc_query *q, ad_var pulse,
                                 ad_var free) {
  qoc_request *request = ad_keep_host(m->tape, sizeof *request);
  qoc_measure *measures = ad_keep_host(m->tape, (double)m->terms.count * sizeof *measures);
  if (!request || !measures) return NULL;
  *request = (qoc_request){&m->terms, &m->evolution, &m->resources, q->readings != NULL,
                           q->weights != NULL};
  bool evolves = false;
  for (int i = 0; i < m->terms.count; i++) {
    const qoc_term *term = &m->terms.items[i];
    evolves |= qoc_is_observed(request, i);
    ad_var value = qoc_is_needed(request, i) && !qoc_of_states(term)
                       ? term->type->of_pulse(term, pulse, free)
                       : ad_failed(m->tape);
    measures[i] = (qoc_measure){value, value, value, value};
  }
  if (evolves)
    qoc_measure_ensemble(request, &m->ensemble, qoc_record_drive(&m->drive, pulse, free), free,
                         measures);
  return measures;
}

static ad_var total(const qoc_model *m, const qoc_measure *measures, const double *weights,
                    ad_var pulse) {
  ad_var sum = {0};
  for (int i = 0; measures && i < 2 * m->terms.count; i++) {
    double weight = weights ? weights[i] : i % 2 ? 0 : m->terms.items[i / 2].spec->weight;
    if (weight == 0) continue;
    ad_var part = ad_scale(i % 2 ? measures[i / 2].soft_peak : measures[i / 2].value, weight);
    sum = sum.tape ? ad_add(sum, part) : part;
  }
  return sum.tape ? sum : ad_scale(ad_sum(pulse), 0);
}

static bool all_finite(const double *values, int64_t count) {
  for (int64_t i = 0; i < count; i++)
    if (!isfinite(values[i])) return false;
  return true;
}

/* Reads the cost and all the readings in one transfer. */
static double read_all(const qoc_model *m, const qoc_query *q, const qoc_measure *measures,
                       ad_var cost) {
  int64_t count = (int64_t)READINGS * m->terms.count;
  ad_var list = qoc_appended((ad_var){0}, cost);
  for (int i = 0; i < m->terms.count; i++) {
    const ad_var parts[READINGS] = {measures[i].value, measures[i].peak, measures[i].soft_peak};
    for (int r = 0; r < READINGS; r++) list = qoc_appended(list, parts[r]);
    if (q->members && qoc_of_states(&m->terms.items[i]))
      ad_read(measures[i].members, q->members + (int64_t)i * m->ensemble.count);
  }
  double *all = ad_keep_host(m->tape, 8 * (double)(count + 1));
  if (!all || !ad_read(list, all)) return NAN;
  memcpy(q->readings, all + 1, (size_t)count * sizeof *all);
  return all_finite(all + 1, count) ? all[0] : NAN;
}

static double attempt(const qoc_model *m, const qoc_query *q) {
  const qoc_ansatz *a = &m->ansatz;
  ad_var free, input, pulse;
  ad_tape_reset(m->tape);
  if (q->is_pulse) {
    pulse = input = qoc_put_pulse(a, m->tape, q->point, q->gradient != NULL);
    free = qoc_put_free(a, m->tape);
  } else {
    input = (q->gradient ? ad_input : ad_constant)(m->tape, qoc_parameters_type(a), q->point);
    pulse = qoc_record_pulse(a, input, &free);
  }
  const qoc_measure *measures = record_terms(m, q, pulse, free);
  if (!measures) return NAN;
  ad_var cost = total(m, measures, q->weights, pulse);
  double value = q->readings ? read_all(m, q, measures, cost) : ad_value(cost);
  if (!q->gradient || !isfinite(value)) return value;
  return ad_backward(cost) && ad_read_gradient(input, q->gradient) &&
                 all_finite(q->gradient, ad_size(ad_type_of(input)))
             ? value
             : NAN;
}

double qoc_measure_at(qoc_model *m, const qoc_query *query, ad_error *error) {
  if (!m) {
    ad_fail(error, AD_INVALID, "the model is NULL");
    return NAN;
  }
  double value = attempt(m, query);
  if (isfinite(value)) return value;
  if (m->tape->error.status == AD_OK ||
      (m->tape->error.status == AD_NONFINITE && m->resources.ranks <= 1)) {
    /* Once more, slowly, to find the op that is to blame. */
    ad_tape_check_finite(m->tape, true);
    attempt(m, query);
    ad_tape_check_finite(m->tape, false);
  }
  ad_error cause = m->tape->error;
  ad_fail(&cause, AD_NONFINITE, "the cost is not finite");
  qoc_locate(m->spec->keys.at, &cause);
  ad_forward_error(error, &cause);
  return NAN;
}

double qoc_cost(qoc_model *m, const double *pulse, double *gradient, ad_error *error) {
  return qoc_measure_at(m, &(qoc_query){pulse, .is_pulse = true, .gradient = gradient}, error);
}

double qoc_objective(qoc_model *m, const double *parameters, double *gradient, ad_error *error) {
  return qoc_measure_at(m, &(qoc_query){parameters, .gradient = gradient}, error);
}

static ad_var cost_of_pulse(ad_var pulse, void *model) {
  const qoc_model *m = model;
  return total(m, record_terms(m, &(qoc_query){0}, pulse, qoc_put_free(&m->ansatz, m->tape)), NULL,
               pulse);
}

double qoc_check_gradient(qoc_model *m, const double *pulse, ad_error *error) {
  double difference = ad_check_gradient(m ? m->tape : NULL, cost_of_pulse, m,
                                        m ? qoc_pulse_type(&m->ansatz) : (ad_type){0}, pulse);
  ad_forward_error(error, ad_tape_error(m ? m->tape : NULL));
  return difference;
}

/* Where an optimisation starts: the guess, a fit to a given pulse, and the sine mapping. */
#include "qoc/model/model.h"
#include "qoc/numerics/minimizer.h"
#include <stdlib.h>
#include <string.h>

enum { FIT_ITERATIONS = 300 };

static double clipped(const qoc_model *m, int64_t i, double x) {
  return fmin(fmax(x, m->low[i]), m->high[i]);
}

typedef struct {
  qoc_model *model;
  const double *pulse;
} fitting;

static double misfit(const double *x, double *gradient, void *data) {
  const fitting *f = data;
  ad_var free, wanted = qoc_begin(f->model, f->pulse, false, &free);
  ad_var parameters = ad_input(wanted.tape, (ad_type){AD_REAL, 1, {f->model->parameter_count}}, x);
  ad_var distance = ad_sum(ad_abs2(ad_sub(qoc_record_pulse(f->model, parameters, &free), wanted)));
  if (!ad_backward(distance) || !ad_read_gradient(parameters, gradient)) return NAN;
  memset(gradient + f->model->parameter_count - f->model->free_count, 0,
         (size_t)f->model->free_count * sizeof *gradient);
  return ad_value(distance);
}

bool qoc_fit(qoc_model *m, const double *pulse, double *parameters, ad_error *error) {
  if (m->plain) {
    ad_var free;
    qoc_begin(m, pulse, false, &free);
    for (int64_t i = 0; i < m->steps * m->control_count; i++)
      parameters[i] = clipped(
          m, i, pulse[i % m->steps * m->control_count + i / m->steps] / m->units->tensor.data[i]);
    return ad_forward_error(error, &m->tape->error);
  }
  qoc_minimizer fit = {QOC_LBFGSB,
                       10,
                       .count = m->parameter_count,
                       .low = m->low,
                       .high = m->high,
                       .function = misfit,
                       .data = &(fitting){m, pulse}};
  size_t bytes = (size_t)m->parameter_count * sizeof *parameters;
  bool ok = qoc_minimizer_open(&fit, error);
  if (ok) {
    memcpy(fit.x, parameters, bytes);
    while (fit.taken < FIT_ITERATIONS && qoc_minimizer_step(&fit) == QOC_STEPPED)
      memcpy(parameters, fit.x, bytes);
    ok = ad_forward_error(error, &m->tape->error);
  }
  qoc_minimizer_close(&fit);
  return ok;
}

static void draw(const qoc_model *m, const qoc_control *c, double spread, uint64_t random,
                 double *parameters) {
  for (int64_t i = c->offset; i < c->offset + c->count * c->envelopes; i++) {
    double unit = m->units->tensor.data[i], center = clipped(m, i, 0),
           noise = spread / unit * ad_random_normal(&random);
    /* Noise that would leave the bounds is turned back, so that it still breaks symmetries. */
    parameters[i] =
        clipped(m, i, clipped(m, i, center + noise) == center ? center - noise : center + noise);
  }
}

/* Puts the guesses that are numbers or expressions over the random ones. */
static bool follow_guesses(qoc_model *m, double *parameters, ad_error *error) {
  qoc_scope scope;
  double *pulse = AD_NEW(double, m->steps *(m->control_count + 1), error);
  bool any = false, ok = pulse && qoc_scope_open(&scope, m->problem, error) &&
                         qoc_pulse_of(m, parameters, pulse, error);
  scope.free_values = m->free_nominal;
  scope.overrides = NULL;
  int k = 0;
  QOC_EACH(control, ok ? qoc_key(qoc_root(m), "controls") : NULL) {
    const cJSON *guess = qoc_key(control, "guess");
    double *column = pulse + m->steps * m->control_count;
    if (guess && !cJSON_IsObject(guess)) {
      any = true;
      ok = ok && qoc_sample_real(&scope, guess, m->steps, m->dt, column);
      for (int64_t j = 0; j < m->steps; j++) pulse[j * m->control_count + k] = column[j];
    }
    k++;
  }
  ok = ok && (!any || qoc_fit(m, pulse, parameters, error));
  free(pulse);
  return ok;
}

bool qoc_guess(qoc_model *m, uint64_t seed, double *parameters, ad_error *error) {
  int64_t shaping = m->parameter_count - m->free_count;
  for (int f = 0; f < m->free_count; f++)
    parameters[shaping + f] = m->free_nominal[f] / m->units->tensor.data[shaping + f];
  if (m->problem->map_guess) {
    memcpy(parameters, m->problem->map_guess->tensor.data, (size_t)shaping * sizeof *parameters);
    return true;
  }
  const qoc_control *c = m->controls;
  QOC_EACH(control, qoc_key(qoc_root(m), "controls")) {
    draw(m, c, qoc_number_or(qoc_key(control, "guess"), "random", c->spread), ad_random_bits(&seed),
         parameters);
    c++;
  }
  ad_error own = {0};
  follow_guesses(m, parameters, &own);
  return ad_forward_error(error, &own);
}

bool qoc_parameters(qoc_model *m, double *start, double *low, double *high, ad_error *error) {
  if (!m) return ad_fail(error, AD_INVALID, "the model is NULL");
  if (low) memcpy(low, m->low, (size_t)m->parameter_count * sizeof *low);
  if (high) memcpy(high, m->high, (size_t)m->parameter_count * sizeof *high);
  return !start ||
         qoc_guess(m, (uint64_t)qoc_number_or(qoc_key(qoc_root(m), "optimizer"), "seed", 0), start,
                   error);
}

bool qoc_unbound(qoc_model *m, double *parameters, ad_error *error) {
  int64_t n = m->parameter_count;
  m->mapping = ad_array_zeros((ad_type){AD_REAL, 2, {4, n}}, error);
  if (!m->mapping) return false;
  double *constant = m->mapping->tensor.data, *sine = constant + n, *linear = sine + n,
         *square = linear + n;
  /* A start exactly on a bound is moved in a little, because the mapping is flat there. */
  for (int64_t i = 0; i < n; i++) {
    double low = m->low[i], high = m->high[i], x = parameters ? parameters[i] : 0;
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
    m->low[i] = -(m->high[i] = INFINITY);
    if (parameters) parameters[i] = x;
  }
  return true;
}

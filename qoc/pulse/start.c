#include "qoc/pulse/start.h"
#include "qoc/numerics/methods.h"
#include "qoc/pulse/synthesis.h"
#include <stdlib.h>
#include <string.h>

enum { FIT_ITERATIONS = 300 };
#define DEFAULT_SPREAD 0.1 /* of a parameter's natural size */

static double clipped(const qoc_ansatz *a, int64_t i, double x) {
  return fmin(fmax(x, a->low[i]), a->high[i]);
}

typedef struct {
  const qoc_ansatz *ansatz;
  ad_tape *tape;
  const double *pulse;
  /* If any free parameters may move, a bit for each. Then only the formulas are compared. */
  uint64_t moving;
} fitting;

static ad_var formulas_alone(const qoc_ansatz *a, ad_var difference) {
  int columns = a->spec->column_count;
  double *mask = ad_keep_host(difference.tape, 8.0 * columns);
  for (const qoc_control *c = a->controls; mask && c < a->controls + a->control_count; c++)
    for (int i = 0; i < c->columns; i++) mask[c->first_column + i] = c->formula != NULL;
  return ad_mul(difference, ad_constant(difference.tape, (ad_type){AD_REAL, 1, {columns}}, mask));
}

static double misfit(const double *x, double *gradient, void *data) {
  const fitting *f = data;
  const qoc_ansatz *a = f->ansatz;
  ad_tape_reset(f->tape);
  ad_var free, wanted = qoc_put_pulse(a, f->tape, f->pulse, false);
  ad_var parameters = ad_input(f->tape, qoc_parameters_type(a), x);
  ad_var difference = ad_sub(qoc_record_pulse(a, parameters, &free), wanted);
  ad_var distance = ad_sum(ad_abs2(f->moving ? formulas_alone(a, difference) : difference));
  if (!ad_backward(distance) || !ad_read_gradient(parameters, gradient)) return NAN;
  for (int64_t i = a->shaping; i < a->count; i++)
    if (!(f->moving >> (i - a->shaping) & 1)) gradient[i] = 0;
  return ad_value(distance);
}

static bool copy_samples(const qoc_ansatz *a, ad_tape *tape, const double *pulse,
                         double *parameters, ad_error *error) {
  int64_t steps = a->grid->steps;
  ad_tape_reset(tape);
  qoc_put_pulse(a, tape, pulse, false);
  for (int64_t i = 0; i < a->shaping; i++)
    parameters[i] =
        clipped(a, i, pulse[i % steps * a->control_count + i / steps] / a->units->tensor.data[i]);
  return ad_forward_error(error, &tape->error);
}

static bool descend(fitting *f, double *parameters, ad_error *error) {
  const qoc_ansatz *a = f->ansatz;
  qoc_minimizer fit = {qoc_fitting_method, a->count, a->low, a->high, misfit, f};
  size_t bytes = (size_t)a->count * sizeof *parameters;
  bool ok = qoc_minimizer_open(&fit, error);
  if (ok) {
    memcpy(fit.x, parameters, bytes);
    while (fit.taken < FIT_ITERATIONS && qoc_minimizer_step(&fit) == QOC_STEPPED)
      memcpy(parameters, fit.x, bytes);
    ok = ad_forward_error(error, &f->tape->error);
  }
  qoc_minimizer_close(&fit);
  return ok;
}

/* Coefficients are far easier to fit than shares. If they are too steep, their shares lag behind
 * the pulse, and so are fitted in turn. */
bool qoc_fit(const qoc_ansatz *a, ad_tape *tape, const double *pulse, double *parameters,
             ad_error *error) {
  if (a->plain) return copy_samples(a, tape, pulse, parameters, error);
  return (!a->direct || (qoc_convert_shares(a, AD_FROM_SHARES, parameters, error) &&
                         qoc_fit(a->direct, tape, pulse, parameters, error) &&
                         qoc_convert_shares(a, AD_TO_SHARES, parameters, error))) &&
         descend(&(fitting){a, tape, pulse}, parameters, error);
}

/* A pulse does not say how long it is, so the duration moves only if nothing else can match it. */
bool qoc_fit_formulas(const qoc_ansatz *a, ad_tape *tape, const double *pulse, double *parameters,
                      ad_error *error) {
  uint64_t used = 0,
           duration = qoc_is_stretched(a->grid) ? UINT64_C(1) << a->grid->free_duration : 0;
  for (const qoc_control *c = a->controls; c < a->controls + a->control_count; c++)
    if (c->formula) used |= c->formula->free_used | (c->formula->depends & QOC_TIME ? duration : 0);
  return (!(used & ~duration) ||
          descend(&(fitting){a, tape, pulse, used & ~duration}, parameters, error)) &&
         (!(used & duration) || descend(&(fitting){a, tape, pulse, used}, parameters, error));
}

bool qoc_build_guesses(qoc_guesses *guesses, const qoc_context *c) {
  int count = c->spec->keys.controls.count;
  qoc_context own = *c;
  own.error = &guesses->error;
  guesses->expressions = QOC_KEEP(c, const qoc_expression *, count);
  for (int k = 0; guesses->expressions && k < count; k++)
    guesses->expressions[k] = qoc_signal_at(&own, &c->spec->keys.controls.items[k].guess);
  if (guesses->error.status == AD_NO_MEMORY) ad_forward_error(c->error, &guesses->error);
  return qoc_ok(c);
}

static void draw(const qoc_ansatz *a, int k, uint64_t random, double *parameters) {
  const qoc_named_number *given = &a->spec->keys.controls.items[k].spread;
  double spread = given->at ? given->value : DEFAULT_SPREAD * a->sizes[k];
  int64_t end = a->offsets[k] + a->controls[k].count * a->controls[k].envelopes;
  for (int64_t i = a->offsets[k]; i < end; i++) {
    double unit = a->units->tensor.data[i], center = clipped(a, i, 0),
           noise = spread / unit * ad_random_normal(&random);
    /* Noise that would leave the bounds is turned back, so that it still breaks symmetries. */
    parameters[i] =
        clipped(a, i, clipped(a, i, center + noise) == center ? center - noise : center + noise);
  }
}

/* Puts the guesses that are numbers or expressions over the random ones. */
static bool follow_guesses(const qoc_ansatz *a, const qoc_guesses *guesses, ad_tape *tape,
                           double *parameters, ad_error *error) {
  int64_t steps = a->grid->steps, columns = a->spec->column_count;
  double *pulse = AD_NEW(double, (columns + 1) * steps, error);
  bool any = false, ok = pulse && ad_forward_error(error, &guesses->error) &&
                         qoc_synthesize(a, tape, parameters, pulse, NULL, error);
  for (int k = 0; ok && k < a->control_count; k++) {
    if (!guesses->expressions[k]) continue;
    double *column = pulse + steps * columns;
    any = true;
    ok = qoc_sample_real(a->grid, guesses->expressions[k],
                         &(qoc_bindings){.free = a->spec->free_start}, column, error);
    for (int64_t j = 0; j < steps; j++)
      pulse[j * columns + a->controls[k].first_column] = column[j];
  }
  ok = ok && (!any || qoc_fit(a, tape, pulse, parameters, error));
  free(pulse);
  return ok;
}

bool qoc_guess(const qoc_ansatz *a, const qoc_guesses *guesses, ad_tape *tape, uint64_t seed,
               double *parameters, ad_error *error) {
  const ad_array *custom = a->spec->maps.map_guess;
  for (int64_t i = a->shaping; i < a->count; i++)
    parameters[i] = a->spec->free_start[i - a->shaping] / a->units->tensor.data[i];
  if (custom) {
    memcpy(parameters, custom->tensor.data, (size_t)a->shaping * sizeof *parameters);
    return true;
  }
  for (int k = 0; k < a->control_count; k++)
    draw(qoc_direct(a), k, ad_random_bits(&seed), parameters);
  ad_error own = {0};
  if (qoc_convert_shares(a, AD_TO_SHARES, parameters, &own))
    follow_guesses(a, guesses, tape, parameters, &own);
  return ad_forward_error(error, &own);
}

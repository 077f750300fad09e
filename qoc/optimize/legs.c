/* Starting and ending legs, and carrying the pulse from one to the next. */
#include "qoc/optimize/run.h"
#include "qoc/optimize/stages.h"
#include "qoc/problem/derive.h"
#include <stdlib.h>
#include <string.h>

enum { DEFAULT_ITERATIONS = 5000, DEFAULT_CORRECTIONS = 20 };

static const cJSON *stage_at(const qoc_run *r, int64_t leg) {
  return cJSON_GetArrayItem(qoc_key(r->settings, "stages"), (int)AD_MIN(leg, r->stage_count));
}

int64_t qoc_leg_limit(const qoc_run *r) {
  return (int64_t)qoc_number_or(stage_at(r, r->state.leg), "iterations",
                                qoc_number_or(r->settings, "iterations", DEFAULT_ITERATIONS));
}

static qoc_problem *problem_lasting(const qoc_run *r, double duration) {
  qoc_problem *p = qoc_problem_copy(r->whole->problem);
  if (qoc_usable(p) && duration != r->whole->duration)
    qoc_change_grid(p, duration, qoc_steps_for(r, duration));
  return p;
}

static qoc_model *model_of(qoc_run *r, int64_t leg) {
  qoc_problem *p = problem_lasting(r, r->state.duration);
  if (qoc_usable(p) && leg < r->stage_count) qoc_apply_stage(p, stage_at(r, leg));
  qoc_model *m = qoc_model_new(p, &r->options, &r->error);
  qoc_problem_free(p);
  if (!m && leg < r->stage_count) ad_blame(&r->error, "in stage %lld", (long long)leg + 1);
  return m;
}

bool qoc_check_legs(qoc_run *r) {
  const qoc_model *m = r->whole;
  const cJSON *search = qoc_key(r->settings, "shortest"),
              *samples = qoc_key(r->settings, "samples");
  if (search &&
      (m->free_duration >= 0 || !qoc_has_requirements(m) || r->state.too_short >= m->duration))
    qoc_refuse(
        m->problem, search, &r->error,
        "needs a requirement, a duration that is not free, and a minimum below that duration");
  bool is_trace = m->is_gate && !m->open;
  for (const qoc_term *t = m->terms; t < m->terms + m->term_count; t++)
    is_trace &= t->phase != QOC_EACH_PHASE && isinf(t->peak_below) &&
                (!t->custom || t->type->kind == QOC_PULSE);
  if (samples && !is_trace)
    qoc_refuse(m->problem, samples, &r->error,
               "random states stand in only for a gate in a closed system, with no \"each\" phase, "
               "required peak or custom cost of the states");
  /* A mistake in a late stage should not wait for the early ones. */
  for (int leg = 0; leg < r->stage_count && qoc_check_stage(m, stage_at(r, leg), &r->error); leg++)
    qoc_model_free(model_of(r, leg));
  return !r->error.status;
}

static double leg_cost(const double *x, double *gradient, void *data) {
  qoc_run *r = data;
  r->state.evaluations++;
  return qoc_measure_at(r->model, x, false, r->weights, r->readings, gradient, &r->error);
}

void qoc_close_leg(qoc_run *r) {
  if (r->model != r->whole) qoc_model_free(r->model);
  qoc_minimizer_close(&r->minimizer);
  free(r->best);
  r->model = NULL;
  r->best = NULL;
}

static qoc_method method_of(const qoc_run *r) {
  char first = *qoc_text_or(r->settings, "method", "lbfgsb");
  return first == 'a' ? QOC_ADAM : first == 'd' ? QOC_DESCENT : QOC_LBFGSB;
}

static bool build_leg(qoc_run *r) {
  qoc_close_leg(r);
  /* Sampling changes a model's states, and the whole one must stay exact. */
  qoc_model *m = r->model = r->state.leg == r->stage_count && !qoc_key(r->settings, "samples")
                                ? r->whole
                                : model_of(r, r->state.leg);
  if (!m) return false;
  r->minimizer =
      (qoc_minimizer){method_of(r),
                      (int)qoc_number_or(r->settings, "corrections", DEFAULT_CORRECTIONS),
                      qoc_number_or(r->settings, "rate", 0.02),
                      qoc_number_or(r->settings, "decay", 1000),
                      m->parameter_count,
                      m->low,
                      m->high,
                      leg_cost,
                      r};
  return qoc_minimizer_open(&r->minimizer, &r->error);
}

static bool finish_leg(qoc_run *r, double *x) {
  if (r->minimizer.method != QOC_LBFGSB && !qoc_unbound(r->model, x, &r->error)) return false;
  if (r->state.samples &&
      !qoc_sample_states(r->model, r->state.samples, r->state.sample_seed, &r->error))
    return false;
  r->best = AD_NEW(double, r->minimizer.count, &r->error);
  if (r->best && x) memcpy(r->best, x, (size_t)r->minimizer.count * sizeof *x);
  return r->best != NULL;
}

bool qoc_open_leg(qoc_run *r) {
  return build_leg(r) &&
         (r->state.samples < r->model->states ||
          ad_fail(&r->error, AD_INVALID, "is damaged: it has too many sampled states")) &&
         finish_leg(r, NULL);
}

static bool seed_from(qoc_run *r, const double *pulse, int64_t steps, const double *free_values) {
  qoc_model *m = r->model;
  double *regridded = AD_NEW(double, m->steps * m->control_count, &r->error);
  if (!regridded) return false;
  qoc_resample(pulse, steps, m->control_count, (double)steps / (double)m->steps, regridded,
               m->steps);
  /* A shorter pulse needs the same area. */
  for (int64_t i = 0; qoc_in_trial(r) && i < m->steps * m->control_count; i++)
    regridded[i] *= r->state.long_enough / r->state.duration;
  for (int64_t f = 0, at = m->parameter_count - m->free_count; free_values && f < m->free_count;
       f++, at++)
    r->minimizer.x[at] = free_values[f] / m->units->tensor.data[at];
  bool ok = qoc_fit(m, regridded, r->minimizer.x, &r->error);
  free(regridded);
  return ok;
}

bool qoc_start_leg(qoc_run *r, const double *pulse, int64_t steps, const double *free_values) {
  qoc_run_state *s = &r->state;
  if (!build_leg(r) || !qoc_guess(r->model, (uint64_t)qoc_number_or(r->settings, "seed", 0),
                                  r->minimizer.x, &r->error))
    return false;
  if (pulse && !seed_from(r, pulse, steps, free_values)) return false;
  s->leg_iterations = s->fruitless = 0;
  s->best_merit = s->stalled_merit = INFINITY;
  s->samples = qoc_first_samples(r);
  s->sample_seed = ad_random_bits(&s->random);
  s->margin = 1;
  qoc_first_weights(r->model, r->weights);
  qoc_restart(r);
  if (qoc_in_trial(r))
    qoc_note(r, "a duration of %.6g meets the requirements; trying %.6g", s->long_enough,
             s->duration);
  else if (r->stage_count)
    qoc_note(r, "stage %lld of %d: dimension %lld, %lld steps", (long long)s->leg + 1,
             r->stage_count + 1, (long long)r->model->dimension, (long long)r->model->steps);
  return finish_leg(r, r->minimizer.x);
}

/* The leg's best pulse, followed by its free parameters, with the copies of stages up to `until`.
 */
static double *best_pulse(qoc_run *r, int64_t until, ad_error *error) {
  qoc_model *m = r->model;
  double *pulse = AD_NEW(double, m->steps * m->control_count + m->free_count, error);
  bool ok =
      pulse && qoc_decode_parameters(m, r->best, pulse, pulse + m->steps * m->control_count, error);
  for (int64_t leg = r->state.leg; ok && leg < AD_MIN(until, r->stage_count); leg++)
    ok = qoc_copy_controls(m, stage_at(r, leg), pulse, error);
  if (ok) return pulse;
  free(pulse);
  return NULL;
}

static void end_stage(qoc_run *r) {
  int64_t steps = r->model->steps;
  double *pulse = best_pulse(r, r->state.leg + 1, &r->error);
  if (!pulse) return;
  r->state.leg++;
  qoc_start_leg(r, pulse, steps, pulse + steps * r->whole->control_count);
  free(pulse);
}

static void end_trial(qoc_run *r, bool met) {
  qoc_run_state *s = &r->state;
  double *pulse = met ? best_pulse(r, 0, &r->error) : r->kept;
  if (!pulse) return;
  if (met) free(r->kept);
  r->kept = pulse;
  *(met ? &s->long_enough : &s->too_short) = s->duration;
  double next = qoc_next_duration(r);
  if (next == 0) {
    s->stopped = QOC_MET;
    return;
  }
  int64_t steps = qoc_steps_for(r, s->long_enough);
  s->leg++;
  s->duration = next;
  qoc_start_leg(r, pulse, steps, pulse + steps * r->whole->control_count);
}

void qoc_end_leg(qoc_run *r, qoc_stop why) {
  if (qoc_in_stage(r))
    end_stage(r);
  else if (qoc_in_trial(r) || (why == QOC_MET && qoc_key(r->settings, "shortest")))
    end_trial(r, why == QOC_MET);
  else
    r->state.stopped = why;
}

static void add_found(const qoc_run *r, qoc_result *result, ad_error *error) {
  const cJSON *root = result->problem->root;
  cJSON *found = qoc_put_object(result->root, "found", error);
  QOC_EACH(item, qoc_key(root, "free"))
    qoc_put_number(found, qoc_name_of(item),
                   qoc_number_or(qoc_key(root, "constants"), qoc_name_of(item),
                                 qoc_number_or(root, "duration", 0)),
                   error);
  if (r->kept) qoc_put_number(found, "duration", r->state.long_enough, error);
}

qoc_result *qoc_best_result(qoc_run *r, ad_error *error) {
  if (!r->kept && !r->best) return NULL;
  qoc_model *whole = r->whole;
  double duration = r->kept ? r->state.long_enough : whole->duration;
  int64_t steps = qoc_steps_for(r, duration), given = r->kept ? steps : r->model->steps,
          controls = whole->control_count;
  double *own = r->kept ? NULL : best_pulse(r, r->stage_count, error),
         *pulse = AD_NEW(double, steps *controls, error);
  const double *source = r->kept ? r->kept : own;
  qoc_result *result = NULL;
  if (source && pulse) {
    qoc_resample(source, given, controls, (double)given / (double)steps, pulse, steps);
    for (int64_t i = 0; qoc_in_stage(r) && i < steps * controls; i++) {
      int64_t at = i % controls * steps + i / controls;
      pulse[i] = fmin(fmax(pulse[i], whole->pulse_low[at]), whole->pulse_high[at]);
    }
    qoc_problem *solved = whole->free_count || r->kept ? problem_lasting(r, duration) : NULL;
    if (qoc_usable(solved)) qoc_settle_free(solved, source + given * controls);
    result = whole->free_count || r->kept ? qoc_replay(solved, pulse, &r->options, error)
                                          : qoc_evaluate(whole, pulse, NULL, error);
  }
  if (result) add_found(r, result, error);
  free(own);
  free(pulse);
  return result;
}

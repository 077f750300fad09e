#include "qoc/optimize/subproblems.h"
#include "qoc/optimize/sampled.h"
#include "qoc/optimize/stages.h"
#include "qoc/output/judge.h"
#include "qoc/pulse/scatter.h"
#include "qoc/pulse/synthesis.h"
#include "qoc/spec/derive.h"
#include <stdlib.h>
#include <string.h>

static const qoc_optimizer_spec *optimizer_of(const qoc_run *r) {
  return &r->whole->spec->keys.optimizer;
}

/* NULL after the last stage. */
static const qoc_stage_spec *stage_at(const qoc_run *r, int64_t index) {
  return index < optimizer_of(r)->stages.count ? &optimizer_of(r)->stages.items[index] : NULL;
}

int64_t qoc_iteration_limit(const qoc_run *r) {
  const qoc_stage_spec *stage = stage_at(r, r->subproblem);
  return stage && stage->iterations >= 0 ? stage->iterations : optimizer_of(r)->iterations;
}

static qoc_problem *lasting(const qoc_run *r, double duration, const double *free_values) {
  return qoc_problem_lasting(r->whole->spec, duration, qoc_steps_for(r->whole, duration),
                             free_values);
}

static qoc_model *model_of(qoc_run *r, int64_t index) {
  const qoc_stage_spec *stage = stage_at(r, index);
  qoc_problem *p =
      stage ? qoc_problem_of_stage(r->whole->spec, stage) : lasting(r, r->bracket.duration, NULL);
  qoc_model *m = qoc_build_model(p, &r->whole->resources, &r->error);
  qoc_problem_free(p);
  if (!m && stage) ad_blame(&r->error, "in stage %lld", (long long)index + 1);
  return m;
}

bool qoc_check_subproblems(qoc_run *r) {
  if (!qoc_check_shortest(r->whole, &r->error) || !qoc_check_sampling(r->whole, &r->error))
    return false;
  /* A mistake in a late stage should not wait for the early ones. */
  for (int i = 0; stage_at(r, i) && qoc_check_stage(r->whole->spec, stage_at(r, i), &r->error); i++)
    qoc_model_free(model_of(r, i));
  return !r->error.status;
}

void qoc_close_subproblem(qoc_run *r) {
  if (r->search.model != r->whole) qoc_model_free(r->search.model);
  qoc_search_close(&r->search);
}

bool qoc_open_subproblem(qoc_run *r) {
  qoc_close_subproblem(r);
  /* Sampling changes a model's states, and the whole one must stay exact. An earlier start may have
   * mapped its bounds away. */
  qoc_model *m =
      qoc_purpose_of(r) == QOC_FOR_RESULT && !optimizer_of(r)->samples && !r->whole->ansatz.mapping
          ? r->whole
          : model_of(r, r->subproblem);
  return m && qoc_search_open(&r->search, m, qoc_purpose_of(r));
}

static bool seed_from(qoc_run *r, const double *pulse, int64_t steps, const double *free_values) {
  qoc_model *m = r->search.model;
  const qoc_ansatz *a = &m->ansatz;
  double *regridded = AD_NEW(double, qoc_sample_count(m), &r->error), *x = r->search.minimizer.x;
  if (!regridded) return false;
  qoc_resample(pulse, steps, m->spec->column_count, (double)steps / (double)m->grid.steps,
               regridded, m->grid.steps);
  /* A shorter pulse needs the same area. */
  for (int64_t i = 0; qoc_purpose_of(r) == QOC_FOR_TRIAL && i < qoc_sample_count(m); i++)
    regridded[i] *= r->bracket.long_enough / r->bracket.duration;
  for (int64_t i = a->shaping; free_values && i < a->count; i++)
    x[i] = free_values[i - a->shaping] / a->units->tensor.data[i];
  bool ok = qoc_fit(a, m->tape, regridded, x, &r->error);
  free(regridded);
  return ok;
}

/* A start has one seed for its guess and another for what scatters it. */
static bool choose_point(qoc_run *r, const double *pulse, int64_t steps,
                         const double *free_values) {
  qoc_model *m = r->search.model;
  qoc_starts *s = &r->starts;
  double *x = r->search.minimizer.x;
  uint64_t seed = qoc_seed_of_start(s, (uint64_t)optimizer_of(r)->seed);
  size_t bytes = (size_t)m->ansatz.count * sizeof *x;
  if (!pulse && s->has_origin)
    memcpy(x, s->origin, bytes);
  else if (!qoc_guess(&m->ansatz, &m->guesses, m->tape, seed, x, &r->error) ||
           (pulse && !seed_from(r, pulse, steps, free_values)))
    return false;
  if (s->origin && pulse && !r->iterations) {
    memcpy(s->origin, x, bytes);
    s->has_origin = 1;
  }
  return pulse || !s->present || qoc_scatter(&m->ansatz, s->present, ~seed, x, &r->error);
}

bool qoc_start_subproblem(qoc_run *r, const double *pulse, int64_t steps,
                          const double *free_values) {
  if (!qoc_open_subproblem(r) || !choose_point(r, pulse, steps, free_values)) return false;
  qoc_model *m = r->search.model;
  int stages = optimizer_of(r)->stages.count;
  r->subproblem_iterations = 0;
  if (qoc_purpose_of(r) == QOC_FOR_TRIAL)
    qoc_note(&r->notes, "a duration of %.6g meets the requirements; trying %.6g",
             r->bracket.long_enough, r->bracket.duration);
  else if (stages)
    qoc_note(&r->notes, "stage %lld of %d: dimension %lld, %lld steps",
             (long long)r->subproblem + 1, stages + 1, (long long)m->spec->scope.space.dimension,
             (long long)m->grid.steps);
  return qoc_search_begin(&r->search);
}

/* The search's best pulse, followed by its free parameters, after the copies of the stages from the
 * present one up to `until`. */
static double *best_pulse(qoc_run *r, int64_t until, ad_error *error) {
  qoc_model *m = r->search.model;
  double *pulse = AD_NEW(double, qoc_sample_count(m) + m->spec->keys.free.count, error);
  bool ok = pulse && qoc_synthesize(&m->ansatz, m->tape, r->search.best, pulse,
                                    pulse + qoc_sample_count(m), error);
  for (int64_t i = r->subproblem; ok && i < until && stage_at(r, i); i++)
    ok = qoc_copy_controls(m->spec, stage_at(r, i), pulse, m->grid.steps, error);
  if (ok) return pulse;
  free(pulse);
  return NULL;
}

static void start_next(qoc_run *r, const double *pulse, int64_t steps) {
  r->subproblem++;
  qoc_start_subproblem(r, pulse, steps, pulse + steps * r->whole->spec->column_count);
}

static void end_stage(qoc_run *r) {
  double *pulse = best_pulse(r, r->subproblem + 1, &r->error);
  if (pulse) start_next(r, pulse, r->search.model->grid.steps);
  free(pulse);
}

/* A slew limit can contradict the bounds once the steps are shorter. */
static bool can_last(qoc_run *r, double duration) {
  bool doubtful = false;
  QOC_FOR(const qoc_control_spec, control, r->whole->spec->keys.controls)
    doubtful |= isfinite(control->slew);
  if (!doubtful) return true;
  ad_error own = {0};
  qoc_problem *p = lasting(r, duration, NULL);
  qoc_model_free(qoc_build_model(p, &r->whole->resources, &own));
  qoc_problem_free(p);
  if (own.status != AD_INVALID) ad_forward_error(&r->error, &own);
  return own.status != AD_INVALID;
}

static void end_trial(qoc_run *r, bool met) {
  qoc_bracket *b = &r->bracket;
  double *pulse = met ? best_pulse(r, 0, &r->error) : r->kept;
  if (!pulse) return;
  if (met) free(r->kept);
  r->kept = pulse;
  *(met ? &b->long_enough : &b->too_short) = b->duration;
  double next = qoc_next_duration(r->whole, b);
  while (next > 0 && !can_last(r, next)) {
    b->too_short = next;
    next = qoc_next_duration(r->whole, b);
  }
  if (next == 0) {
    r->stopped = QOC_MET;
    return;
  }
  b->duration = next;
  start_next(r, pulse, qoc_steps_for(r->whole, b->long_enough));
}

/* The exact result of a pulse that is followed by its free parameters. */
static qoc_result *judge(qoc_run *r, double duration, const double *pulse, ad_error *error) {
  qoc_model *whole = r->whole;
  const double *free_values = pulse + qoc_steps_for(whole, duration) * whole->spec->column_count;
  return whole->spec->keys.free.count || r->kept
             ? qoc_judge(lasting(r, duration, free_values), pulse, &whole->resources, error)
             : qoc_evaluate(whole, pulse, NULL, error);
}

/* The search's best pulse on the problem's own grid, followed by its free parameters. */
static double *present_pulse(qoc_run *r, ad_error *error) {
  const qoc_model *whole = r->whole;
  double *own = best_pulse(r, INT64_MAX, error);
  if (!own || qoc_purpose_of(r) != QOC_FOR_STAGE) return own;
  int64_t steps = whole->grid.steps, given = r->search.model->grid.steps,
          columns = whole->spec->column_count, free_count = whole->spec->keys.free.count;
  double *pulse = AD_NEW(double, steps *columns + free_count, error);
  if (pulse) {
    qoc_resample(own, given, columns, (double)given / (double)steps, pulse, steps);
    memcpy(pulse + steps * columns, own + given * columns, (size_t)free_count * sizeof *own);
  }
  free(own);
  if (pulse && qoc_keep_limits(&whole->ansatz, pulse + steps * columns, pulse, error)) return pulse;
  free(pulse);
  return NULL;
}

static void end_start(qoc_run *r, qoc_stop why) {
  qoc_starts *s = &r->starts;
  double *pulse = present_pulse(r, &r->error);
  qoc_result *result = pulse ? judge(r, r->whole->grid.duration, pulse, &r->error) : NULL;
  if (result && qoc_note_ending(s, result, why, r->iterations, &r->error)) {
    qoc_leave_start(s, pulse, r->search.weights);
    qoc_note(&r->notes, "start %lld of %lld, after one that ended at a cost of %.3e",
             (long long)s->present + 1, (long long)optimizer_of(r)->starts, result->cost);
    r->subproblem = s->has_origin ? optimizer_of(r)->stages.count : 0;
    qoc_start_subproblem(r, NULL, 0, NULL);
  }
  qoc_result_free(result);
  free(pulse);
}

void qoc_end_subproblem(qoc_run *r, qoc_stop why) {
  if (qoc_purpose_of(r) == QOC_FOR_STAGE)
    end_stage(r);
  else if (qoc_purpose_of(r) == QOC_FOR_TRIAL || (why == QOC_MET && optimizer_of(r)->shortest.at))
    end_trial(r, why == QOC_MET);
  else if (why != QOC_MET && r->starts.present + 1 < optimizer_of(r)->starts)
    end_start(r, why);
  else
    r->stopped = why;
}

static qoc_result *present_result(qoc_run *r, ad_error *error) {
  if (r->kept) return judge(r, r->bracket.long_enough, r->kept, error);
  double *pulse = r->search.best ? present_pulse(r, error) : NULL;
  qoc_result *result = pulse ? judge(r, r->whole->grid.duration, pulse, error) : NULL;
  free(pulse);
  return result;
}

qoc_result *qoc_best_result(qoc_run *r, ad_error *error) {
  qoc_starts *s = &r->starts;
  if (!s->endings) return present_result(r, error);
  /* A start that broke down does not take the earlier ones with it. */
  ad_error ignored = {0};
  qoc_result *result = present_result(r, r->stopped == QOC_BROKEN && s->present ? &ignored : error);
  bool ok = !error->status && qoc_note_ending(s, result, r->kept ? QOC_MET : (qoc_stop)r->stopped,
                                              r->iterations, error);
  if (ok && qoc_best_start(s) == s->present) return result;
  qoc_result_free(result);
  return ok ? judge(r, r->whole->grid.duration, s->pulse, error) : NULL;
}

#include "qoc/optimize/subproblems.h"
#include "qoc/optimize/guess.h"
#include "qoc/optimize/outcome.h"
#include "qoc/optimize/pacing.h"
#include "qoc/optimize/sampled.h"
#include "qoc/optimize/stages.h"
#include "qoc/spec/derive.h"
#include <stdlib.h>
#include <string.h>

int64_t qoc_iteration_limit(const qoc_run *r) {
  const qoc_stage_spec *stage = qoc_stage_at(r, r->subproblem);
  int64_t given =
      stage && stage->iterations >= 0 ? stage->iterations : qoc_optimizer_of(r)->iterations;
  bool is_shared = qoc_may_start_afresh(r->whole) && qoc_is_automatic(&r->search) &&
                   qoc_purpose_of(r) == QOC_FOR_RESULT;
  return given >= 0 ? given : is_shared ? INT64_MAX : QOC_DEFAULT_ITERATIONS;
}

static qoc_model *model_of(qoc_run *r, int64_t index) {
  const qoc_stage_spec *stage = qoc_stage_at(r, index);
  qoc_problem *p = stage ? qoc_problem_of_stage(r->whole->spec, stage)
                         : qoc_run_lasting(r, r->bracket.duration, NULL);
  qoc_model *m = qoc_build_model(p, &r->whole->resources, &r->error);
  qoc_problem_free(p);
  if (!m && stage) ad_blame(&r->error, "in stage %lld", (long long)index + 1);
  return m;
}

bool qoc_check_subproblems(qoc_model *whole, ad_error *error) {
  if (!qoc_check_shortest(whole, error) || !qoc_check_sampling(whole, error)) return false;
  qoc_run *r = &(qoc_run){.whole = whole};
  /* A mistake in a late stage should not wait for the early ones. */
  for (int i = 0;
       qoc_stage_at(r, i) && qoc_check_stage(r->whole->spec, qoc_stage_at(r, i), &r->error); i++)
    qoc_model_free(model_of(r, i));
  return ad_forward_error(error, &r->error) && !error->status;
}

void qoc_close_subproblem(qoc_run *r) {
  if (r->search.model != r->whole) qoc_model_free(r->search.model);
  qoc_search_close(&r->search);
}

bool qoc_open_subproblem(qoc_run *r) {
  qoc_close_subproblem(r);
  /* Sampling changes a model's states, and the whole one must stay exact. An earlier start may have
   * mapped its bounds away. */
  qoc_model *m = qoc_purpose_of(r) == QOC_FOR_RESULT && !qoc_optimizer_of(r)->samples &&
                         !r->whole->ansatz.mapping
                     ? r->whole
                     : model_of(r, r->subproblem);
  return m && qoc_search_open(&r->search, m, qoc_purpose_of(r));
}

static bool seed_from(qoc_run *r, const qoc_origin *from) {
  const double *free_values = from->free_values;
  qoc_model *m = r->search.model;
  const qoc_ansatz *a = &m->ansatz;
  double *regridded = AD_NEW(double, qoc_sample_count(m), &r->error), *x = r->search.minimizer.x;
  if (!regridded) return false;
  qoc_resample(from->pulse, from->steps, m->spec->column_count,
               (double)from->steps / (double)m->grid.steps, regridded, m->grid.steps);
  /* A shorter pulse needs the same area. */
  for (int64_t i = 0; qoc_purpose_of(r) == QOC_FOR_TRIAL && i < qoc_sample_count(m); i++)
    regridded[i] *= r->bracket.long_enough / r->bracket.duration;
  for (int64_t i = a->shaping; free_values && i < a->count; i++)
    x[i] = free_values[i - a->shaping] / a->units->tensor.data[i];
  /* After a stage the free parameters are known, and a staircase would only disturb them. */
  bool ok = ((free_values && qoc_purpose_of(r) != QOC_FOR_TRIAL) ||
             qoc_fit_formulas(a, m->tape, regridded, x, &r->error)) &&
            qoc_fit(a, m->tape, regridded, x, &r->error);
  free(regridded);
  return ok;
}

static bool choose_point(qoc_run *r, const qoc_origin *from) {
  qoc_model *m = r->search.model;
  double *x = r->search.minimizer.x;
  if (!from->pulse && !from->parameters)
    return qoc_choose_guess(&r->search, from->kind, r->seed, from->about);
  bool ok = from->parameters
                ? qoc_adopt_parameters(from->parameters, &m->ansatz, m->tape, x, &r->error)
                : qoc_guess(&m->ansatz, &m->guesses, m->tape, r->seed, x, &r->error) &&
                      seed_from(r, from);
  if (ok && from->point) memcpy(from->point, x, (size_t)m->ansatz.count * sizeof *x);
  return ok;
}

bool qoc_start_subproblem(qoc_run *r, const qoc_origin *from) {
  if (!qoc_open_subproblem(r) || !choose_point(r, from)) return false;
  qoc_model *m = r->search.model;
  int stages = qoc_optimizer_of(r)->stages.count;
  r->subproblem_iterations = 0;
  if (qoc_purpose_of(r) == QOC_FOR_TRIAL)
    qoc_note(&r->notes, "a duration of %.6g meets the requirements; trying %.6g",
             r->bracket.long_enough, r->bracket.duration);
  else if (stages)
    qoc_note(&r->notes, "stage %lld of %d: dimension %lld, %lld steps",
             (long long)r->subproblem + 1, stages + 1, (long long)m->spec->scope.space.dimension,
             (long long)m->grid.steps);
  /* A pulse that the user gives may be close to an answer already. */
  bool is_given = !r->iterations && (from->pulse || from->parameters);
  return qoc_search_begin(&r->search, from->parameters != NULL) &&
         (is_given || qoc_begin_pacing(&r->search));
}

static void start_next(qoc_run *r, const double *pulse, int64_t steps) {
  r->subproblem++;
  qoc_start_subproblem(r,
                       &(qoc_origin){pulse, steps, pulse + steps * r->whole->spec->column_count});
}

static void end_stage(qoc_run *r) {
  double *pulse = qoc_best_pulse(r, r->subproblem + 1, &r->error);
  if (pulse) start_next(r, pulse, r->search.model->grid.steps);
  free(pulse);
}

/* At a shorter duration a slew limit can contradict the bounds, a formula can be undefined, and
 * bounds that fall on one step can contradict each other. */
static bool can_last(qoc_run *r, double duration) {
  bool doubtful = qoc_steps_for(r->whole, duration) != r->whole->grid.steps;
  const qoc_ansatz *a = &r->whole->ansatz;
  for (const qoc_control *c = a->controls; c < a->controls + a->control_count; c++)
    doubtful |= isfinite(c->slew) || c->formula;
  if (!doubtful) return true;
  ad_error own = {0};
  qoc_problem *p = qoc_run_lasting(r, duration, NULL);
  qoc_model_free(qoc_build_model(p, &r->whole->resources, &own));
  qoc_problem_free(p);
  if (own.status != AD_INVALID) ad_forward_error(&r->error, &own);
  return own.status != AD_INVALID;
}

static void end_trial(qoc_run *r, bool met) {
  qoc_bracket *b = &r->bracket;
  double *pulse = met ? qoc_best_pulse(r, 0, &r->error) : r->kept;
  if (!pulse) return;
  if (met) {
    free(r->kept);
    free(r->kept_coefficients.values);
    r->kept_coefficients = qoc_best_coefficients(r, &r->error);
  }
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

void qoc_end_subproblem(qoc_run *r, qoc_stop why) {
  if (qoc_purpose_of(r) == QOC_FOR_STAGE)
    end_stage(r);
  else if (qoc_purpose_of(r) == QOC_FOR_TRIAL ||
           (why == QOC_MET && qoc_optimizer_of(r)->shortest.at))
    end_trial(r, why == QOC_MET);
  else
    r->stopped = why;
}

#include "qoc/optimize/checkpoint.h"
#include "qoc/numerics/methods.h"
#include "qoc/optimize/archive.h"
#include "qoc/optimize/subproblems.h"

/* Where release 1.0.0 was given no method it took L-BFGS-B, and such a run goes on with that. */
static void visit_pacing(qoc_archive *a, qoc_search *s) {
  if (!qoc_is_automatic(s)) return;
  if (a->out || qoc_comes_next(a, "pacing")) {
    FIELD("pacing", s->pacing);
    FIELD("prospects", s->prospects);
  } else
    s->method = qoc_as_lbfgsb(s->method);
}

static void visit_state(qoc_archive *a, qoc_run *r) {
  qoc_search *s = &r->search;
  FIELD("stopped", r->stopped);
  FIELD("leg", r->subproblem);
  FIELD("leg_iterations", r->subproblem_iterations);
  FIELD("iterations", r->iterations);
  FIELD("evaluations", s->evaluations);
  FIELD("seconds", r->seconds);
  FIELD("random", s->random);
  FIELD("duration", r->bracket.duration);
  FIELD("too_short", r->bracket.too_short);
  FIELD("long_enough", r->bracket.long_enough);
  FIELD("window_age", s->trend.window_age);
  FIELD("fruitless", s->trend.fruitless);
  FIELD("window_start", s->trend.window_start);
  FIELD("window_low", s->trend.window_low);
  FIELD("best_merit", s->trend.best_merit);
  FIELD("stalled_merit", s->trend.stalled_merit);
  FIELD("samples", s->sampling.count);
  FIELD("sample_seed", s->sampling.seed);
  FIELD("margin", s->sampling.margin);
  visit_pacing(a, s);
}

static int64_t kept_count(const qoc_run *r) {
  const qoc_keys *keys = &r->whole->spec->keys;
  return r->bracket.long_enough > 0
             ? qoc_steps_for(r->whole, r->bracket.long_enough) * r->whole->spec->column_count +
                   keys->free.count
             : 0;
}

static void visit_arrays(qoc_archive *a, qoc_run *r) {
  qoc_search *s = &r->search;
  qoc_minimizer *m = &s->minimizer;
  ARRAY("history", r->history, r->iterations * qoc_history_columns(r));
  ARRAY("kept", r->kept, kept_count(r));
  ARRAY("best", s->best, m->count);
  ARRAY("weights", s->weights, 2 * (int64_t)r->whole->terms.count);
  ARRAY("readings", s->readings, r->whole->terms.count);
  ARRAY("x", m->x, m->count);
  ARRAY("gradient", m->gradient, m->count);
  ARRAY("work", m->work, m->work_size);
  ARRAY("integer_work", m->lbfgsb.integer_work, 3 * m->count);
  FIELD("cost", m->cost);
  FIELD("gain", m->gain);
  FIELD("taken", m->taken);
  FIELD("age", m->age);
  FIELD("task", m->lbfgsb.task);
  FIELD("saved_text", m->lbfgsb.saved_text);
  FIELD("saved_flags", m->lbfgsb.saved_flags);
  FIELD("saved_integers", m->lbfgsb.saved_integers);
  FIELD("saved_numbers", m->lbfgsb.saved_numbers);
  /* A checkpoint may end here or after the next two, which leaves the rest at zero. */
  qoc_coefficient_list *kept = &r->kept_coefficients;
  if (a->out ? !s->refinement && !s->full_accuracy && !kept->count : a->at == a->end) return;
  FIELD("refinement", s->refinement);
  FIELD("full_accuracy", s->full_accuracy);
  if (a->out ? !kept->count : a->at == a->end) return;
  if (!FIELD("coefficient_count", kept->count)) return;
  if (kept->count < 1 || kept->count > r->whole->ansatz.count)
    ad_fail(a->error, AD_INVALID, "is damaged: its counters are out of range");
  else if (!a->out)
    kept->values = AD_NEW(double, kept->count, a->error);
  ARRAY("kept_coefficients", kept->values, kept->count);
}

void qoc_pack_run(qoc_buffer *out, qoc_run *r) {
  qoc_archive *a = &(qoc_archive){out};
  visit_state(a, r);
  visit_arrays(a, r);
}

static bool is_plausible(const qoc_run *r, size_t size) {
  const qoc_search *s = &r->search;
  const qoc_bracket *b = &r->bracket;
  const int64_t counts[] = {r->stopped,         r->subproblem,    r->subproblem_iterations,
                            r->iterations,      s->evaluations,   s->trend.window_age,
                            s->trend.fruitless, s->sampling.count};
  for (int i = 0; i < AD_COUNT(counts); i++)
    if (counts[i] < 0 || counts[i] > INT64_C(1) << 40) return false;
  double longest = r->whole->grid.duration;
  return r->stopped < QOC_BROKEN && r->iterations * qoc_history_columns(r) <= (int64_t)size &&
         b->duration > 0 && b->duration <= longest && b->long_enough <= longest &&
         (qoc_purpose_of(r) == QOC_FOR_TRIAL
              ? b->long_enough > 0
              : b->duration == longest && (b->long_enough == 0 || b->long_enough == longest));
}

bool qoc_unpack_run(qoc_run *r, const char *bytes, size_t size) {
  qoc_archive *a = &(qoc_archive){NULL, bytes, bytes + size, &r->error};
  visit_state(a, r);
  if (r->error.status || !is_plausible(r, size))
    return ad_fail(&r->error, AD_INVALID, "is damaged: its counters are out of range");
  if (kept_count(r)) r->kept = AD_NEW(double, kept_count(r), &r->error);
  if (!ad_reserve(&r->history, &r->history_capacity, r->iterations * qoc_history_columns(r),
                  sizeof(double), &r->error) ||
      !qoc_open_subproblem(r) || !qoc_search_rejoin(&r->search))
    return false;
  visit_arrays(a, r);
  const qoc_grid *grid = &r->search.model->grid;
  if (r->search.refinement < 0 ||
      r->search.refinement > 1 + QOC_MAX_REFINEMENT * qoc_substep_limit(grid) / grid->steps)
    ad_fail(&r->error, AD_INVALID, "is damaged: its counters are out of range");
  return !r->error.status;
}

/* The loop of a run, its saving, and the result that it hands back. */
#include "qoc/optimize/checkpoint.h"
#include "qoc/optimize/config.h"
#include "qoc/optimize/folder.h"
#include "qoc/optimize/outcome.h"
#include "qoc/optimize/subproblems.h"
#include "qoc/output/evaluate.h"
#include "qoc/output/truncation.h"
#include "qoc/spec/derive.h"
#include <stdlib.h>
#include <string.h>

#define SAVE_INTERVAL 2.0 /* seconds */
#define SAVE_PATIENCE 25  /* times as long as the last save took, so that saving stays cheap */

/* A run, and what surrounds it in this process. */
typedef struct {
  qoc_run run;
  const qoc_config *config;
  const char *out; /* NULL unless this process writes the folder, as only the first does */
  double clock, checkpoint_due, result_due;
} job;

static void tick(job *j) {
  double before = j->clock;
  j->clock = ad_seconds();
  j->run.seconds += j->clock - before;
}

static const char *const stops[][2] = {
    [QOC_RUNNING_ON] = {"running", "the run was still going when this was written"},
    [QOC_MET] = {"met", "every requirement is met"},
    [QOC_CONVERGED] = {"converged", "no further progress, even from nearby starts"},
    [QOC_OUT_OF_ITERATIONS] = {"iterations", "the iteration limit was reached"},
    [QOC_INTERRUPTED] = {"interrupted", "the run was interrupted"},
    [QOC_BROKEN] = {"failed", "the run failed; this is its last good pulse"}};

static bool describe_starts(const qoc_starts *s, qoc_result *result, ad_error *error) {
  qoc_start_result *list = QOC_TAKE(&result->arena, qoc_start_result, s->present + 1, error);
  if (!list) return false;
  for (int64_t i = 0; i <= s->present; i++) {
    const qoc_ending *end = &s->endings[i];
    list[i] = (qoc_start_result){stops[end->stopped][0], AD_MAX(0, end->iterations - 1), end->cost,
                                 end->ratio};
  }
  result->run.starts.items = list;
  result->run.starts.count = (int)s->present + 1;
  result->run.best_start = qoc_best_start(s);
  return true;
}

static bool describe_run(const qoc_run *r, qoc_result *result, ad_error *error) {
  static const char *const overturned[] = {
      "midpoint", "the requirements hold on the midpoint steps, but not in continuous time"};
  const qoc_starts *starts = &r->starts;
  bool finished = r->stopped && r->stopped < QOC_INTERRUPTED;
  int64_t stopped =
      finished && starts->endings ? starts->endings[qoc_best_start(starts)].stopped : r->stopped;
  bool falls_short = (stopped == QOC_MET || stopped == QOC_CONVERGED) && !qoc_result_met(result);
  const char *const *stop = !falls_short                    ? stops[stopped]
                            : qoc_met_before_replay(result) ? overturned
                                                            : stops[QOC_CONVERGED];
  /* The check comes only at the end of a run that finishes. */
  if (r->stopped >= QOC_INTERRUPTED) result->truncation.skipped = "the run did not finish";
  int64_t count = r->iterations * qoc_history_columns(r);
  double *history = QOC_TAKE(&result->arena, double, count, error);
  if (!history) return false;
  if (count) memcpy(history, r->history, (size_t)count * sizeof *history);
  result->run = (qoc_run_result){.stopped = stop[0],
                                 .reason = stop[1],
                                 .iterations = AD_MAX(0, r->iterations - 1),
                                 .evaluations = r->search.evaluations,
                                 .seconds = r->seconds,
                                 .found_duration = r->kept != NULL,
                                 .history = history,
                                 .rows = r->iterations};
  if (starts->endings && !describe_starts(starts, result, error)) return false;
  const double *weight =
      result->run.best_start == starts->present ? r->search.weights : starts->weights;
  QOC_FOR(qoc_term_result, term, result->terms) {
    term->weight = *weight++;
    term->peak_weight = *weight++;
  }
  return qoc_refresh(result, error);
}

static qoc_result *snapshot(job *j, ad_error *error) {
  qoc_result *result = qoc_best_result(&j->run, error);
  tick(j);
  if (result && describe_run(&j->run, result, error)) return result;
  qoc_result_free(result);
  return NULL;
}

static bool save_checkpoint(job *j) {
  return !j->out || qoc_save_checkpoint(j->out, qoc_checkpoint_format(&j->run), &j->run.error);
}

static bool save_result(const job *j, const qoc_result *result, ad_error *error) {
  return result && (!j->out || qoc_save_result(j->out, result, error));
}

static double next_save(job *j, double started) {
  tick(j);
  return j->clock + fmax(SAVE_INTERVAL, SAVE_PATIENCE * (j->clock - started));
}

/* Processes have their own clocks and signals, so they vote. */
static void attend(job *j, bool stop) {
  qoc_run *r = &j->run;
  const qoc_resources *processes = &r->whole->resources;
  tick(j);
  double votes[] = {stop, j->out && j->clock >= j->result_due};
  if (processes->ranks > 1 && !processes->sum(votes, AD_COUNT(votes), processes->data))
    ad_fail(&r->error, AD_IO, "the exchange between processes failed");
  if (votes[0] > 0 && !r->stopped) r->stopped = QOC_INTERRUPTED;
  if (r->stopped || r->error.status) return;
  if (j->out && j->clock >= j->checkpoint_due && save_checkpoint(j))
    j->checkpoint_due = next_save(j, j->clock);
  if (votes[1] == 0 || r->error.status) return;
  double started = j->clock;
  qoc_result *result = snapshot(j, &r->error);
  save_result(j, result, &r->error);
  qoc_result_free(result);
  j->result_due = next_save(j, started);
}

/* Returns whether the user wants to go on. */
static bool record(job *j) {
  qoc_run *r = &j->run;
  int terms = r->whole->terms.count;
  if (!ad_reserve(&r->history, &r->history_capacity, (r->iterations + 1) * qoc_history_columns(r),
                  sizeof(double), &r->error))
    return false;
  double *row = r->history + r->iterations * qoc_history_columns(r);
  row[0] = r->search.minimizer.cost;
  for (int i = 0; i < terms; i++) row[i + 1] = r->search.readings[i].value;
  tick(j);
  qoc_progress progress = {r->iterations++,
                           r->seconds,
                           row[0],
                           terms,
                           r->whole->spec->term_names,
                           row + 1,
                           *r->notes.text ? r->notes.text : NULL};
  r->subproblem_iterations++;
  bool go_on = !j->config->progress || j->config->progress(&progress, j->config->progress_data);
  *r->notes.text = 0;
  return go_on;
}

static void iterate(job *j) {
  qoc_run *r = &j->run;
  if (r->subproblem_iterations > qoc_iteration_limit(r)) {
    qoc_end_subproblem(r, QOC_OUT_OF_ITERATIONS);
    return;
  }
  qoc_outcome outcome = qoc_minimizer_step(&r->search.minimizer);
  if (outcome == QOC_FAILED && qoc_purpose_of(r) == QOC_FOR_STAGE)
    ad_blame(&r->error, "in optimizer.stages[%lld]", (long long)r->subproblem);
  bool go_on = outcome != QOC_STEPPED || record(j);
  qoc_stop verdict = r->error.status ? QOC_RUNNING_ON : qoc_steer(&r->search, outcome);
  if (verdict) qoc_end_subproblem(r, verdict);
  qoc_drop_failed_start(r);
  if (!r->error.status) attend(j, !go_on);
}

static bool check_start(const qoc_config *c, const qoc_model *m, ad_error *error) {
  if (c->start && c->from_parameters)
    return ad_fail(error, AD_INVALID,
                   "a run starts from a pulse or from parameters, not from both");
  return !c->start || !c->start_steps ||
         (c->start_steps == m->grid.steps && c->start_controls == m->spec->column_count) ||
         ad_fail(
             error, AD_INVALID,
             "the starting pulse has %lld steps of %lld controls, but the problem has %lld of %d",
             (long long)c->start_steps, (long long)c->start_controls, (long long)m->grid.steps,
             m->spec->column_count);
}

static bool restore(void *run, const qoc_buffer *bytes) {
  return qoc_checkpoint_restore(run, bytes->data, (size_t)bytes->size);
}

static bool start_or_resume(qoc_run *r, const qoc_config *c) {
  if (c->resume && qoc_load_checkpoint(c->out, restore, r, &r->error)) {
    if (r->stopped >= QOC_OUT_OF_ITERATIONS) r->stopped = QOC_RUNNING_ON;
    qoc_note(&r->notes, "resumed from the checkpoint");
    return true;
  }
  if (c->resume) qoc_note(&r->notes, "there is no checkpoint, so the run starts afresh");
  /* Stages only serve to find a start. */
  if (c->start || c->from_parameters) r->subproblem = r->whole->spec->keys.optimizer.stages.count;
  return !r->error.status &&
         qoc_start_subproblem(
             r, &(qoc_origin){c->start, r->whole->grid.steps,
                              .parameters = c->from_parameters ? &c->parameters : NULL});
}

static bool open_run(job *j, const qoc_problem *problem) {
  qoc_run *r = &j->run;
  qoc_model *m = r->whole = qoc_build_model(problem, &j->config->resources, &r->error);
  if (!m || !check_start(j->config, m, &r->error)) return false;
  const qoc_optimizer_spec *optimizer = &m->spec->keys.optimizer;
  r->bracket = (qoc_bracket){m->grid.duration, optimizer->shortest.min};
  r->fingerprint = qoc_fingerprint(m->spec, m->file_hash, &r->error);
  return qoc_search_init(&r->search, optimizer->method, m->terms.count, (uint64_t)optimizer->seed,
                         &r->notes, &r->error) &&
         qoc_starts_init(&r->starts, m, &r->error) && qoc_check_subproblems(r) &&
         start_or_resume(r, j->config) &&
         (!j->out || qoc_prepare_folder(j->out, !r->iterations, &r->notes, &r->error));
}

static qoc_result *conclude(job *j) {
  qoc_run *r = &j->run;
  qoc_resources *resources = &r->whole->resources;
  ad_error late = {0};
  if (r->error.status)
    r->stopped = QOC_BROKEN;
  else
    save_checkpoint(j);
  /* The other processes cannot be counted on after a failure. */
  if (r->stopped == QOC_BROKEN && resources->ranks > 1) resources->ranks = 0;
  qoc_result *result =
      r->iterations && (resources->ranks > 1 || !resources->rank) ? snapshot(j, &late) : NULL;
  /* The pulse is saved first, in case the larger replay does not end well. */
  if (save_result(j, result, &late) && r->stopped < QOC_INTERRUPTED)
    qoc_test_truncation(result, resources, &late);
  if (!late.status && save_result(j, result, &late) && j->out)
    qoc_save_report(j->out, result, resources, &late);
  ad_forward_error(&r->error, &late);
  return result;
}

qoc_result *qoc_optimize_with(const qoc_problem *problem, const qoc_config *config,
                              ad_error *error) {
  if (!ad_forward_error(error, qoc_config_error(config))) return NULL;
  job j = {
      .config = config, .out = config->resources.rank ? NULL : config->out, .clock = ad_seconds()};
  qoc_run *r = &j.run;
  j.checkpoint_due = j.result_due = j.clock + SAVE_INTERVAL;
  qoc_result *result = NULL;
  if (open_run(&j, problem)) {
    while (!r->stopped && !r->error.status) iterate(&j);
    result = conclude(&j);
  }
  ad_forward_error(error, &r->error);
  qoc_close_subproblem(r);
  qoc_search_free(&r->search);
  qoc_starts_free(&r->starts);
  qoc_model_free(r->whole);
  free(r->kept);
  free(r->kept_coefficients.values);
  free(r->history);
  return result;
}

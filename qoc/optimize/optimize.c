/* The loop of a run, and the result that it hands back. */
#include "qoc/optimize/run.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SAVE_INTERVAL 2.0 /* seconds */
#define SAVE_PATIENCE 25  /* times as long as the last save took, so that saving stays cheap */

static void tick(qoc_run *r) {
  double before = r->clock;
  r->clock = ad_seconds();
  r->state.seconds += r->clock - before;
}

void qoc_note(qoc_run *r, const char *format, ...) {
  size_t used = r->note ? strlen(r->note) : 0;
  if (used + 3 > sizeof r->note_text) return;
  if (used) used += (size_t)snprintf(r->note_text + used, 3, "; ");
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(r->note_text + used, sizeof r->note_text - used, format, arguments);
  va_end(arguments);
  r->note = r->note_text;
}

static void describe_run(const qoc_run *r, qoc_result *result, ad_error *error) {
  static const char *const stops[][2] = {
      {"running", "the run was still going when this was written"},
      {"met", "every requirement is met"},
      {"converged", "no further progress, even from nearby starts"},
      {"iterations", "the iteration limit was reached"},
      {"interrupted", "the run was interrupted"},
      {"failed", "the run failed; this is its last good pulse"}};
  const qoc_run_state *s = &r->state;
  qoc_put_text(result->root, "stopped", stops[s->stopped][0], error);
  qoc_put_text(result->root, "reason", stops[s->stopped][1], error);
  qoc_put_number(result->root, "iterations", (double)AD_MAX(0, s->iterations - 1), error);
  qoc_put_number(result->root, "evaluations", (double)s->evaluations, error);
  qoc_put_number(result->root, "seconds", s->seconds, error);
  cJSON *weights = qoc_put_object(result->root, "weights", error),
        *peak_weights = qoc_put_object(result->root, "peak_weights", error);
  for (int slot = 0; slot < 2 * r->whole->term_count; slot++)
    if (slot % 2 == 0 || r->weights[slot] != 0)
      qoc_put_number(slot % 2 ? peak_weights : weights, r->whole->term_names[slot / 2],
                     r->weights[slot], error);
  int64_t count = s->iterations * qoc_history_columns(r);
  result->history = AD_NEW(double, count, error);
  if (!result->history || !count) return;
  memcpy(result->history, r->history, (size_t)count * sizeof(double));
  result->history_rows = s->iterations;
  result->history_columns = qoc_history_columns(r);
}

static qoc_result *snapshot(qoc_run *r, ad_error *error) {
  qoc_result *result = qoc_best_result(r, error);
  tick(r);
  if (result) describe_run(r, result, error);
  if (result && !error->status && qoc_refresh(result, error)) return result;
  qoc_result_free(result);
  return NULL;
}

static double next_save(qoc_run *r, double started) {
  tick(r);
  return r->clock + fmax(SAVE_INTERVAL, SAVE_PATIENCE * (r->clock - started));
}

/* Processes have their own clocks and signals, so they vote. */
static void attend(qoc_run *r, bool stop) {
  tick(r);
  bool saves = r->options.out && !r->options.rank;
  double votes[] = {stop, saves && r->clock >= r->result_due};
  if (r->options.ranks > 1 && !r->options.sum(votes, AD_COUNT(votes), r->options.data))
    ad_fail(&r->error, AD_IO, "the exchange between processes failed");
  if (votes[0] > 0 && !r->state.stopped) r->state.stopped = QOC_INTERRUPTED;
  if (r->state.stopped || r->error.status) return;
  if (saves && r->clock >= r->checkpoint_due && qoc_save_checkpoint(r))
    r->checkpoint_due = next_save(r, r->clock);
  if (votes[1] == 0 || r->error.status) return;
  double started = r->clock;
  qoc_result *result = snapshot(r, &r->error);
  if (result) qoc_save_result(r, result, false, &r->error);
  qoc_result_free(result);
  r->result_due = next_save(r, started);
}

/* Returns whether the user wants to go on. */
static bool record(qoc_run *r) {
  int64_t columns = qoc_history_columns(r);
  if (!ad_reserve(&r->history, &r->history_capacity, (r->state.iterations + 1) * columns,
                  sizeof(double), &r->error))
    return false;
  double *row = r->history + r->state.iterations * columns;
  row[0] = r->minimizer.cost;
  for (int i = 0; i < r->whole->term_count; i++)
    row[i + 1] = r->readings[i * QOC_READINGS + QOC_VALUE];
  tick(r);
  qoc_progress progress = {r->state.iterations++, r->state.seconds, row[0], r->whole->term_count,
                           r->whole->term_names,  row + 1,          r->note};
  r->state.leg_iterations++;
  r->note = NULL;
  return !r->options.progress || r->options.progress(&progress, r->options.data);
}

static void iterate(qoc_run *r) {
  if (r->state.leg_iterations > qoc_leg_limit(r)) {
    qoc_end_leg(r, QOC_OUT_OF_ITERATIONS);
    return;
  }
  qoc_outcome outcome = qoc_minimizer_step(&r->minimizer);
  bool go_on = outcome != QOC_STEPPED || record(r);
  if (!r->error.status) qoc_steer(r, outcome);
  if (!r->error.status) attend(r, !go_on);
}

static bool open_run(qoc_run *r, const qoc_problem *problem) {
  qoc_model *m = r->whole = qoc_model_new(problem, &r->options, &r->error);
  if (!m) return false;
  r->settings = qoc_key(qoc_root(m), "optimizer");
  r->stage_count = cJSON_GetArraySize(qoc_key(r->settings, "stages"));
  r->state =
      (qoc_run_state){.random = ~(uint64_t)qoc_number_or(r->settings, "seed", 0),
                      .duration = m->duration,
                      .too_short = qoc_number_or(qoc_key(r->settings, "shortest"), "min", 0)};
  r->fingerprint = qoc_fingerprint(m, &r->error);
  r->weights = AD_NEW(double, (int64_t)(2 + 2 * QOC_READINGS) * m->term_count, &r->error);
  if (!r->weights || !qoc_check_legs(r)) return false;
  r->readings = r->weights + (int64_t)2 * m->term_count;
  r->scratch_readings = r->readings + (int64_t)QOC_READINGS * m->term_count;
  if (r->options.resume && qoc_resume(r)) {
    if (r->state.stopped >= QOC_OUT_OF_ITERATIONS) r->state.stopped = QOC_RUNNING_ON;
    qoc_note(r, "resumed from the checkpoint");
    return qoc_prepare_folder(r);
  }
  if (r->options.resume) qoc_note(r, "there is no checkpoint, so the run starts afresh");
  /* Stages only serve to find a start. */
  if (r->options.start) r->state.leg = r->stage_count;
  return !r->error.status && qoc_start_leg(r, r->options.start, m->steps, NULL) &&
         qoc_prepare_folder(r);
}

static qoc_result *conclude(qoc_run *r) {
  ad_error late = {0};
  if (r->error.status)
    r->state.stopped = QOC_BROKEN;
  else
    qoc_save_checkpoint(r);
  /* The other processes cannot be counted on after a failure. */
  if (r->state.stopped == QOC_BROKEN && r->options.ranks > 1)
    r->options.ranks = r->whole->options.ranks = 0;
  qoc_result *result =
      r->state.iterations && (r->options.ranks > 1 || !r->options.rank) ? snapshot(r, &late) : NULL;
  if (result && qoc_save_result(r, result, false, &late) && r->state.stopped < QOC_INTERRUPTED)
    qoc_check_truncation(result, &r->options, &late);
  if (result && !late.status) qoc_save_result(r, result, true, &late);
  ad_forward_error(&r->error, &late);
  return result;
}

qoc_result *qoc_optimize(const qoc_problem *problem, const qoc_options *options, ad_error *error) {
  qoc_run r = {options ? *options : (qoc_options){0}, .clock = ad_seconds()};
  r.checkpoint_due = r.result_due = r.clock + SAVE_INTERVAL;
  qoc_result *result = NULL;
  if (open_run(&r, problem)) {
    while (!r.state.stopped && !r.error.status) iterate(&r);
    result = conclude(&r);
  }
  ad_forward_error(error, &r.error);
  qoc_close_leg(&r);
  qoc_model_free(r.whole);
  free(r.weights);
  free(r.kept);
  free(r.history);
  return result;
}

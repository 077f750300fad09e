/* The loop of an optimisation, its progress and its saving. */
#include "qoc/optimize/best.h"
#include "qoc/optimize/checkpoint_file.h"
#include "qoc/optimize/config.h"
#include "qoc/optimize/folder.h"
#include "qoc/optimize/lock.h"
#include "qoc/optimize/previous.h"
#include "qoc/optimize/race.h"
#include "qoc/optimize/spread.h"
#include "qoc/optimize/succession.h"
#include "qoc/output/confirmation.h"
#include "qoc/output/evaluate.h"
#include "qoc/output/provenance.h"
#include "qoc/output/truncation.h"
#include "qoc/spec/derive.h"

#define SAVE_INTERVAL 2.0 /* seconds */
#define SAVE_PATIENCE 25  /* times as long as the last save took, so that saving stays cheap */
/* Of a run's evaluations on a device, the CPU may repeat one in this many. */
#define EVALUATIONS_PER_CONFIRMATION 100.0

/* The starts, and what surrounds them in this process. */
typedef struct {
  qoc_starts starts;
  const qoc_config *config;
  const char *out; /* NULL unless this process writes the folder, as only the first does */
  double checkpoint_due, result_due;
  qoc_lock lock;
  qoc_warnings excesses; /* of a start from a file, over the problem's limits */
} job;

static bool save_checkpoint(job *j) {
  return !j->out ||
         (qoc_renew_lock(&j->lock, &j->starts.error) &&
          qoc_save_checkpoint(j->out, qoc_checkpoint_format(&j->starts), &j->starts.error));
}

static bool save_result(const job *j, const qoc_result *result, ad_error *error) {
  return result &&
         (!j->out || (qoc_renew_lock(&j->lock, error) && qoc_save_result(j->out, result, error)));
}

static qoc_result *best_result(job *j, ad_error *error) {
  qoc_result *result = qoc_best_result(&j->starts, error);
  qoc_keep_source(result, j->config->start_file, error);
  if (!result) return NULL;
  for (int64_t i = 0; i < j->excesses.count; i++)
    qoc_warn(&result->warnings, error, "the start had to be clipped, since %s",
             j->excesses.items[i]);
  if (j->lock.is_unsupported)
    qoc_warn(&result->warnings, error,
             "%s could not be locked, as its file system has no locks: see that no other run "
             "writes there",
             j->out);
  if (j->excesses.count || j->lock.is_unsupported) qoc_refresh(result, error);
  return result;
}

static double next_save(qoc_starts *s, double started) {
  qoc_count_time(s);
  return s->clock + fmax(SAVE_INTERVAL, SAVE_PATIENCE * (s->clock - started));
}

/* Processes have their own clocks and signals, so they vote. */
static void attend(job *j, bool stop) {
  enum { STOP, CHECKPOINT, RESULT };
  qoc_starts *s = &j->starts;
  qoc_count_time(s);
  double votes[] = {stop, j->out && s->clock >= j->checkpoint_due,
                    j->out && s->clock >= j->result_due};
  qoc_sum_over_ranks(&s->whole->resources, votes, AD_COUNT(votes), &s->error);
  if (votes[STOP] + votes[CHECKPOINT] + votes[RESULT] > 0) qoc_bring_in_step(s);
  if (votes[STOP] > 0 && !s->stopped) s->stopped = QOC_INTERRUPTED;
  if (s->stopped || s->error.status) return;
  if (votes[CHECKPOINT] > 0 && save_checkpoint(j)) j->checkpoint_due = next_save(s, s->clock);
  if (votes[RESULT] == 0 || s->error.status) return;
  double started = s->clock;
  qoc_result *result = best_result(j, &s->error);
  save_result(j, result, &s->error);
  qoc_result_free(result);
  j->result_due = next_save(s, started);
}

/* Tells of a run's last row. Returns whether the user wants to go on. */
static bool report(job *j, const qoc_run *r) {
  qoc_starts *s = &j->starts;
  const char *own = r->row_notes.text;
  if (*own && qoc_count_running(s) > 1)
    qoc_note(&s->notes, "start %lld: %s", (long long)r->start + 1, own);
  else if (*own)
    qoc_note(&s->notes, "%s", own);
  const double *row = r->history + (r->iterations - 1) * qoc_history_columns(r);
  qoc_count_time(s);
  qoc_progress progress = {s->rows,
                           s->seconds,
                           row[0],
                           s->whole->terms.count,
                           s->whole->spec->term_names,
                           row + 1,
                           *s->notes.text ? s->notes.text : NULL};
  bool go_on = !j->config->progress || j->config->progress(&progress, j->config->progress_data);
  *s->notes.text = 0;
  return go_on;
}

static void iterate(job *j) {
  qoc_starts *s = &j->starts;
  bool go_on = true;
  qoc_advance_starts(s);
  QOC_EACH_START(slot, s) {
    if (!slot->has_row || s->error.status) continue;
    go_on = go_on && report(j, &slot->run);
    s->rows++;
  }
  if (!s->error.status && !s->is_out_of_step) qoc_review_starts(s);
  if (!s->error.status) attend(j, !go_on);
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

static bool restore(void *starts, const qoc_buffer *bytes) {
  return qoc_checkpoint_restore(starts, bytes->data, (size_t)bytes->size);
}

/* The first process must not move the files aside before the others have read them. */
static bool start_from_refuted(qoc_starts *s, const char *folder) {
  qoc_parameter_set kept = {0};
  qoc_arena arena = {0};
  bool found = qoc_load_refuted(folder, &kept, &arena, &s->error);
  if (found && qoc_sum_over_ranks(&s->whole->resources, &(double){0}, 1, &s->error)) {
    qoc_note(&s->notes,
             "the CPU refuted the last run's figures, so a new one starts from its pulse");
    qoc_begin_starts(s, (qoc_origin){.steps = s->whole->grid.steps, .parameters = &kept});
  }
  qoc_arena_free(&arena);
  return found;
}

static bool start_or_resume(qoc_starts *s, const qoc_config *c) {
  if (c->resume && qoc_load_checkpoint(c->out, restore, s, &s->error)) {
    qoc_note(&s->notes, "resumed from the checkpoint%s",
             c->start || c->from_parameters ? ", in place of the start" : "");
    return true;
  }
  if (c->resume && !s->error.status && start_from_refuted(s, c->out)) return !s->error.status;
  if (c->resume) qoc_note(&s->notes, "there is no checkpoint, so the run starts afresh");
  return !s->error.status &&
         qoc_begin_starts(s,
                          (qoc_origin){c->start, s->whole->grid.steps,
                                       .parameters = c->from_parameters ? &c->parameters : NULL});
}

static qoc_input_files inputs_of(const job *j) {
  const qoc_config *c = j->config;
  return (qoc_input_files){j->starts.whole->spec->problem, c->start_file, c->parameters.source};
}

/* The other processes wait here, and stop if the first has failed. */
static bool follow_first(qoc_starts *s) {
  double status = s->whole->resources.rank ? 0 : s->error.status;
  return qoc_sum_over_ranks(&s->whole->resources, &status, 1, &s->error) &&
         (status == 0 ||
          ad_fail(&s->error, (ad_status)status, "the first process cannot use the output folder"));
}

static bool take_folder(job *j) {
  ad_error *error = &j->starts.error;
  if (j->out && qoc_check_run_inputs(j->out, inputs_of(j), error))
    qoc_lock_folder(&j->lock, j->out, error);
  return follow_first(&j->starts);
}

static bool resume_in_folder(job *j) {
  if (!take_folder(j)) return false;
  if (start_or_resume(&j->starts, j->config)) return true;
  if (j->out) qoc_mention_rewritten_problem(j->out, inputs_of(j), &j->starts.error);
  return false;
}

/* A run that does not resume is begun first, so that a bad start leaves no folder behind. */
static bool begin_in_folder(job *j) {
  qoc_starts *s = &j->starts;
  const qoc_config *c = j->config;
  if (!(c->resume ? resume_in_folder(j) : start_or_resume(s, c) && take_folder(j))) return false;
  if (j->out) qoc_prepare_folder(j->out, inputs_of(j), !s->rows, &s->notes, &s->error);
  return follow_first(s);
}

static bool open_job(job *j, const qoc_problem *problem) {
  qoc_starts *s = &j->starts;
  qoc_model *m = qoc_build_model(problem, &j->config->resources, &s->error);
  if (!m) return false;
  int heat = qoc_heat_size(m);
  if (!qoc_starts_init(s, m, heat, qoc_spreads_over_processes(m, heat)) ||
      !check_start(j->config, m, &s->error))
    return false;
  if (j->config->start_file)
    qoc_warn_of_limits(m->spec, m->ansatz.controls, j->config->start, &j->excesses, &s->error);
  s->fingerprint = qoc_fingerprint(m->spec, m->file_hash, &s->error);
  return qoc_check_subproblems(m, &s->error) && begin_in_folder(j);
}

/* The other processes cannot be counted on after a failure. */
static void go_on_alone(qoc_starts *s) {
  s->whole->resources.ranks = 0;
  for (int i = 0; i < s->heat; i++)
    if (s->slots[i].model) s->slots[i].model->resources.ranks = 0;
}

/* A process that is killed before a device's figures are confirmed must not leave a success. */
static bool save_unconfirmed(const job *j, qoc_result *result, ad_error *error) {
  if (!result || !result->confirmation.is_due || j->starts.stopped >= QOC_INTERRUPTED)
    return save_result(j, result, error);
  const qoc_run_result run = result->run;
  result->run.stopped = "running";
  result->run.reason = "the CPU had yet to confirm the figures when this was written";
  bool is_saved = qoc_refresh(result, error) && save_result(j, result, error);
  result->run = run;
  return qoc_refresh(result, error) && is_saved;
}

/* The result is saved again with what was found, and without any figures that were refuted. */
static bool confirm(const job *j, qoc_result *result, ad_error *error) {
  const qoc_starts *s = &j->starts;
  if (!result || !result->confirmation.is_due || s->stopped == QOC_BROKEN) return true;
  double share = (double)result->run.evaluations / EVALUATIONS_PER_CONFIRMATION,
         allowance = QOC_CONFIRMATION_WORK;
  if (s->stopped != QOC_INTERRUPTED) allowance += share * result->confirmation.work;
  ad_error own = {0}, late = {0};
  qoc_confirm_on_cpu(result, &s->whole->resources, &allowance, &own);
  if (result->confirmation.term) {
    result->run.stopped = "failed";
    result->run.reason = "the device's figures differ from the CPU's";
    result->truncation.skipped = "the terms are not known";
    if (j->out && qoc_renew_lock(&j->lock, &late)) qoc_refute_checkpoint(j->out);
  }
  if (qoc_refresh(result, &late)) save_result(j, result, &late);
  return ad_forward_error(error, &own);
}

static qoc_result *conclude(job *j) {
  qoc_starts *s = &j->starts;
  const qoc_resources *resources = &s->whole->resources;
  ad_error late = {0};
  if (s->error.status) {
    s->stopped = QOC_BROKEN;
    go_on_alone(s);
  } else
    save_checkpoint(j);
  qoc_result *result =
      s->rows && (resources->ranks > 1 || !resources->rank) ? best_result(j, &late) : NULL;
  /* The replays that follow build models of their own. */
  qoc_free_buffers(s->whole);
  for (int i = 0; i < s->heat; i++) qoc_free_buffers(s->slots[i].model);
  /* The pulse is saved first, in case a replay does not end well. */
  bool is_saved = save_unconfirmed(j, result, &late);
  if (confirm(j, result, &late) && is_saved && s->stopped < QOC_INTERRUPTED)
    qoc_test_truncation(result, resources, &late);
  if (!late.status && save_result(j, result, &late) && j->out)
    qoc_save_report(j->out, result, resources, &late);
  ad_forward_error(&s->error, &late);
  return result;
}

qoc_result *qoc_optimize_with(const qoc_problem *problem, const qoc_config *config,
                              ad_error *error) {
  if (!ad_forward_error(error, qoc_config_error(config))) return NULL;
  job j = {{.clock = ad_seconds()}, config, config->resources.rank ? NULL : config->out};
  qoc_starts *s = &j.starts;
  j.checkpoint_due = j.result_due = s->clock + SAVE_INTERVAL;
  qoc_result *result = NULL;
  if (open_job(&j, problem)) {
    qoc_review_starts(s);
    while (!s->stopped && !s->error.status) iterate(&j);
    result = conclude(&j);
    qoc_mention_move(&s->notes, &s->error);
  }
  qoc_unlock_folder(&j.lock);
  qoc_free_warnings(&j.excesses);
  ad_forward_error(error, &s->error);
  qoc_starts_free(s);
  return result;
}

#include "qoc/optimize/best.h"
#include "qoc/optimize/checkpoint.h"
#include "qoc/optimize/iterate.h"
#include "qoc/optimize/outcome.h"
#include "qoc/output/evaluate.h"
#include <string.h>

static const char *const stops[][2] = {
    [QOC_RUNNING_ON] = {"running", "the run was still going when this was written"},
    [QOC_MET] = {"met", "every requirement is met"},
    [QOC_CONVERGED] = {"converged", "no further progress, even from nearby starts"},
    [QOC_OUT_OF_ITERATIONS] = {"iterations", "the iteration limit was reached"},
    [QOC_INTERRUPTED] = {"interrupted", "the run was interrupted"},
    [QOC_BROKEN] = {"failed", "the run failed; this is its last good pulse"},
    [QOC_HOPELESS] = {"hopeless"},
    [QOC_DROPPED] = {"dropped"}};

static qoc_stop state_of(const qoc_starts *s, const qoc_run *r) {
  if (r->kept) return QOC_MET;
  bool is_bystander = s->stopped == QOC_BROKEN && !r->error.status && qoc_count_running(s) > 1;
  return is_bystander ? QOC_INTERRUPTED : (qoc_stop)(r->stopped ? r->stopped : s->stopped);
}

static qoc_result *result_of_leader(qoc_starts *s, ad_error *error) {
  qoc_model *model = s->whole;
  QOC_EACH_START(slot, s) model = slot->model;
  qoc_run r;
  qoc_result *result = NULL;
  if (qoc_open_run(&r, model, s->leader) &&
      qoc_unpack_run(&r, s->leader_state.data, (size_t)s->leader_state.size))
    result = qoc_result_so_far(&r, s->stopped == QOC_BROKEN, error);
  ad_forward_error(error, &r.error);
  qoc_close_run(&r);
  return result;
}

/* It notes where each running start stands. One that broke down does not take the others with it.
 */
static qoc_result *find_best(qoc_starts *s, int64_t *best, ad_error *error) {
  qoc_result *result = NULL;
  bool broken = s->stopped == QOC_BROKEN;
  ad_error failure = {0};
  *best = s->chosen < 0 ? s->leader : -1;
  QOC_EACH_START(slot, s) {
    qoc_run *r = &slot->run;
    ad_error own = {0};
    qoc_result *found = error->status ? NULL : qoc_result_so_far(r, broken, &own);
    bool may_fail = s->chosen < 0 && s->begun > 1 && (broken || own.status == AD_NONFINITE);
    ad_forward_error(may_fail ? &failure : error, &own);
    qoc_note_ending(s, r, found, state_of(s, r), error);
    bool is_better = found && (r->start == s->chosen || *best < 0 ||
                               (*best != s->chosen && qoc_beats(s, r->start, *best)));
    qoc_result_free(is_better ? result : found);
    if (!is_better) continue;
    result = found;
    *best = r->start;
  }
  if (error->status) {
    qoc_result_free(result);
    return NULL;
  }
  if (*best < 0) ad_forward_error(error, &failure);
  return result || *best < 0 ? result : result_of_leader(s, error);
}

static bool list_starts(const qoc_starts *s, qoc_result *result, ad_error *error) {
  qoc_start_result *list = QOC_TAKE(&result->arena, qoc_start_result, s->begun, error);
  if (!list) return false;
  for (int64_t i = 0; i < s->begun; i++) {
    const qoc_ending *end = &s->records[i].ending;
    list[i] =
        (qoc_start_result){stops[end->stopped][0], AD_MAX(0, end->rows - 1), end->cost, end->ratio};
  }
  result->run.starts.items = list;
  result->run.starts.count = (int)s->begun;
  return true;
}

/* One start after another, however they took turns. */
static bool join_histories(const qoc_starts *s, qoc_result *result, ad_error *error) {
  qoc_run_result *run = &result->run;
  int64_t columns = s->whole->terms.count + 1;
  for (int64_t i = 0; i < s->begun; i++) run->rows += s->records[i].ending.rows;
  double *to = QOC_TAKE(&result->arena, double, run->rows *columns, error);
  run->history = to;
  run->iterations = AD_MAX(0, run->rows - 1);
  for (int64_t i = 0; to && i < s->begun; i++) {
    const qoc_start_record *record = &s->records[i];
    const double *rows = record->history;
    QOC_EACH_START(slot, s)
      if (slot->run.start == i) rows = slot->run.history;
    int64_t count = record->ending.rows * columns;
    if (count) memcpy(to, rows, (size_t)count * sizeof *to);
    to += count;
    run->evaluations += record->ending.evaluations;
  }
  return to != NULL;
}

static bool describe(const qoc_starts *s, int64_t best, qoc_result *result, ad_error *error) {
  static const char *const overturned[] = {
      "midpoint", "the requirements hold on the midpoint steps, but not in continuous time"};
  bool falls_short =
      (s->stopped == QOC_MET || s->stopped == QOC_CONVERGED) && !qoc_result_met(result);
  const char *const *stop = !falls_short                    ? stops[s->stopped]
                            : qoc_met_before_replay(result) ? overturned
                                                            : stops[QOC_CONVERGED];
  /* The check comes only at the end of a run that finishes. */
  if (s->stopped >= QOC_INTERRUPTED) result->truncation.skipped = "the run did not finish";
  result->run = (qoc_run_result){
      .stopped = stop[0], .reason = stop[1], .seconds = s->seconds, .best_start = best};
  QOC_EACH_START(slot, s) result->run.found_duration |= slot->run.start == best && slot->run.kept;
  return join_histories(s, result, error) &&
         ((s->begun == 1 && qoc_starts_asked(s) == 1) || list_starts(s, result, error)) &&
         qoc_refresh(result, error);
}

qoc_result *qoc_best_result(qoc_starts *s, ad_error *error) {
  int64_t best;
  qoc_result *result = find_best(s, &best, error);
  qoc_count_time(s);
  if (result && describe(s, best, result, error)) return result;
  qoc_result_free(result);
  return NULL;
}

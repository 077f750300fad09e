#include "qoc/optimize/succession.h"
#include "qoc/optimize/afresh.h"
#include "qoc/optimize/checkpoint.h"
#include "qoc/optimize/iterate.h"
#include "qoc/optimize/outcome.h"
#include "qoc/optimize/race.h"
#include "qoc/output/result.h"
#include <stdlib.h>

static void announce(qoc_starts *s, long long first) {
  long long last = s->begun, asked = qoc_starts_asked(s);
  if (last > first)
    qoc_note(&s->notes, "starts %lld to %lld of %lld, side by side", first, last, asked);
  else if (first > 1 && s->afresh)
    qoc_note(&s->notes, "starting afresh, with start %lld", first);
  else if (first > 1)
    qoc_note(&s->notes, "start %lld of %lld", first, asked);
}

static void begin_starts(qoc_starts *s, int count, const qoc_origin *given) {
  int64_t first = s->begun;
  for (qoc_slot *slot = s->slots + qoc_count_running(s); s->begun < first + count; slot++) {
    if (!qoc_count_begun(s, s->begun + 1) || !qoc_fill_slot(s, slot, s->begun - 1)) return;
    qoc_run *r = &slot->run;
    /* Stages only serve to find a start. */
    if (s->origin) r->subproblem = qoc_optimizer_of(r)->stages.count;
    qoc_origin own = {.kind = qoc_kind_of_guess(s, r->start), .about = s->origin};
    if (!qoc_start_subproblem(r, r->start ? &own : given) && !r->start) {
      ad_forward_error(&s->error, &r->error);
      return;
    }
  }
  announce(s, first + 1);
  qoc_begin_race(s);
}

bool qoc_begin_starts(qoc_starts *s, qoc_origin given) {
  if (given.pulse || given.parameters)
    given.point = s->origin = AD_NEW(double, s->whole->ansatz.count, &s->error);
  if (!s->error.status) begin_starts(s, qoc_count_entrants(s), &given);
  return !s->error.status;
}

static void vacate(qoc_starts *s, qoc_run *r) {
  s->records[r->start].history = r->history;
  r->history = NULL;
  qoc_close_run(r);
}

/* A start may have strayed to where the cost is not defined, which is no fault of the problem
 * unless the first one begins there. Processes that share a gradient may not all have seen it. */
static void end_failed(qoc_starts *s, qoc_run *r) {
  bool has_others = s->leader >= 0 || qoc_count_running(s) > 1;
  if (r->error.status != AD_NONFINITE || !has_others || r->start == s->chosen || r->kept ||
      !(r->start || r->iterations) || r->whole->resources.ranks > 1) {
    ad_forward_error(&s->error, &r->error);
    return;
  }
  qoc_note(&s->notes, "start %lld has failed: %s", (long long)r->start + 1, r->error.message);
  qoc_note_ending(s, r, NULL, QOC_BROKEN, &s->error);
  vacate(s, r);
}

static void make_leader(qoc_starts *s, qoc_run *r) {
  qoc_buffer state = {0};
  qoc_pack_run(&state, r);
  if (state.failed) ad_out_of_memory(&s->error, (double)state.size);
  free(state.failed ? state.data : s->leader_state.data);
  if (state.failed) return;
  s->leader_state = state;
  s->leader = r->start;
}

/* Returns whether another start could do better. It cannot if only the replay in continuous time
 * stands in the way. */
static bool end_start(qoc_starts *s, qoc_run *r, qoc_stop why) {
  qoc_result *result = qoc_result_so_far(r, false, &r->error);
  if (!result) {
    end_failed(s, r);
    return true;
  }
  bool falls_short = !qoc_met_before_replay(result);
  if (qoc_note_ending(s, r, result, why, &s->error) && s->chosen < 0 &&
      qoc_beats(s, r->start, s->leader))
    make_leader(s, r);
  if (why != QOC_DROPPED && (falls_short || s->begun > 1))
    qoc_note(&s->notes, "start %lld %s at a cost of %.3e", (long long)r->start + 1,
             why == QOC_HOPELESS ? "looks hopeless" : "ended", result->cost);
  qoc_result_free(result);
  if (!s->error.status) vacate(s, r);
  return falls_short;
}

static bool has_won(const qoc_run *r) { return r->stopped == QOC_MET || r->kept; }

/* Of several that meet the requirements in the same step, the first wins. */
static void find_winner(qoc_starts *s) {
  QOC_EACH_START(slot, s)
    if (s->chosen < 0 && has_won(&slot->run)) s->chosen = slot->run.start;
  QOC_EACH_START(slot, s) {
    qoc_run *r = &slot->run;
    if (s->chosen >= 0 && r->start != s->chosen && !s->error.status)
      end_start(s, r, r->stopped ? (qoc_stop)r->stopped : QOC_DROPPED);
  }
}

static void choose_leader(qoc_starts *s) {
  qoc_run *r = &s->slots->run;
  if (!qoc_fill_slot(s, s->slots, s->leader)) return;
  if (!qoc_unpack_run(r, s->leader_state.data, (size_t)s->leader_state.size)) {
    ad_forward_error(&s->error, &r->error);
    qoc_close_run(r);
    return;
  }
  s->chosen = s->leader;
  free(s->records[s->chosen].history);
  s->records[s->chosen].history = NULL;
  if (!r->stopped)
    qoc_note(&s->notes, "going on with start %lld, the best", (long long)s->chosen + 1);
  /* The limit may have been raised since. */
  if (r->stopped == QOC_OUT_OF_ITERATIONS) r->stopped = QOC_RUNNING_ON;
  qoc_begin_race(s);
}

/* Returns whether the slots have been filled anew. */
static bool review(qoc_starts *s) {
  QOC_EACH_START(slot, s)
    if (slot->run.error.status && !s->error.status) end_failed(s, &slot->run);
  if (!s->error.status) find_winner(s);
  if (s->error.status) return false;
  const qoc_run *first = &s->slots->run;
  if (s->begun == 1) s->staged = first->iterations - first->subproblem_iterations;
  bool is_alone = s->chosen >= 0 || (!s->afresh && qoc_starts_asked(s) == 1), can_gain = true;
  QOC_EACH_START(slot, s)
    if (slot->run.stopped && (is_alone || (s->begun == 1 && qoc_is_spent(s))))
      s->stopped = slot->run.stopped;
  if (!s->stopped && qoc_is_spent(s)) s->stopped = QOC_OUT_OF_ITERATIONS;
  if (s->stopped) return false;
  QOC_EACH_START(slot, s) {
    qoc_run *r = &slot->run;
    if (!s->error.status && (r->stopped || qoc_gives_way(s, r)))
      can_gain = end_start(s, r, r->stopped ? (qoc_stop)r->stopped : QOC_HOPELESS);
  }
  QOC_EACH_START(slot, s)
    if (!s->error.status && qoc_has_lost(s, slot)) end_start(s, &slot->run, QOC_DROPPED);
  if (s->error.status) return false;
  if (qoc_count_entrants(s))
    begin_starts(s, qoc_count_entrants(s), NULL);
  else if (qoc_count_running(s))
    return false;
  else if (can_gain && qoc_deserves_fresh_start(s))
    begin_starts(s, 1, NULL);
  else
    choose_leader(s);
  return !s->error.status;
}

void qoc_review_starts(qoc_starts *s) {
  while (review(s)) continue;
  if (!s->stopped && !s->error.status) qoc_next_round(s);
}

bool qoc_needs_review(const qoc_starts *s, const qoc_slot *slot) {
  const qoc_run *r = &slot->run;
  return r->error.status || r->stopped || (s->chosen < 0 && has_won(r)) || !qoc_has_turn(slot) ||
         qoc_gives_way(s, r);
}

#include "qoc/optimize/checkpoint_file.h"
#include "qoc/optimize/afresh.h"
#include "qoc/optimize/archive.h"
#include "qoc/optimize/checkpoint.h"
#include "qoc/optimize/race.h"
#include <stdlib.h>
#include <string.h>

static const char signature[] = QOC_CHECKPOINT_SIGNATURE;
enum { FORMAT = 1, SIGNATURE = sizeof signature - 1, WORD = sizeof(uint64_t) };

static bool require(qoc_archive *a, bool plausible) {
  return a->out ||
         (!a->error->status && (plausible || ad_fail(a->error, AD_INVALID,
                                                     "is damaged: its counters are out of range")));
}

static bool is_within(int64_t value, int64_t low, int64_t end) {
  return value >= low && value < end;
}

/* What is read cannot be longer than what is left. */
static bool fits(qoc_archive *a, int64_t count) {
  return a->out || require(a, count >= 0 && count <= a->end - a->at);
}

static bool visit_bytes(qoc_archive *a, const char *name, qoc_buffer *bytes) {
  if (!FIELD("size", bytes->size) || !fits(a, bytes->size)) return false;
  if (!a->out) bytes->data = AD_NEW(char, bytes->size + 1, a->error);
  return ARRAY(name, bytes->data, bytes->size);
}

static bool is_running(const qoc_starts *s, int64_t start) {
  QOC_EACH_START(slot, s)
    if (slot->run.start == start) return true;
  return false;
}

static void visit_slot(qoc_archive *a, qoc_starts *s, qoc_slot *slot) {
  qoc_run *r = &slot->run;
  int64_t start = r->whole ? r->start : -1;
  if (!FIELD("start", start) || start == -1 ||
      !require(a, is_within(start, 0, s->begun) && !is_running(s, start)))
    return;
  qoc_standing *t = &slot->standing;
  FIELD("standing", *t);
  require(a, t->work >= 0 && t->work < 1e15 && t->due < 1e15 && !isnan(t->merit + t->outlook));
  qoc_buffer state = {0};
  if (a->out) qoc_pack_run(&state, r);
  if (state.failed) a->out->failed = true;
  if (visit_bytes(a, "run", &state) && !a->out && qoc_fill_slot(s, slot, start) &&
      !qoc_unpack_run(r, state.data, (size_t)state.size))
    ad_forward_error(a->error, &r->error);
  free(state.data);
}

static void visit_record(qoc_archive *a, qoc_starts *s, qoc_start_record *record) {
  qoc_ending *end = &record->ending;
  int64_t columns = s->whole->terms.count + 1;
  if (!FIELD("ending", *end) || !fits(a, end->rows) || !fits(a, end->rows * columns) ||
      !require(a, is_within(end->stopped, QOC_MET, QOC_DROPPED + 1) &&
                      is_within(end->evaluations, 0, INT64_C(1) << 40)))
    return;
  if (!a->out) record->history = AD_NEW(double, end->rows *columns + 1, a->error);
  ARRAY("history", record->history, end->rows * columns);
}

static void visit_starts(qoc_archive *a, qoc_starts *s) {
  int64_t begun = s->begun, heat = s->heat, has_origin = s->origin != NULL;
  FIELD("starts", begun);
  FIELD("heat", heat);
  FIELD("leader", s->leader);
  FIELD("chosen", s->chosen);
  FIELD("staged", s->staged);
  FIELD("round", s->round);
  FIELD("places", s->places);
  FIELD("seconds", s->seconds);
  FIELD("has_origin", has_origin);
  int64_t most = s->afresh ? QOC_MOST_FRESH_STARTS : qoc_starts_asked(s);
  if (!require(a, is_within(begun, 1, most + 1) && heat == s->heat &&
                      is_within(s->leader, -1, begun) && is_within(s->chosen, -1, begun) &&
                      is_within(s->staged, 0, INT64_C(1) << 40) &&
                      is_within(s->round, 0, INT64_C(1) << 40) &&
                      is_within(s->places, 1, QOC_LARGEST_HEAT + 1)) ||
      !qoc_count_begun(s, begun))
    return;
  if (!a->out && has_origin) s->origin = AD_NEW(double, s->whole->ansatz.count, a->error);
  ARRAY("origin", s->origin, has_origin ? s->whole->ansatz.count : 0);
  visit_bytes(a, "leader_run", &s->leader_state);
  for (int i = 0; i < s->heat; i++) visit_slot(a, s, &s->slots[i]);
  for (int64_t i = 0; i < begun; i++)
    if (!is_running(s, i)) visit_record(a, s, &s->records[i]);
  require(a, qoc_count_running(s) && (s->chosen < 0 || is_running(s, s->chosen)));
}

/* Then the file is that of the one run, as in release 1.0.0. */
static bool is_plain(const qoc_starts *s) {
  return s->begun == 1 && qoc_starts_asked(s) == 1 && s->leader < 0 && !(s->afresh && s->origin);
}

qoc_buffer qoc_checkpoint_format(qoc_starts *s) {
  qoc_buffer out = {0};
  qoc_archive *a = &(qoc_archive){&out};
  qoc_append(&out, signature, SIGNATURE);
  qoc_field(a, "format", &(uint64_t){FORMAT}, WORD);
  FIELD("fingerprint", s->fingerprint);
  if (is_plain(s)) {
    s->slots->run.seconds = s->seconds;
    qoc_pack_run(&out, &s->slots->run);
  } else
    visit_starts(a, s);
  if (!out.failed) qoc_append(&out, &(uint64_t){ad_hash(0, out.data, (size_t)out.size)}, WORD);
  return out;
}

static void restore_plain(qoc_archive *a, qoc_starts *s) {
  qoc_run *r = &s->slots->run;
  if (!require(a, qoc_starts_asked(s) == 1) || !qoc_count_begun(s, 1) ||
      !qoc_fill_slot(s, s->slots, 0))
    return;
  qoc_unpack_run(r, a->at, (size_t)(a->end - a->at));
  ad_forward_error(&s->error, &r->error);
  s->seconds = r->seconds;
  s->afresh &= qoc_is_automatic(&r->search);
  qoc_begin_race(s);
}

bool qoc_checkpoint_restore(qoc_starts *s, const char *bytes, size_t size) {
  if (size < SIGNATURE + WORD || memcmp(bytes, signature, SIGNATURE) != 0)
    return ad_fail(&s->error, AD_INVALID, "is not a qoctape checkpoint");
  qoc_archive *a = &(qoc_archive){NULL, bytes + SIGNATURE, bytes + size - WORD, &s->error};
  uint64_t checksum, format = 0, fingerprint = 0;
  memcpy(&checksum, a->end, WORD);
  if (FIELD("format", format) && format != FORMAT)
    return ad_fail(&s->error, AD_INVALID, "has format %llu, but this release reads format %d",
                   (unsigned long long)format, FORMAT);
  if (checksum != ad_hash(0, bytes, size - WORD))
    return ad_fail(&s->error, AD_INVALID, "is damaged: its checksum is wrong");
  if (FIELD("fingerprint", fingerprint) && fingerprint != s->fingerprint)
    return ad_fail(&s->error, AD_INVALID,
                   "belongs to a different problem or seed; only the title and "
                   "optimizer.iterations may change");
  if (qoc_comes_next(a, "starts"))
    visit_starts(a, s);
  else
    restore_plain(a, s);
  for (int64_t i = 0; i < s->begun && !s->error.status; i++) s->rows += s->records[i].ending.rows;
  QOC_EACH_START(slot, s) {
    if (slot->run.stopped >= QOC_OUT_OF_ITERATIONS) slot->run.stopped = QOC_RUNNING_ON;
    if (!s->error.status) s->rows += slot->run.iterations;
  }
  return !s->error.status;
}

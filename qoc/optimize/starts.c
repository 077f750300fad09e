#include "qoc/optimize/starts.h"
#include "qoc/optimize/iterate.h"
#include "qoc/optimize/weights.h"
#include "qoc/output/result.h"
#include <stdlib.h>

bool qoc_starts_init(qoc_starts *s, qoc_model *whole, int heat, bool over_processes) {
  s->whole = whole;
  s->afresh = qoc_may_start_afresh(whole);
  s->over_processes = over_processes;
  s->leader = s->chosen = -1;
  s->slots = AD_NEW(qoc_slot, heat, &s->error);
  if (!s->slots) return false;
  s->heat = heat;
  if (!over_processes) s->slots->model = whole;
  return true;
}

void qoc_starts_free(qoc_starts *s) {
  for (int i = 0; i < s->heat; i++) {
    qoc_close_run(&s->slots[i].run);
    if (s->slots[i].model != s->whole) qoc_model_free(s->slots[i].model);
  }
  for (int64_t i = 0; i < s->begun; i++) free(s->records[i].history);
  free(s->slots);
  free(s->records);
  free(s->leader_state.data);
  free(s->origin);
  free(s->exchanged);
  qoc_model_free(s->whole);
}

void qoc_count_time(qoc_starts *s) {
  double before = s->clock;
  s->clock = ad_seconds();
  s->seconds += s->clock - before;
}

int qoc_count_running(const qoc_starts *s) {
  int count = 0;
  QOC_EACH_START(slot, s) count++;
  return count;
}

bool qoc_count_begun(qoc_starts *s, int64_t begun) {
  if (!ad_reserve(&s->records, &s->record_capacity, begun, sizeof *s->records, &s->error))
    return false;
  for (; s->begun < begun; s->begun++)
    s->records[s->begun].ending = (qoc_ending){.cost = NAN, .ratio = NAN};
  return true;
}

bool qoc_fill_slot(qoc_starts *s, qoc_slot *slot, int64_t start) {
  const qoc_resources *all = &s->whole->resources, own = s->over_processes ? qoc_alone(all) : *all;
  qoc_close_run(&slot->run);
  if (!slot->model) slot->model = qoc_build_model(s->whole->spec->problem, &own, &s->error);
  if (!slot->model) return false;
  qoc_open_run(&slot->run, slot->model, start);
  return ad_forward_error(&s->error, &slot->run.error);
}

bool qoc_note_ending(qoc_starts *s, const qoc_run *r, const qoc_result *result, qoc_stop why,
                     ad_error *error) {
  qoc_ending *end = &s->records[r->start].ending;
  *end = (qoc_ending){why, r->iterations, r->search.evaluations, NAN, NAN};
  if (!result || isnan(result->cost)) return true;
  qoc_reading *readings = AD_NEW(qoc_reading, result->terms.count, error);
  if (!readings) return false;
  for (int i = 0; i < result->terms.count; i++) {
    const qoc_term_result *t = &result->terms.items[i];
    readings[i] =
        (qoc_reading){fmax(t->value, t->continuous_value), fmax(t->peak, t->continuous_peak)};
  }
  end->cost = result->cost;
  end->ratio = qoc_worst_ratio(&s->whole->terms, readings);
  free(readings);
  return true;
}

/* Meeting the requirements comes first. After that the merit is the one that a search goes by. */
bool qoc_beats(const qoc_starts *s, int64_t start, int64_t other) {
  const qoc_ending *a = &s->records[start].ending;
  if (isnan(a->cost)) return false;
  if (other < 0 || isnan(s->records[other].ending.cost)) return true;
  const qoc_ending *b = &s->records[other].ending;
  return qoc_has_automatic_weights(&s->whole->terms) || (a->ratio <= 1) != (b->ratio <= 1)
             ? a->ratio < b->ratio
             : a->cost < b->cost;
}

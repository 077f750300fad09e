/* Every process holds every run of the heat, but advances only its own. After each step they
 * exchange the new rows of history, and whole runs only when something is to be decided or saved.
 */
#include "qoc/optimize/spread.h"
#include "backends/cpu/cpu.h"
#include "qoc/optimize/checkpoint.h"
#include "qoc/optimize/iterate.h"
#include "qoc/optimize/race.h"
#include "qoc/optimize/succession.h"
#include <stdlib.h>
#include <string.h>

/* In amplitudes of a trajectory. A smaller gradient gains little from being shared. */
#define LARGE_GRADIENT 2e5

/* Whether that many can share one gradient well. */
static bool divides_among(const qoc_model *m, int workers) {
  const qoc_states *states = &qoc_first_system(m)->states;
  double parts = (double)m->ensemble.count * (double)qoc_evolved_count(states);
  return parts >= workers &&
         parts * (double)qoc_evolved_length(states) * (double)m->grid.steps >= LARGE_GRADIENT;
}

bool qoc_spreads_over_processes(const qoc_model *m, int heat) {
  return heat > 1 && m->resources.ranks > 1 && !divides_among(m, m->resources.ranks);
}

/* A user's function is promised the calling thread, unless members of an ensemble call it. And
 * processes that share a gradient must exchange its parts in one order. */
static bool go_in_turn(const qoc_model *m) { return qoc_calls_user(m) || m->resources.ranks > 1; }

static int threads_for(const qoc_model *m, int starts) {
  int threads = ad_cpu_threads(ad_tape_device(m->tape));
  return go_in_turn(m) || (starts < threads && divides_among(m, threads)) ? 1
                                                                          : AD_MIN(threads, starts);
}

static bool is_own(const qoc_starts *s, const qoc_slot *slot) {
  return !s->over_processes || slot->owner == s->whole->resources.rank;
}

static bool exchange(qoc_starts *s, double *values, int64_t count) {
  return !s->error.status && qoc_sum_over_ranks(&s->whole->resources, values, count, &s->error);
}

/* What is sent of a run besides its checkpoint, which a run that has failed may not have. */
typedef struct {
  ad_error error;
  qoc_notes notes, row_notes;
} preface;

static void receive(qoc_starts *s, qoc_slot *slot, const char *bytes, size_t size) {
  qoc_run *r = &slot->run;
  preface p;
  memcpy(&p, bytes, sizeof p);
  if (size == sizeof p)
    qoc_close_subproblem(r);
  else if (qoc_fill_slot(s, slot, r->start))
    qoc_unpack_run(r, bytes + sizeof p, size - sizeof p);
  if (!r->whole || !ad_forward_error(&s->error, &r->error)) return;
  r->error = p.error;
  r->notes = p.notes;
  r->row_notes = p.row_notes;
}

/* Bytes go through a sum unchanged as whole numbers, to which the others add zeros. */
static void broadcast(qoc_starts *s, qoc_slot *slot) {
  qoc_run *r = &slot->run;
  qoc_buffer bytes = {0};
  if (is_own(s, slot)) {
    qoc_append(&bytes, &(preface){r->error, r->notes, r->row_notes}, sizeof(preface));
    if (r->search.best) qoc_pack_run(&bytes, r);
    if (bytes.failed) ad_out_of_memory(&s->error, (double)bytes.size);
  }
  double size = (double)bytes.size;
  int64_t count = exchange(s, &size, 1) ? ad_ceil_div((int64_t)size, sizeof(uint32_t)) : 0;
  uint32_t *words = count ? AD_NEW(uint32_t, count, &s->error) : NULL;
  double *values = words ? AD_NEW(double, count, &s->error) : NULL;
  if (values && bytes.size) memcpy(words, bytes.data, (size_t)bytes.size);
  for (int64_t i = 0; values && i < count; i++) values[i] = words[i];
  if (values && exchange(s, values, count) && !is_own(s, slot)) {
    for (int64_t i = 0; i < count; i++) words[i] = (uint32_t)values[i];
    receive(s, slot, (const char *)words, (size_t)size);
  }
  free(bytes.data);
  free(words);
  free(values);
}

void qoc_bring_in_step(qoc_starts *s) {
  QOC_EACH_START(slot, s)
    if (s->is_out_of_step && slot->owner >= 0) broadcast(s, slot);
  s->is_out_of_step = false;
}

/* Until all are in step again, a start has a turn in every step or in none. */
static void deal_out(qoc_starts *s) {
  int dealt = 0;
  QOC_EACH_START(slot, s)
    slot->owner = qoc_has_turn(slot) ? dealt++ % s->whole->resources.ranks : -1;
  s->is_out_of_step = true;
}

enum { HAS_NEWS, HAS_ROW, WORK, ROW };

static void share_step(qoc_starts *s) {
  int64_t columns = s->whole->terms.count + 1, width = ROW + columns;
  if (!s->exchanged) s->exchanged = AD_NEW(double, s->heat *width, &s->error);
  if (!s->exchanged) return;
  memset(s->exchanged, 0, (size_t)(s->heat * width) * sizeof *s->exchanged);
  QOC_EACH_START(slot, s) {
    const qoc_run *r = &slot->run;
    double *line = s->exchanged + (slot - s->slots) * width;
    if (!is_own(s, slot)) continue;
    line[HAS_NEWS] = qoc_needs_review(s, slot) || (slot->has_row && *r->row_notes.text);
    line[HAS_ROW] = slot->has_row;
    line[WORK] = slot->standing.work;
    for (int64_t i = 0; slot->has_row && i < columns; i++)
      line[ROW + i] = r->history[(r->iterations - 1) * columns + i];
  }
  if (!exchange(s, s->exchanged, s->heat * width)) return;
  bool has_news = false;
  QOC_EACH_START(slot, s) {
    const double *line = s->exchanged + (slot - s->slots) * width;
    has_news |= line[HAS_NEWS] > 0;
    if (slot->owner < 0 || is_own(s, slot)) continue;
    slot->standing.work = line[WORK];
    double *row = line[HAS_ROW] > 0 ? qoc_add_history_row(&slot->run) : NULL;
    if (row) memcpy(row, line + ROW, (size_t)columns * sizeof *row);
    slot->has_row = row != NULL;
    *slot->run.row_notes.text = 0;
    ad_forward_error(&s->error, &slot->run.error);
  }
  if (has_news) qoc_bring_in_step(s);
}

static void advance(int64_t index, int thread, void *slots) {
  qoc_slot *slot = ((qoc_slot **)slots)[index];
  qoc_run *r = &slot->run;
  int64_t rows = r->iterations;
  bool counts = qoc_purpose_of(r) == QOC_FOR_RESULT;
  qoc_iterate(r);
  slot->has_row = r->iterations > rows;
  if (counts) slot->standing.work += fmax(1, r->search.minimizer.effort);
}

void qoc_advance_starts(qoc_starts *s) {
  qoc_slot *own[QOC_LARGEST_HEAT];
  int count = 0;
  if (s->over_processes && !s->is_out_of_step) deal_out(s);
  QOC_EACH_START(slot, s) {
    slot->has_row = false;
    if (qoc_has_turn(slot) && is_own(s, slot)) own[count++] = slot;
  }
  ad_device *device = ad_tape_device(s->whole->tape);
  if (count && device->kernels->side_by_side && !go_in_turn(own[0]->model))
    device->kernels->side_by_side(device,
                                  &(ad_tasks){count, advance, (void *)own, .are_starts = true});
  else if (count)
    ad_cpu_share(threads_for(own[0]->model, count), count, advance, (void *)own);
  if (s->over_processes) share_step(s);
}

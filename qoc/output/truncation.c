#include "qoc/output/truncation.h"
#include "qoc/files/text.h"
#include "qoc/output/evaluate.h"
#include "qoc/spec/derive.h"
#include <stdlib.h>
#include <string.h>

#define MOVED 0.1
/* Modes of two levels grow by half, so only a few of them can at once. */
enum { LARGEST_WITH_SMALL_MODES = 1024 };

/* A mode of one or two levels is a true qubit, unless it has ladder operators and no others. */
static bool is_cut_short(const qoc_result *r, int mode) {
  return (r->makeup.modes[QOC_AS_OSCILLATOR] & ~r->makeup.modes[QOC_AS_LEVELS]) >> mode & 1;
}

/* A replay with more levels. */
typedef struct {
  int64_t levels[QOC_MAX_MODES];
  char *flag; /* those that changed, as the command's flag would say them */
  bool has_small_mode;
  qoc_result *result;
} enlargement;

/* Enlarges small modes from `*next` on while they fit, and leaves it at the first that did not. */
static enlargement enlarge(const qoc_result *r, int *next, ad_error *error) {
  const qoc_space *space = &r->spec->scope.space;
  enlargement e = {0};
  qoc_buffer flag = {0};
  double dimension = (double)space->dimension, most = fmax(LARGEST_WITH_SMALL_MODES, 2 * dimension);
  int first = *next;
  *next = space->count;
  for (int mode = 0; mode < space->count; mode++) {
    int64_t levels = e.levels[mode] = space->levels[mode];
    if (levels < 3) {
      if (mode < first || !is_cut_short(r, mode)) continue;
      dimension *= (double)(levels + 1) / (double)levels;
      if (dimension > most) *next = AD_MIN(*next, mode);
      if (dimension > most) continue;
      e.has_small_mode |= levels == 2;
    }
    e.levels[mode] += AD_MAX(1, levels / 10);
    qoc_print(&flag, "%s%s=%lld", flag.size ? "," : "", space->names[mode],
              (long long)e.levels[mode]);
  }
  e.flag = qoc_take(&flag, error);
  return e;
}

static void discard(enlargement *e) {
  free(e->flag);
  qoc_result_free(e->result);
}

/* Terms that forbid the top levels change their meaning with those, so they count only if there is
 * nothing else. */
static bool is_compared(const qoc_result *r, const qoc_term_result *term) {
  bool only_peaks = true;
  QOC_FOR(const qoc_term_result, t, r->terms) only_peaks &= !t->tests_truncation;
  return term->tests_truncation || (only_peaks && term->of_states);
}

static double breach(double before, double after, double limit) {
  return before <= limit && after > limit ? (after - limit) / fabs(limit) : 0;
}

/* How far a term or its peak moves: beside its size, or else past a limit that it kept. */
static double movement(const qoc_result *r, const qoc_result *larger, int index, bool of_peak) {
  const qoc_term_result *t = &r->terms.items[index], *after = &larger->terms.items[index];
  if (of_peak) return breach(t->peak, after->peak, t->spec->peak_below);
  double floor = isinf(t->spec->below) ? 1e-6 : t->spec->below;
  return is_compared(r, t) ? fabs(after->value - t->value) / fmax(fabs(t->value), floor)
                           : breach(t->value, after->value, t->spec->below);
}

static double largest_movement(const qoc_result *r, const qoc_result *larger) {
  double largest = 0;
  for (int i = 0; i < 2 * r->terms.count; i++)
    largest = fmax(largest, movement(r, larger, i / 2, i % 2));
  return largest;
}

static void compare(qoc_result *r, const enlargement *e, ad_error *error) {
  r->truncation.compared = true;
  for (int i = 0; i < 2 * r->terms.count; i++) {
    qoc_term_result *t = &r->terms.items[i / 2];
    const qoc_term_result *after = &e->result->terms.items[i / 2];
    t->was_enlarged = is_compared(r, t);
    t->enlarged = after->value;
    if (!(movement(r, e->result, i / 2, i % 2) > MOVED)) continue;
    r->truncation.moved = true;
    qoc_warn(&r->warnings, error,
             "with levels %s, %s%s moves from %.3g to %.3g: add levels, or forbid the top ones%s",
             e->flag, i % 2 ? "the peak of " : "", t->spec->name, i % 2 ? t->peak : t->value,
             i % 2 ? after->peak : after->value,
             e->has_small_mode ? "; for a true qubit, write x, y and z in place of a and adag"
                               : "");
  }
}

static void name_true_qubits(qoc_result *r, ad_error *error) {
  const qoc_space *space = &r->spec->scope.space;
  qoc_buffer names = {0};
  for (int mode = 0; mode < space->count; mode++)
    if (space->levels[mode] == 2 && !is_cut_short(r, mode))
      qoc_print(&names, "%s%s", names.size ? ", " : "", space->names[mode]);
  char *text = qoc_take(&names, error);
  if (text && *text) r->truncation.true_qubits = qoc_arena_copy(&r->arena, text, error);
  free(text);
}

/* Why there is nothing to replay, or NULL. */
static const char *obstacle_to(const qoc_result *r, const char *flag) {
  bool evolves = false;
  QOC_FOR(const qoc_term_result, t, r->terms) evolves |= t->of_states;
  return !evolves               ? "no term depends on the states"
         : r->makeup.has_matrix ? "operators that are given as matrices cannot be enlarged"
         : !*flag               ? "every mode is taken as a true qubit"
                                : NULL;
}

static bool replay(qoc_result *r, enlargement *e, const qoc_resources *resources, ad_error *error) {
  r->truncation.skipped = e->flag ? obstacle_to(r, e->flag) : NULL;
  if (!e->flag || r->truncation.skipped) return false;
  ad_error own = {0};
  e->result = qoc_replay(qoc_problem_with_levels(r->spec, e->levels), r->pulse, resources, &own);
  if (own.status == AD_INVALID) {
    ad_blame(&own, "with levels %.200s", e->flag);
    r->truncation.skipped = qoc_arena_copy(&r->arena, own.message, error);
  } else
    ad_forward_error(error, &own);
  return e->result != NULL;
}

/* Small modes take turns, and the replay that moves most is the one reported. */
static void check(qoc_result *r, const qoc_resources *resources, ad_error *error) {
  enlargement worst = {0};
  for (int next = 0; next < r->spec->scope.space.count;) {
    enlargement e = enlarge(r, &next, error);
    if (!replay(r, &e, resources, error)) next = QOC_MAX_MODES;
    bool is_worse = !worst.result || !e.result ||
                    largest_movement(r, e.result) > largest_movement(r, worst.result);
    discard(is_worse ? &worst : &e);
    if (is_worse) worst = e;
  }
  memcpy(r->truncation.levels, worst.levels, sizeof worst.levels);
  if (worst.result) {
    compare(r, &worst, error);
    name_true_qubits(r, error);
  }
  discard(&worst);
}

bool qoc_test_truncation(qoc_result *r, const qoc_resources *resources, ad_error *error) {
  if (!r) return ad_fail(error, AD_INVALID, "the result is NULL");
  if (r->truncation.checked) return true;
  ad_error own = {0};
  r->truncation.checked = true;
  check(r, resources, &own);
  if (!own.status && qoc_refresh(r, &own)) return true;
  r->truncation = (qoc_truncation){0};
  QOC_FOR(qoc_term_result, t, r->terms) t->was_enlarged = false;
  return ad_forward_error(error, &own);
}

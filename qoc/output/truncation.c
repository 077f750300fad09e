#include "qoc/output/truncation.h"
#include "qoc/files/text.h"
#include "qoc/output/evaluate.h"
#include "qoc/spec/derive.h"
#include <stdlib.h>

/* Modes of two levels grow by half, so only a few of them can. */
enum { LARGEST_WITH_SMALL_MODES = 1024 };

/* A mode of one or two levels is a true qubit, unless it has ladder operators and no others. */
static bool is_cut_short(const qoc_result *r, int mode) {
  return (r->makeup.modes[QOC_AS_OSCILLATOR] & ~r->makeup.modes[QOC_AS_LEVELS]) >> mode & 1;
}

/* Gives the new levels, and those that changed as the command's flag would say them. */
static char *enlarge(const qoc_result *r, int64_t *levels, ad_error *error) {
  const qoc_space *space = &r->spec->scope.space;
  qoc_buffer flag = {0};
  double dimension = (double)space->dimension, most = fmax(LARGEST_WITH_SMALL_MODES, 2 * dimension);
  for (int mode = 0; mode < space->count; mode++) {
    levels[mode] = space->levels[mode];
    double grown = dimension * (double)(levels[mode] + 1) / (double)levels[mode];
    if (levels[mode] < 3 && (!is_cut_short(r, mode) || grown > most)) continue;
    if (levels[mode] < 3) dimension = grown;
    levels[mode] += AD_MAX(1, levels[mode] / 10);
    qoc_print(&flag, "%s%s=%lld", flag.size ? "," : "", space->names[mode],
              (long long)levels[mode]);
  }
  return qoc_take(&flag, error);
}

static bool has_enlarged_qubit(const qoc_result *r) {
  const qoc_space *space = &r->spec->scope.space;
  for (int mode = 0; mode < space->count; mode++)
    if (space->levels[mode] == 2 && r->truncation.levels[mode] > 2) return true;
  return false;
}

static void compare(qoc_result *r, const qoc_result *larger, const char *flag, ad_error *error) {
  r->truncation.compared = true;
  bool only_peaks = true; /* terms that forbid the top levels count only if there is nothing else */
  QOC_FOR(const qoc_term_result, t, r->terms) only_peaks &= !t->tests_truncation;
  QOC_FOR(qoc_term_result, t, r->terms) {
    t->was_enlarged = t->tests_truncation || (only_peaks && t->of_states);
    if (!t->was_enlarged) continue;
    t->enlarged = larger->terms.items[t - r->terms.items].value;
    double floor = isinf(t->spec->below) ? 1e-6 : t->spec->below;
    if (fabs(t->enlarged - t->value) <= 0.1 * fmax(fabs(t->value), floor)) continue;
    r->truncation.moved = true;
    qoc_warn(&r->warnings, error,
             "with levels %s, %s moves from %.3g to %.3g: add levels, or forbid the top ones%s",
             flag, t->spec->name, t->value, t->enlarged,
             has_enlarged_qubit(r) ? "; for a true qubit, write x, y and z in place of a and adag"
                                   : "");
  }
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

static void replay(qoc_result *r, const char *flag, const qoc_resources *resources,
                   ad_error *error) {
  r->truncation.skipped = obstacle_to(r, flag);
  if (r->truncation.skipped) return;
  ad_error own = {0};
  qoc_result *larger =
      qoc_replay(qoc_problem_with_levels(r->spec, r->truncation.levels), r->pulse, resources, &own);
  if (larger)
    compare(r, larger, flag, error);
  else if (own.status == AD_INVALID) {
    ad_blame(&own, "with levels %.200s", flag);
    r->truncation.skipped = qoc_arena_copy(&r->arena, own.message, error);
  } else
    ad_forward_error(error, &own);
  qoc_result_free(larger);
}

bool qoc_test_truncation(qoc_result *r, const qoc_resources *resources, ad_error *error) {
  if (!r) return ad_fail(error, AD_INVALID, "the result is NULL");
  if (r->truncation.checked) return true;
  ad_error own = {0};
  r->truncation.checked = true;
  char *flag = enlarge(r, r->truncation.levels, &own);
  if (flag) replay(r, flag, resources, &own);
  free(flag);
  if (!own.status && qoc_refresh(r, &own)) return true;
  r->truncation = (qoc_truncation){0};
  QOC_FOR(qoc_term_result, t, r->terms) t->was_enlarged = false;
  return ad_forward_error(error, &own);
}

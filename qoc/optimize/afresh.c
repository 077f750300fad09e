/* Only qoc_is_spent knows the iteration limit, so a run that is given more takes the same path. */
#include "qoc/optimize/afresh.h"
#include "qoc/optimize/prospects.h"
#include "qoc/optimize/weights.h"

/* A floor that this many starts come to is taken for the problem's own. */
enum { STARTS_AT_FLOOR = 4 };
/* No start is begun past this share of the default limit, so that some is left to the leader. */
#define LAST_BEGINNING 0.7
/* A problem with no more amplitudes times steps than this has that many times the usual limit. */
#define CHEAP 1e6
enum { CHEAP_ALLOWANCE = 4 };
/* A race drops its losers anyway, so each is given the time of a start that comes after so many. */
enum { RIVALS = 4 };
#define FLOOR_WIDTH 0.02

bool qoc_gives_way(const qoc_starts *s, const qoc_run *r) {
  bool was_given = s->origin && r->start == 0;
  return s->chosen < 0 && (s->afresh || qoc_starts_asked(s) > 1) && !was_given &&
         qoc_is_automatic(&r->search) && qoc_purpose_of(r) == QOC_FOR_RESULT &&
         qoc_is_hopeless(&r->search, s->afresh ? r->start : RIVALS,
                         s->leader < 0 ? INFINITY : s->records[s->leader].ending.ratio);
}

static double merit_of(const qoc_starts *s, int64_t start) {
  const qoc_ending *end = &s->records[start].ending;
  return qoc_has_automatic_weights(&s->whole->terms) ? end->ratio : end->cost;
}

/* From the sixth on, every other start takes the kind of guess that has done best. */
int64_t qoc_kind_of_guess(const qoc_starts *s, int64_t start) {
  if (!s->afresh) return start;
  /* Kind 0 adds nothing to a guess that is given, so kind 4, which is like it, stands in. */
  int64_t kind = 0, best_kind = 4, best = 0;
  for (int64_t i = 1; i <= start; i++) {
    kind = i < 5 ? i : i % 2 ? best_kind : i / 2 + 2;
    if (i == start || !qoc_beats(s, i, best)) continue;
    best = i;
    best_kind = kind;
  }
  return kind;
}

/* The second and third start stay near a guess or a given pulse, so they are likely to find the
 * first one's floor whether or not there is a lower one. */
static bool is_near_first(const qoc_starts *s, int64_t start) {
  bool is_guided = s->origin || s->whole->spec->maps.map_guess;
  for (int k = 0; k < s->whole->ansatz.control_count; k++)
    is_guided |= s->whole->guesses.expressions[k] != NULL;
  return is_guided && (start == 1 || start == 2);
}

static int64_t default_limit(const qoc_starts *s) {
  return (int64_t)QOC_DEFAULT_ITERATIONS *
         (qoc_amplitude_steps(s->whole) <= CHEAP ? CHEAP_ALLOWANCE : 1);
}

bool qoc_deserves_fresh_start(const qoc_starts *s) {
  if (!s->afresh || s->begun >= QOC_MOST_FRESH_STARTS ||
      (double)(s->rows - s->staged) > LAST_BEGINNING * (double)default_limit(s))
    return false;
  double lowest = merit_of(s, s->leader);
  int at_floor = 0;
  for (int64_t i = 0; i < s->begun; i++)
    at_floor += !is_near_first(s, i) && fabs(merit_of(s, i) - lowest) <= FLOOR_WIDTH * fabs(lowest);
  return at_floor < STARTS_AT_FLOOR;
}

/* The first start's stages, and trials of a duration, have limits of their own. */
bool qoc_is_spent(const qoc_starts *s) {
  int64_t given = s->whole->spec->keys.optimizer.iterations;
  return s->afresh && !s->slots->run.kept &&
         s->rows - s->staged > (given >= 0 ? given : default_limit(s)) &&
         (s->begun > 1 || qoc_purpose_of(&s->slots->run) == QOC_FOR_RESULT);
}

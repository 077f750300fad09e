/* Only qoc_is_spent knows the iteration limit, so a run that is given more takes the same path. */
#include "qoc/optimize/afresh.h"
#include "qoc/optimize/prospects.h"
#include "qoc/optimize/weights.h"

/* A floor that this many starts come to is taken for the problem's own. No start is begun in the
 * second half of the default iteration limit, which is left to the leader. */
enum { STARTS_AT_FLOOR = 4, LAST_BEGINNING = 2500 };
#define FLOOR_WIDTH 0.02

bool qoc_gives_way(const qoc_starts *s, const qoc_run *r) {
  bool was_given = s->origin && r->start == 0;
  return s->chosen < 0 && (s->afresh || qoc_starts_asked(s) > 1) && !was_given &&
         qoc_is_automatic(&r->search) && qoc_purpose_of(r) == QOC_FOR_RESULT &&
         qoc_is_hopeless(&r->search, s->afresh ? r->start : 0);
}

static double merit_of(const qoc_starts *s, int64_t start) {
  const qoc_ending *end = &s->records[start].ending;
  return qoc_has_automatic_weights(&s->whole->terms) ? end->ratio : end->cost;
}

/* The second and third start stay near a guess or a given pulse, so they are likely to find the
 * first one's floor whether or not there is a lower one. */
static bool is_near_first(const qoc_starts *s, int64_t start) {
  bool is_guided = s->origin || s->whole->spec->maps.map_guess;
  for (int k = 0; k < s->whole->ansatz.control_count; k++)
    is_guided |= s->whole->guesses.expressions[k] != NULL;
  return is_guided && (start == 1 || start == 2);
}

bool qoc_deserves_fresh_start(const qoc_starts *s) {
  if (!s->afresh || s->begun >= QOC_MOST_FRESH_STARTS || s->rows - s->staged > LAST_BEGINNING)
    return false;
  double lowest = merit_of(s, s->leader);
  int at_floor = 0;
  for (int64_t i = 0; i < s->begun; i++)
    at_floor += !is_near_first(s, i) && fabs(merit_of(s, i) - lowest) <= FLOOR_WIDTH * fabs(lowest);
  return at_floor < STARTS_AT_FLOOR;
}

/* The first start's stages, and trials of a duration, have limits of their own. */
bool qoc_is_spent(const qoc_starts *s) {
  return s->afresh && !s->slots->run.kept &&
         s->rows - s->staged > s->whole->spec->keys.optimizer.iterations &&
         (s->begun > 1 || qoc_purpose_of(&s->slots->run) == QOC_FOR_RESULT);
}

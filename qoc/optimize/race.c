/* A start without a place only waits. If those that went on level off above its outlook, or end
 * without meeting the requirements, it runs again. So a slow starter loses time, but no chance. */
#include "qoc/optimize/race.h"
#include "qoc/optimize/weights.h"

#define DEFAULT_BUDGET 512e6 /* bytes; a device's own default depends on the machine */
#define FIRST_ROUND 15.0     /* gradients */
#define LONGEST_ROUND 8      /* times the first */
#define LEAST_PROMISE 1e-4   /* of the leader's cost, for which a start is kept waiting */

/* Roughly: the trajectory, a Jacobian, the operators and the minimizer. A Jacobian also takes
 * dense propagators, but is not made if those would not fit. */
static double bytes_of_start(const qoc_model *m, double budget) {
  const qoc_states *states = &qoc_first_system(m)->states;
  double length = (double)qoc_evolved_length(states), parameters = (double)m->ansatz.count,
         steps = (double)m->grid.steps * (qoc_has_substeps(m) ? 8 : 1),
         vectors = (double)qoc_evolved_count(states) * (steps + parameters) +
                   fmin(length, 256) * (m->ansatz.control_count + 1);
  double dense = 1e3 * pow((double)states->dimension, 2);
  return (dense < budget ? dense : 0) + m->ensemble.count * (16 * length * vectors + 3e4) +
         parameters * (500 + 8 * fmin(parameters, 2000));
}

int qoc_heat_size(const qoc_model *m) {
  const qoc_keys *keys = &m->spec->keys;
  double budget = keys->solver.budget_mb > 0 ? 1e6 * keys->solver.budget_mb : DEFAULT_BUDGET;
  return (int)fmax(1, fmin(budget / bytes_of_start(m, budget),
                           (double)AD_MIN(keys->optimizer.starts, QOC_LARGEST_HEAT)));
}

/* Automatic weights first change after 50 iterations, and the merit says little before that. */
static double first_round(const qoc_starts *s) {
  return FIRST_ROUND * (qoc_has_automatic_weights(&s->whole->terms) ? 3 : 1);
}

/* A round doubles a start's work, up to a point. */
static double length_of_round(const qoc_starts *s, double work) {
  return fmin(fmax(work, first_round(s)), LONGEST_ROUND * first_round(s));
}

/* The first start often meets the requirements, and then a race is wasted. So it runs alone until
 * it has done about the work that the rounds of a race take. */
int qoc_count_entrants(const qoc_starts *s) {
  int running = qoc_count_running(s),
      room = (int)AD_MIN(s->heat - running, AD_MAX(0, qoc_starts_asked(s) - s->begun));
  if (!qoc_has_requirements(&s->whole->terms)) return running ? 0 : room;
  if (!running) return s->begun ? room : 1;
  bool had_head_start = s->begun == 1 && s->chosen < 0 && !qoc_has_turn(s->slots) &&
                        s->slots->standing.work >= 4 * first_round(s) * s->heat;
  return had_head_start ? room : 0;
}

void qoc_begin_race(qoc_starts *s) {
  s->round = 0;
  s->places = qoc_count_running(s);
  QOC_EACH_START(slot, s) slot->standing = (qoc_standing){0, 0, first_round(s), INFINITY};
}

/* Another round is expected to gain the factor that the last one did; or the amount, for a cost
 * that is not positive. A search that has just become more accurate has no merit yet. */
static void look_ahead(qoc_slot *slot) {
  qoc_standing *t = &slot->standing;
  double now = slot->run.search.trend.best_merit;
  if (isinf(now)) return;
  double before = isinf(t->merit) ? now : fmax(t->merit, now);
  t->merit = now;
  t->outlook = now > 0 ? now * (now / before) : 2 * now - before;
}

static int count_ahead_of(const qoc_starts *s, const qoc_slot *own) {
  int count = 0;
  QOC_EACH_START(slot, s) {
    double theirs = slot->standing.outlook, ours = own->standing.outlook;
    count += theirs < ours || (theirs == ours && slot < own);
  }
  return count;
}

void qoc_next_round(qoc_starts *s) {
  QOC_EACH_START(slot, s)
    if (qoc_has_turn(slot)) return;
  QOC_EACH_START(slot, s)
    if (!slot->standing.waits) look_ahead(slot);
  /* With a requirement any start that meets it will do. Without one, the best is wanted. */
  int64_t fewest = qoc_has_requirements(&s->whole->terms) ? 1 : 2;
  /* The first round only shows where each start stands, so that the second can show a trend. */
  if (s->round++) s->places = AD_MAX(fewest, (s->places + 1) / 2);
  QOC_EACH_START(slot, s) {
    slot->standing.waits = count_ahead_of(s, slot) >= s->places;
    slot->standing.due = slot->standing.work + length_of_round(s, slot->standing.work);
  }
}

bool qoc_has_lost(const qoc_starts *s, const qoc_slot *slot) {
  if (!slot->standing.waits || s->leader < 0 || qoc_has_requirements(&s->whole->terms))
    return false;
  double cost = s->records[s->leader].ending.cost;
  return slot->standing.outlook >= cost - LEAST_PROMISE * fabs(cost);
}

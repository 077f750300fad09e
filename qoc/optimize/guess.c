/* Small noise that changes with every step hardly moves the system, so that every seed starts from
 * the same point, and it is luck which way a search leaves it. The method "auto" adds a smooth
 * pulse that does turn the states, and takes the best of a few. */
#include "qoc/optimize/guess.h"
#include "qoc/optimize/weights.h"
#include "qoc/pulse/scatter.h"
#include <stdlib.h>
#include <string.h>

enum { FIRST_CANDIDATES = 8, LATER_CANDIDATES = 16, MOST_SWINGS = 16 };
#define FIRST_AMOUNT (1.0 / 3)
#define OVERSHOOT 1.5         /* of the angle to the goal, since noise points anywhere */
#define LEAST_DEPARTURE 0.125 /* from a guess or a pulse that was given */
#define SCREENING_TOLERANCE 1e-6

/* Noise about a guess or a given pulse grows from start to start. */
static bool depart(qoc_search *s, int64_t kind, uint64_t seed) {
  qoc_scattering how = {fmin(1, ldexp(LEAST_DEPARTURE, (int)AD_MIN(kind, 30) - 1)), INFINITY,
                        2 + (int64_t)(ad_random_bits(&seed) % (MOST_SWINGS - 1)), true};
  return qoc_scatter(&s->model->ansatz, how, seed, s->minimizer.x, s->error);
}

/* No one kind of guess suits all problems, so later starts take them by turns. */
enum { ONE_TURN, AT_BOUNDS, PLAIN, SEVERAL_TURNS, KINDS };

/* `turn` is what the goal is thought to need. */
static qoc_scattering scattering_of(const qoc_model *m, int64_t kind, double turn) {
  int64_t swings = INT64_C(1) << kind / KINDS % 3;
  /* A turn too many is a trap for a gate, but keeps one state of many parts off its saddles. */
  if (qoc_is_large(m) && qoc_first_system(m)->states.count == 1) turn *= 4;
  switch (kind % KINDS) {
  case ONE_TURN: return (qoc_scattering){FIRST_AMOUNT, turn, 2, kind > 0};
  case AT_BOUNDS: return (qoc_scattering){1, qoc_is_large(m) ? 10 * AD_PI : INFINITY, swings, true};
  case SEVERAL_TURNS: return (qoc_scattering){0.5, 3 * turn, 3 * swings, true};
  default: return (qoc_scattering){0.5, 0, 1, true};
  }
}

/* A candidate whose cost is undefined only loses, unless other processes may not have seen that. */
static double cost_of(qoc_search *s, qoc_query *query) {
  ad_error own = {0};
  s->evaluations++;
  double cost = qoc_measure_at(s->model, query, &own);
  if (own.status != AD_NONFINITE || s->model->resources.ranks > 1) ad_forward_error(s->error, &own);
  if (query->coarsest) query->refinement = query->coarsest;
  return cost;
}

/* The angle between the targets and where the plain guess leaves the states. */
static double angle_to_goal(qoc_search *s, qoc_query query) {
  const qoc_terms *terms = &s->model->terms;
  query.point = s->minimizer.x;
  query.readings = s->fresh_readings;
  double infidelity = 0;
  if (isnan(cost_of(s, &query))) return 0;
  for (int i = 0; i < terms->count; i++)
    if (terms->items[i].traits.is_infidelity)
      infidelity = fmax(infidelity, query.readings[i].value);
  return asin(sqrt(fmin(infidelity, 1)));
}

static bool screen(qoc_search *s, int64_t kind, uint64_t seed) {
  qoc_model *m = s->model;
  size_t bytes = (size_t)m->ansatz.count * sizeof(double);
  double *base = AD_NEW(double, 2 * m->ansatz.count, s->error), least = INFINITY;
  if (!base) return false;
  double *candidate = base + m->ansatz.count;
  memcpy(base, s->minimizer.x, bytes);
  qoc_first_weights(&m->terms, s->weights);
  qoc_query query = {candidate, .weights = s->weights, .loosely = true,
                     .shortcuts = qoc_shortcuts_within(m, SCREENING_TOLERANCE)};
  /* One look at a sampled gate's whole basis could cost more than its search. */
  bool is_blind = m->spec->keys.optimizer.samples;
  double angle = kind || is_blind ? AD_PI / 2 : angle_to_goal(s, query);
  qoc_scattering how = scattering_of(m, kind, OVERSHOOT * angle);
  int count = is_blind || qoc_is_large(m) || how.turn == 0 ? 1
              : kind                                       ? LATER_CANDIDATES
                                                           : FIRST_CANDIDATES;
  for (int i = 0; i < count && !s->error->status; i++) {
    memcpy(candidate, base, bytes);
    if (!qoc_scatter(&m->ansatz, how, ad_random_bits(&seed), candidate, s->error)) break;
    double cost = count > 1 ? cost_of(s, &query) : 0;
    if (!(cost < least)) continue;
    least = cost;
    memcpy(s->minimizer.x, candidate, bytes);
  }
  free(base);
  return !s->error->status;
}

static bool has_guess(const qoc_model *m) {
  for (int k = 0; k < m->ansatz.control_count; k++)
    if (m->guesses.expressions[k] || m->spec->keys.controls.items[k].spread.at) return true;
  return m->spec->maps.map_guess != NULL;
}

/* A plain guess leads to the weakest pulse, which is the one that can be made shortest. Without a
 * requirement nothing would show that a start was trapped. A user's function that failed before the
 * first iteration would leave no result. */
static bool may_start_boldly(const qoc_model *m) {
  bool has_parameters = false;
  for (int k = 0; k < m->ansatz.control_count; k++)
    has_parameters |= m->ansatz.controls[k].count > 0;
  return has_parameters && qoc_has_requirements(&m->terms) &&
         !m->spec->keys.optimizer.shortest.at && !qoc_is_stretched(&m->grid) && !qoc_calls_user(m);
}

/* A start has one seed for its guess and another for what scatters it. */
bool qoc_choose_guess(qoc_search *s, int64_t kind, uint64_t seed, const double *origin) {
  qoc_model *m = s->model;
  if (origin)
    memcpy(s->minimizer.x, origin, (size_t)m->ansatz.count * sizeof *origin);
  else if (!qoc_guess(&m->ansatz, &m->guesses, m->tape, seed, s->minimizer.x, s->error))
    return false;
  /* What the user has given is left only when noise about it has failed. */
  bool is_free = origin || has_guess(m) ? kind > KINDS && kind % KINDS == AT_BOUNDS
                                        : kind || may_start_boldly(m);
  if (qoc_is_automatic(s) && is_free) return screen(s, kind, ~seed);
  return !kind || depart(s, kind, ~seed);
}

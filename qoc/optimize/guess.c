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

static qoc_scattering scattering_of(const qoc_model *m, int64_t kind) {
  int64_t swings = INT64_C(1) << kind / KINDS % 3;
  /* A turn too many is a trap for a gate, but keeps one state of many parts off its saddles. */
  double turn = qoc_is_large(m) && qoc_first_system(m)->states.count == 1 ? 3 * AD_PI : AD_PI;
  switch (kind % KINDS) {
  case ONE_TURN: return (qoc_scattering){FIRST_AMOUNT, turn, 2, kind > 0};
  case AT_BOUNDS: return (qoc_scattering){1, qoc_is_large(m) ? 10 * AD_PI : INFINITY, swings, true};
  case SEVERAL_TURNS: return (qoc_scattering){0.5, 2 * turn, 3 * swings, true};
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
  qoc_scattering how = scattering_of(m, kind);
  /* One look at a sampled gate's whole basis could cost more than its search. And a user's function
   * that fails before the first iteration would leave no result. */
  bool takes_first = m->spec->keys.optimizer.samples || (!kind && qoc_calls_user(m)) ||
                     qoc_is_large(m) || how.turn == 0;
  int count = takes_first ? 1 : kind ? LATER_CANDIDATES : FIRST_CANDIDATES;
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

static bool has_own_parameters(const qoc_ansatz *a) {
  for (int k = 0; k < a->control_count; k++)
    if (a->controls[k].count) return true;
  return false;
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
                                        : kind || has_own_parameters(&m->ansatz);
  if (qoc_is_automatic(s) && is_free) return screen(s, kind, ~seed);
  return !kind || depart(s, kind, ~seed);
}

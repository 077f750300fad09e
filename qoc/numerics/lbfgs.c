/* The two-loop recursion over the parameters that no bound holds, and a search along the projected
 * path for Wolfe's conditions. An iteration takes a tenth of the arithmetic of L-BFGS-B. */
#include "qoc/numerics/lbfgs.h"
#include <string.h>

enum { MOST_TRIALS = 20, MOST_EXTENSIONS = 6, LANES = 8 };
#define SUFFICIENT_FALL 1e-4
#define STILL_STEEP 0.9
#define LONGEST_MOVE 1 /* as a root mean square, beside the size of the parameters */

typedef struct {
  int64_t count, corrections;
  double *made; /* pairs so far, of which the latest are kept */
  double *origin, *slope, *direction, *is_free, *along, *curvatures;
  double *pairs; /* a step, and then the change in the gradient */
} history;

int64_t qoc_lbfgs_size(int64_t count, int64_t corrections) {
  return 1 + 4 * count + 2 * corrections * (count + 1);
}

void qoc_lbfgs_forget(double *state) { *state = 0; }

static history history_in(double *state, int64_t n, int64_t corrections) {
  double *vectors = state + 1, *numbers = vectors + 4 * n;
  return (history){n,
                   corrections,
                   state,
                   vectors,
                   vectors + n,
                   vectors + 2 * n,
                   vectors + 3 * n,
                   numbers,
                   numbers + corrections,
                   numbers + 2 * corrections};
}

static int64_t made_of(const history *h) { return (int64_t)fmin(fmax(*h->made, 0), 1e15); }
static double *pair_at(const history *h, int64_t age) {
  return h->pairs + (made_of(h) - 1 - age) % h->corrections * 2 * h->count;
}

/* Over the free parameters, in several chains so that it is done in vectors. */
static double dot(const history *h, const double *a, const double *b) {
  double sums[LANES] = {0}, sum = 0;
  int64_t i = 0;
  for (; i + LANES <= h->count; i += LANES)
    for (int k = 0; k < LANES; k++) sums[k] += a[i + k] * b[i + k] * h->is_free[i + k];
  for (; i < h->count; i++) sum += a[i] * b[i] * h->is_free[i];
  for (int k = 0; k < LANES; k++) sum += sums[k];
  return sum;
}

static void add_to_direction(const history *h, double factor, const double *restrict x) {
  double *restrict direction = h->direction;
  for (int64_t i = 0; i < h->count; i++) direction[i] += factor * x[i];
}

static void find_direction(const qoc_minimizer *m, const history *h) {
  int64_t n = h->count, kept = AD_MIN(made_of(h), h->corrections);
  for (int64_t i = 0; i < n; i++) {
    double g = m->gradient[i];
    h->is_free[i] = g > 0 ? m->x[i] > m->low[i] : g == 0 || m->x[i] < m->high[i];
    h->direction[i] = -g;
  }
  double scale = 0;
  for (int64_t age = 0; age < kept; age++) {
    const double *step = pair_at(h, age), *change = step + n;
    double curvature = h->curvatures[age] = dot(h, step, change);
    if (!(curvature > 1e-150)) continue;
    if (scale == 0) scale = curvature / dot(h, change, change);
    h->along[age] = dot(h, step, h->direction) / curvature;
    add_to_direction(h, -h->along[age], change);
  }
  if (scale == 0) scale = qoc_first_gain(m);
  for (int64_t i = 0; i < n; i++) h->direction[i] *= scale;
  for (int64_t age = kept - 1; age >= 0; age--) {
    const double *step = pair_at(h, age), *change = step + n;
    if (h->curvatures[age] > 1e-150)
      add_to_direction(h, h->along[age] - dot(h, change, h->direction) / h->curvatures[age], step);
  }
  for (int64_t i = 0; i < n; i++) h->direction[i] *= h->is_free[i];
}

/* Moves x. Returns the first-order change in the cost. */
static double move(qoc_minimizer *m, const history *h, double length) {
  double change = 0;
  for (int64_t i = 0; i < h->count; i++) {
    double x = h->origin[i] + length * h->direction[i];
    m->x[i] = x < m->low[i] ? m->low[i] : x > m->high[i] ? m->high[i] : x;
    change += h->slope[i] * (m->x[i] - h->origin[i]);
  }
  return change;
}

/* The same by the gradient at x, for the parameters that have not run into a bound. */
static double final_slope(const qoc_minimizer *m, const history *h) {
  double change = 0;
  for (int64_t i = 0; i < h->count; i++)
    if (m->x[i] > m->low[i] && m->x[i] < m->high[i])
      change += m->gradient[i] * (m->x[i] - h->origin[i]);
  return change;
}

/* Where in (0, 1) the cubic with these slopes at its ends, and this rise, is least. */
static double least_of_cubic(double first, double last, double rise) {
  double mean = first + last - 3 * rise, root = sqrt(mean * mean - first * last),
         place = 1 - (last + root - mean) / (last - first + 2 * root);
  return fmin(fmax(place, 0.05), 0.7);
}

/* A longer step from a plateau could leap the valley, to a corner of the bounds that is a trap. */
static double longest_length(const history *h) {
  double moves = 0, sizes = 0;
  for (int64_t i = 0; i < h->count; i++) {
    moves += h->direction[i] * h->direction[i];
    sizes += h->origin[i] * h->origin[i];
  }
  return LONGEST_MOVE * sqrt(fmax(sizes, (double)h->count) / moves);
}

static qoc_outcome search_path(qoc_minimizer *m, const history *h, double before) {
  double longest = longest_length(h), length = fmin(1, longest), good = 0;
  bool may_extend = true;
  for (int trial = 0; trial < MOST_TRIALS; trial++) {
    double promised = move(m, h, length);
    if (!(promised < 0)) {
      length /= 4;
      may_extend = false;
      continue;
    }
    if (!qoc_minimizer_evaluate(m)) return QOC_FAILED;
    double rise = m->cost - before, last = final_slope(m, h);
    if (!(rise <= SUFFICIENT_FALL * promised)) {
      length = good > 0 ? (good + length) / 2 : length * least_of_cubic(promised, last, rise);
      may_extend = false;
    } else if (may_extend && length < longest && trial < MOST_EXTENSIONS &&
               last < STILL_STEEP * promised) {
      good = length;
      length = fmin(4 * length, longest);
    } else
      return QOC_STEPPED;
  }
  return QOC_STUCK;
}

static void remember(const qoc_minimizer *m, const history *h) {
  double curvature = 0;
  for (int64_t i = 0; i < h->count; i++)
    curvature += (m->x[i] - h->origin[i]) * (m->gradient[i] - h->slope[i]);
  if (!(curvature > 0)) return;
  *h->made = (double)made_of(h) + 1;
  double *step = pair_at(h, 0), *change = step + h->count;
  for (int64_t i = 0; i < h->count; i++) {
    step[i] = m->x[i] - h->origin[i];
    change[i] = m->gradient[i] - h->slope[i];
  }
}

qoc_outcome qoc_lbfgs_step(qoc_minimizer *m, int64_t corrections, double *state) {
  history h = history_in(state, m->count, corrections);
  size_t bytes = (size_t)m->count * sizeof *m->x;
  double before = m->cost;
  memcpy(h.origin, m->x, bytes);
  memcpy(h.slope, m->gradient, bytes);
  for (;; qoc_lbfgs_forget(state)) {
    find_direction(m, &h);
    qoc_outcome outcome = search_path(m, &h, before);
    if (outcome == QOC_STEPPED) remember(m, &h);
    if (outcome != QOC_STUCK) return outcome;
    memcpy(m->x, h.origin, bytes);
    memcpy(m->gradient, h.slope, bytes);
    m->cost = before;
    if (!made_of(&h)) return QOC_STUCK;
  }
}

/* Write N(-x) = even(x) + i odd(x). The ratio is then exact where
 * even sin(radius x / 2) - odd cos(radius x / 2) vanishes, so the weights are chosen to remove the
 * lowest Chebyshev terms of that. All functions here are even or odd, and are sampled for x > 0. */
#include "backends/propagate/rational.h"
#include <math.h>

enum { NODES = 64, ANGLES = 8 * NODES, MAX_NUMERATOR = AD_MAX_ORDER / 2, TAIL = 10 };
/* In plain products: a term of the numerator is expanded and correlated; and its ends cost some. */
#define CORRELATED_TERM 2.5
#define ENDS 3

typedef struct {
  double cosine[ANGLES];
  double half_step[2][NODES]; /* the factors of even and odd */
} grid;

static double chebyshev(const grid *g, int m, int node) {
  return g->cosine[m * (2 * node + 1) % ANGLES];
}

/* Of a function whose parity is that of m. */
static double coefficient(const grid *g, int m, const double *samples) {
  double sum = 0;
  for (int node = 0; node < NODES; node++) sum += chebyshev(g, m, node) * samples[node];
  return sum * (m ? 2 : 1) / NODES;
}

/* Replaces column 0 by the weights with which columns 1 to `count` add up to it. LAPACK
 * would bring Fortran's run time into the CUDA module for this alone. */
static bool eliminate(int count, double columns[][MAX_NUMERATOR]) {
  for (int row = 0; row < count; row++) {
    const double *own = columns[row + 1];
    int pivot = row;
    for (int i = row; i < count; i++)
      if (fabs(own[i]) > fabs(own[pivot])) pivot = i;
    if (own[pivot] == 0) return false;
    for (int c = count + 1; c > row + 1; c--) {
      double *column = columns[c % (count + 1)], factor = column[pivot] / own[pivot];
      for (int i = 0; i < count; i++) column[i] -= factor * own[i];
      column[pivot] = column[row];
      column[row] = factor;
    }
  }
  return true;
}

static bool solve_numerator(const grid *g, ad_series *n) {
  double system[MAX_NUMERATOR + 1][MAX_NUMERATOR], term[NODES];
  for (int m = 0; m <= n->order; m++) {
    for (int node = 0; node < NODES; node++)
      term[node] = chebyshev(g, m, node) * g->half_step[m & 1][node];
    for (int row = 0; row < n->order; row++) system[m][row] = coefficient(g, 2 * row + 1, term);
  }
  if (!eliminate(n->order, system)) return false;
  n->weight[0] = 1;
  for (int m = 1; m <= n->order; m++) n->weight[m] = m & 2 ? system[0][m - 1] : -system[0][m - 1];
  return true;
}

/* The real and imaginary parts of N(-x). */
static void sample(const grid *g, const ad_series *n, double parts[2][NODES]) {
  for (int node = 0; node < NODES; node++) {
    parts[0][node] = parts[1][node] = 0;
    for (int m = n->order; m >= 0; m--)
      parts[m & 1][node] += ad_signed_weight(n, m) * chebyshev(g, m, node);
  }
}

static double ratio_error(const grid *g, int order, double parts[2][NODES], double growth) {
  double residue[NODES], least = INFINITY, sum = 0;
  for (int node = 0; node < NODES; node++) {
    residue[node] = parts[0][node] * g->half_step[0][node] + parts[1][node] * g->half_step[1][node];
    least = fmin(least, hypot(parts[0][node], parts[1][node]));
  }
  for (int m = 1; m <= 2 * order + TAIL; m += 2)
    sum += fabs(coefficient(g, m, residue)) * pow(growth, m);
  return 2 * sum / least;
}

static bool invert(const grid *g, double parts[2][NODES], double error, double growth,
                   ad_series *inverse) {
  double largest = 0, sizes[AD_MAX_ORDER + TAIL + 1];
  for (int node = 0; node < NODES; node++) {
    double size = hypot(parts[0][node], parts[1][node]);
    largest = fmax(largest, size);
    for (int part = 0; part < 2; part++) parts[part][node] /= size * size;
  }
  for (int m = 0; m <= AD_MAX_ORDER + TAIL; m++) {
    double weight = coefficient(g, m, parts[m & 1]), tail = 0;
    if (m <= AD_MAX_ORDER) inverse->weight[m] = m & 2 ? -weight : weight;
    sizes[m] = fabs(weight) * pow(growth, m);
    inverse->order = m - TAIL;
    if (inverse->order < 1) continue;
    for (int k = inverse->order + 1; k <= m; k++) tail += sizes[k];
    if (largest * tail <= error) return true;
  }
  return false;
}

bool ad_fit_rational(ad_rational *rational, const ad_series *series, double error, double growth) {
  grid g;
  for (int k = 0; k < ANGLES; k++) {
    /* The first quadrant's values, where rounding the angle matters least. */
    int within = k % (ANGLES / 2), nearest = AD_MIN(within, ANGLES / 2 - within);
    double size = cos(2 * AD_PI * nearest / ANGLES);
    g.cosine[k] = k > ANGLES / 4 && k < 3 * ANGLES / 4 ? -size : size;
  }
  for (int node = 0; node < NODES; node++) {
    double angle = series->radius * chebyshev(&g, 1, node) / 2;
    g.half_step[0][node] = sin(angle);
    g.half_step[1][node] = -cos(angle);
  }
  ad_series *n = &rational->numerator;
  *n = rational->inverse = (ad_series){.chebyshev = true, .radius = series->radius};
  for (n->order = AD_MAX(2, series->order / 3); n->order <= series->order / 2; n->order++) {
    double parts[2][NODES];
    if (!solve_numerator(&g, n)) continue;
    sample(&g, n, parts);
    if (ratio_error(&g, n->order, parts, growth) <= error / 2)
      return invert(&g, parts, error / 2, growth, &rational->inverse) &&
             rational->inverse.order + CORRELATED_TERM * n->order + ENDS <
                 CORRELATED_TERM * series->order;
  }
  return false;
}

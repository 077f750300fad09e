#include "qoc/numerics/gauss.h"
#include "qoc/numerics/hermitian.h"
#include <stdlib.h>

#define TOLERANCE 1e-15

void qoc_legendre(double x, int count, double *out) {
  for (int l = 0; l < count; l++)
    out[l] = l < 2 ? (l ? x : 1) : ((2 * l - 1) * x * out[l - 1] - (l - 1) * out[l - 2]) / l;
}

/* The recurrence is stable upwards while l < x. Beyond that, the ratios come from above. */
void qoc_spherical_bessel(double x, int count, double *out) {
  double size = fabs(x), ratio = 0;
  int rising = size < count ? (int)size + 1 : count;
  out[0] = x == 0 ? 1 : sin(x) / x;
  for (int l = 1; l < rising; l++)
    out[l] = l > 1 ? (2 * l - 1) / x * out[l - 1] - out[l - 2] : (out[0] - cos(x)) / x;
  for (int l = rising < count ? count + 8 + (int)size : 0; l >= rising; l--) {
    ratio = x / (2 * l + 1 - x * ratio);
    if (l < count) out[l] = ratio;
  }
  for (int l = rising; l < count; l++) out[l] *= out[l - 1];
}

qoc_gauss qoc_gauss_legendre(int count) {
  qoc_gauss rule = {count};
  for (int i = 0; i < count; i++) {
    double x = -cos(AD_PI * (i + 0.75) / (count + 0.5)), p[QOC_MAX_GAUSS + 1] = {0}, slope = 1;
    for (int newton = 0; newton < 6; newton++) {
      qoc_legendre(x, count + 1, p);
      slope = count * (x * p[count] - p[count - 1]) / (x * x - 1);
      x -= p[count] / slope;
    }
    rule.nodes[i] = x;
    rule.weights[i] = 1 / ((1 - x * x) * slope * slope);
  }
  return rule;
}

static double dot(const double *a, const double *b, int64_t count) {
  double sum = 0;
  for (int64_t i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

/* Lanczos's recurrence on the points gives the Jacobi matrix. With m rows, the rule's error is at
 * most the product of the squares beside the diagonal, times k^(2m) / (2m)!. */
static int tridiagonalize(const double *points, int64_t count, double wavenumber, double *vectors,
                          double *diagonal, double *beside) {
  double bound = 1;
  for (int m = 1;; m++) {
    double *last = vectors + (m - 1) * count, *next = last + count;
    for (int64_t i = 0; i < count; i++) next[i] = points[i] * last[i];
    diagonal[m - 1] = dot(last, next, count);
    for (int pass = 0; pass < 2 * m; pass++) {
      const double *earlier = vectors + pass % m * count;
      double overlap = dot(earlier, next, count);
      for (int64_t i = 0; i < count; i++) next[i] -= overlap * earlier[i];
    }
    double norm = beside[m - 1] = sqrt(dot(next, next, count));
    bound *= pow(norm * wavenumber, 2) / (2.0 * m * (2 * m - 1));
    if (bound < TOLERANCE || m == count || m == QOC_MAX_GAUSS) return m;
    for (int64_t i = 0; i < count; i++) next[i] /= norm;
  }
}

/* By the method of Golub and Welsch. */
bool qoc_gauss_for(const double *points, const double *masses, int64_t count, double wavenumber,
                   qoc_gauss *rule, ad_error *error) {
  double *vectors = AD_NEW(double, (QOC_MAX_GAUSS + 1) * count, error), diagonal[QOC_MAX_GAUSS],
         beside[QOC_MAX_GAUSS];
  if (!vectors) return false;
  for (int64_t i = 0; i < count; i++) vectors[i] = sqrt(masses[i]);
  int64_t m = rule->count = tridiagonalize(points, count, wavenumber, vectors, diagonal, beside);
  free(vectors);
  ad_complex *jacobi = AD_NEW(ad_complex, m * m, error);
  for (int64_t i = 0; jacobi && i < m; i++) {
    jacobi[i * m + i].re = diagonal[i];
    if (i) jacobi[i * m + i - 1].re = jacobi[(i - 1) * m + i].re = beside[i - 1];
  }
  bool ok = jacobi && qoc_diagonalize((int)m, jacobi, rule->nodes, error);
  for (int64_t i = 0; ok && i < m; i++) rule->weights[i] = pow(ad_cabs(jacobi[i * m]), 2);
  free(jacobi);
  return ok;
}

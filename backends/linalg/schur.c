/* The root is Bjorck and Hammarling's recurrence. The logarithm takes roots until the matrix is
 * near 1, and then a Pade approximant. A derivative is carried through the same steps. */
#include "backends/linalg/schur.h"
#include "backends/linalg/lapack.h"
#include "backends/linalg/products.h"
#include <float.h>
#include <string.h>

enum { MOST_ROOTS = 1100 }; /* each halves the logarithm, and no double is past 2^1024 */

static size_t bytes_of(int64_t n) { return (size_t)(n * n) * sizeof(double complex); }

static void transpose(int64_t n, double complex *a) {
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j < i; j++) {
      double complex lower = a[i * n + j];
      a[i * n + j] = a[j * n + i];
      a[j * n + i] = lower;
    }
}

static double round_off(int64_t n, const double complex *t) {
  double largest = 0;
  for (int64_t i = 0; i < n * n; i++) largest = fmax(largest, cabs(t[i]));
  return 4 * (double)n * DBL_EPSILON * largest;
}

bool ad_schur_factor(const ad_schur *s) {
  int n = (int)s->n, work_size = 64 * n, selected, info = 0;
  double complex *values = s->work + work_size;
  transpose(n, s->t);
  zgees_("V", "N", NULL, &n, (double *)s->t, &n, &selected, (double *)values, (double *)s->q, &n,
         (double *)s->work, &work_size, (double *)(values + n), NULL, &info, 1, 1);
  if (info) return ad_fail(s->error, AD_NONFINITE, "the factorisation did not converge");
  transpose(n, s->t);
  transpose(n, s->q);
  /* Otherwise round-off would choose the branch, and not the same one for equal eigenvalues. */
  double noise = round_off(n, s->t);
  for (int64_t i = 0; i < n; i++) {
    double complex *value = &s->t[i * (n + 1)];
    if (creal(*value) < 0 && fabs(cimag(*value)) <= noise)
      *value = creal(*value) < -noise ? creal(*value) : 0;
  }
  return true;
}

static ad_operand operand(int64_t n, const double complex *a, bool adjoint) {
  return (ad_operand){(double *)a, adjoint ? 1 : n, adjoint ? n : 1, 0, adjoint};
}

/* to = q x q^H, or q^H x q for the way `in`. */
static void change_basis(const ad_schur *s, bool in, const double complex *x, double complex *to) {
  int64_t n = s->n;
  ad_operand half = operand(n, s->work, false);
  ad_host_gemm(
      &(ad_gemm){true, 1, n, n, n, 1, 0, operand(n, s->q, in), operand(n, x, false), half});
  ad_host_gemm(
      &(ad_gemm){true, 1, n, n, n, 1, 0, half, operand(n, s->q, !in), operand(n, to, false)});
}

/* Replaces a triangular t by its root. False if it has none. */
static bool take_root(int64_t n, double complex *t) {
  double noise = round_off(n, t);
  for (int64_t j = 0; j < n; j++) {
    t[j * n + j] = csqrt(t[j * n + j]);
    for (int64_t i = j - 1; i >= 0; i--) {
      double complex rest = t[i * n + j], sum = t[i * n + i] + t[j * n + j];
      for (int64_t k = i + 1; k < j; k++) rest -= t[i * n + k] * t[k * n + j];
      if (sum == 0 && cabs(rest) > noise) return false;
      t[i * n + j] = sum == 0 ? 0 : rest / sum;
    }
  }
  return true;
}

/* Replaces e by the x for which u x + x u = e, with 0 between two zero eigenvalues. */
static void solve_sylvester(int64_t n, const double complex *u, double complex *e) {
  for (int64_t i = n - 1; i >= 0; i--) {
    double complex *row = e + i * n;
    for (int64_t k = i + 1; k < n; k++)
      for (int64_t j = 0; j < n; j++) row[j] -= u[i * n + k] * e[k * n + j];
    for (int64_t j = 0; j < n; j++) {
      double complex sum = u[i * n + i] + u[j * n + j];
      row[j] = sum == 0 ? 0 : row[j] / sum;
      for (int64_t k = j + 1; k < n; k++) row[k] -= row[j] * u[j * n + k];
    }
  }
}

bool ad_schur_sqrt(const ad_schur *s, bool derivative, double complex *x) {
  int64_t n = s->n;
  double complex *root = memcpy(s->work + n * n, s->t, bytes_of(n));
  if (!take_root(n, root))
    return ad_fail(s->error, AD_NONFINITE, "the matrix is singular, and has no principal root");
  if (derivative) {
    change_basis(s, true, x, x);
    solve_sylvester(n, root, x);
  }
  change_basis(s, false, derivative ? x : root, x);
  return true;
}

static double distance_from_one(int64_t n, const double complex *t) {
  double largest = 0;
  for (int64_t i = 0; i < n; i++) {
    double sum = 0;
    for (int64_t j = i; j < n; j++) sum += cabs(t[i * n + j] - (i == j));
    largest = ad_larger(largest, sum);
  }
  return largest;
}

/* x = (1 + node r)^-1 x, for a triangular r. */
static void divide_left(int64_t n, double node, const double complex *r, double complex *x) {
  for (int64_t i = n - 1; i >= 0; i--) {
    for (int64_t k = i + 1; k < n; k++)
      for (int64_t j = 0; j < n; j++) x[i * n + j] -= node * r[i * n + k] * x[k * n + j];
    double complex inverse = 1 / (1 + node * r[i * n + i]);
    for (int64_t j = 0; j < n; j++) x[i * n + j] *= inverse;
  }
}

/* x = x (1 + node r)^-1 */
static void divide_right(int64_t n, double node, const double complex *r, double complex *x) {
  for (int64_t j = 0; j < n; j++) {
    double complex inverse = 1 / (1 + node * r[j * n + j]);
    for (int64_t i = 0; i < n; i++) {
      x[i * n + j] *= inverse;
      for (int64_t k = j + 1; k < n; k++) x[i * n + k] -= node * x[i * n + j] * r[j * n + k];
    }
  }
}

/* log(1 + r) is the integral of r / (1 + x r) from 0 to 1. Gauss's rule of eight points gives it to
 * round-off for a norm up to 1/4. With a `direction`, this is the derivative along it. */
static void integrate(int64_t n, const double complex *r, const double complex *direction,
                      double complex *term, double complex *sum) {
  static const double nodes[] = {0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
                                 0.9602898564975363},
                      weights[] = {0.3626837833783620, 0.3137066458778873, 0.2223810344533745,
                                   0.1012285362903763};
  memset(sum, 0, bytes_of(n));
  for (int k = 0; k < 2 * AD_COUNT(nodes); k++) {
    double node = (1 + (k % 2 ? 1 : -1) * nodes[k / 2]) / 2;
    memcpy(term, direction ? direction : r, bytes_of(n));
    divide_left(n, node, r, term);
    if (direction) divide_right(n, node, r, term);
    for (int64_t i = 0; i < n * n; i++) sum[i] += weights[k / 2] / 2 * term[i];
  }
}

bool ad_schur_log(const ad_schur *s, bool derivative, double complex *x) {
  int64_t n = s->n;
  double complex *r = memcpy(s->work + n * n, s->t, bytes_of(n)), *term = r + n * n,
                 *sum = term + n * n;
  for (int64_t i = 0; i < n; i++)
    if (r[i * (n + 1)] == 0)
      return ad_fail(s->error, AD_NONFINITE, "the matrix is singular, and has no logarithm");
  if (derivative) change_basis(s, true, x, x);
  int roots = 0;
  for (double distance; !((distance = distance_from_one(n, r)) <= 0.25); roots++) {
    if (roots == MOST_ROOTS || !isfinite(distance) || !take_root(n, r))
      return ad_fail(s->error, AD_NONFINITE, "the logarithm overflows");
    if (derivative) solve_sylvester(n, r, x);
  }
  for (int64_t i = 0; i < n; i++) r[i * (n + 1)] -= 1;
  integrate(n, r, derivative ? x : NULL, term, sum);
  for (int64_t i = 0; i < n * n; i++)
    sum[i] = CMPLX(ldexp(creal(sum[i]), roots), ldexp(cimag(sum[i]), roots));
  /* Subtracting 1 cost the diagonal a digit for every three roots. */
  for (int64_t i = 0; i < n && !derivative; i++) sum[i * (n + 1)] = clog(s->t[i * (n + 1)]);
  change_basis(s, false, sum, x);
  return true;
}

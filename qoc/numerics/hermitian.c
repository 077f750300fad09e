#include "qoc/numerics/hermitian.h"
#include "backends/linalg/products.h"
#include "qoc/numerics/fortran.h"
#include <stdlib.h>
#include <string.h>

enum { MOST_SWEEPS = 100 };

bool qoc_diagonalize(int n, ad_complex *a, double *values, ad_error *error) {
  int work_size = 66 * n, info = 0;
  ad_complex *work = AD_NEW(ad_complex, work_size + 2 * (int64_t)n, error);
  if (!work) return false;
  /* LAPACK reads the rows as columns, and the transpose is the conjugate. */
  for (int64_t i = 0; i < (int64_t)n * n; i++) a[i].im = 0 - a[i].im;
  zheev_("V", "U", &n, a, &n, values, work, &work_size, &work[work_size].re, &info, 1, 1);
  free(work);
  return !info || ad_fail(error, AD_NONFINITE, "the matrix could not be diagonalised");
}

void qoc_inner_products(int64_t count, int64_t length, const ad_complex *a, const ad_complex *b,
                        ad_complex *out) {
  ad_operand bras = {(double *)a, length, 1, 0, true}, kets = {(double *)b, 1, length};
  ad_host_gemm(&(ad_gemm){true, 1, count, count, length, 1, 0, bras, kets, {&out->re, count, 1}});
}

void qoc_combine(int64_t rows, int64_t count, int64_t length, const ad_complex *mix,
                 const ad_complex *vectors, ad_complex *out) {
  ad_operand weights = {(double *)mix, count, 1}, parts = {(double *)vectors, length, 1};
  ad_host_gemm(
      &(ad_gemm){true, 1, rows, length, count, 1, 0, weights, parts, {&out->re, length, 1}});
}

/* Newton and Schulz's iteration, which squares the error. Rows of norm at most 1 from a unitary
 * matrix, and vectors that are nearly orthonormal, are within its reach. */
bool qoc_orthonormalize(int64_t count, int64_t length, ad_complex *vectors, ad_error *error) {
  ad_complex *mix = AD_NEW(ad_complex, count * (count + length), error);
  if (!mix) return false;
  ad_complex *next = mix + count * count;
  double worst = 1;
  for (int sweep = 0; sweep < MOST_SWEEPS && worst > 1e-9; sweep++) {
    qoc_inner_products(count, length, vectors, vectors, mix);
    worst = 0;
    for (int64_t i = 0; i < count * count; i++) {
      double one = i % (count + 1) == 0;
      worst = fmax(worst, hypot(mix[i].re - one, mix[i].im));
      mix[i] = ad_c((3 * one - mix[i].re) / 2, mix[i].im / 2);
    }
    if (worst < 1e-14) break; /* exact vectors keep their bits */
    qoc_combine(count, count, length, mix, vectors, next);
    memcpy(vectors, next, (size_t)(count * length) * sizeof *next);
  }
  free(mix);
  return true;
}

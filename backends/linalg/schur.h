/* The principal square root and logarithm of one complex matrix on the host, by its Schur form. */
#ifndef AD_SCHUR_H
#define AD_SCHUR_H

#include "ad/support.h"
#include "backends/linalg/complex_numbers.h"

enum { AD_MAX_SCHUR = 1024 };

/* a = q t q^H, with t upper triangular. All are n by n and row-major. */
typedef struct {
  int64_t n;
  double complex *q, *t;
  double complex *work; /* ad_schur_work(n) entries */
  ad_error *error;
} ad_schur;

static inline int64_t ad_schur_work(int64_t n) { return 4 * n * n + 66 * n; }

/* Takes `a` in place of t. An eigenvalue within round-off of the negative axis is put on it. */
bool ad_schur_factor(const ad_schur *s);

/* Each gives f(a) in x; or, for the `derivative`, replaces x by the Frechet derivative along it. */
typedef bool ad_schur_function(const ad_schur *s, bool derivative, double complex *x);
ad_schur_function ad_schur_sqrt, ad_schur_log;

#endif

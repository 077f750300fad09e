/* Factorisations inside an op. Each lasts until the tape is reset, and is NULL after a failure. */
#ifndef AD_DECOMPOSE_H
#define AD_DECOMPOSE_H

#include "ops/matrices.h"

/* With these, no size of a workspace overflows the int that LAPACK counts in. */
enum { AD_MAX_FACTORED = 4096, AD_MAX_FACTORED_ENTRIES = 1 << 26 };

/* For shape rules. */
bool ad_require_factorable(ad_error *error, ad_type type, bool square);
/* False too if the tape has failed. */
bool ad_is_finite(ad_call *call, ad_tensor x);
bool ad_require_finite(ad_call *call, ad_tensor x);

/* x = u diag(values) vh, or u diag(values) u^H. */
typedef struct {
  int64_t batch, n;
  ad_tensor values, u, vh;
  double *spectrum; /* the values, on the host */
} ad_decomposition;

/* Of the Hermitian part, ascending. */
ad_decomposition *ad_diagonalize(ad_call *call, ad_tensor x, bool with_vectors);
/* Descending. */
ad_decomposition *ad_decompose_singular(ad_call *call, ad_tensor x, bool with_vectors);
/* The largest modulus among the values of one matrix. */
double ad_spectral_radius(const ad_decomposition *d, int64_t matrix);

typedef struct {
  ad_factoring factors;
  ad_tensor host; /* the transposes of L and U, in one matrix */
  const int *pivots;
} ad_lu;

/* Of `x` broadcast to `type`. */
const ad_lu *ad_decompose_lu(ad_call *call, ad_type type, ad_tensor x);
/* x^-1 b or x^-H b, as scratch of `type`, whose batch is that of the factors unless they are one.
 */
ad_tensor ad_lu_solve(ad_call *call, const ad_lu *lu, bool adjoint, ad_type type, ad_strided b);

#endif

/* Shared by the two ways of stepping with dense operators. */
#ifndef AD_DENSE_H
#define AD_DENSE_H

#include "backends/propagate/generator.h"
#include "backends/propagate/propagator.h"

enum { AD_EXPONENTIAL_MATRICES = 12 };

typedef struct {
  ad_propagator base;
  ad_device *device;
  const ad_generator *generator;
  int64_t n, states;
  int64_t square, block; /* doubles in a matrix, and in a block of states */
  double *matrices;      /* the generator's, then the identity */
  double *work;
  int64_t work_capacity;
  double tolerance;
} ad_dense;

static inline const double *ad_dense_identity(const ad_dense *d) {
  return d->matrices + d->generator->count * d->square;
}

/* to = or += scale * from, over `doubles`. */
void ad_dense_axpy(const ad_dense *d, ad_combine combine, int64_t doubles, ad_complex scale,
                   const double *from, double *to);

/* The number of matrix products in an exponential of this norm. */
int ad_exponential_products(const ad_dense *d, double norm);
/* exp(-i norm a) for a of norm at most 1, or its adjoint. With a `direction`, also gives the
 * derivative as a, or its adjoint, moves that way. Both results lie in `work`. */
const double *ad_exponential(const ad_dense *d, double norm, const double *a, bool adjoint,
                             const double *direction, const double **derivative, double *work);

#endif

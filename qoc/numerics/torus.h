/* The largest modulus of a polynomial whose variables all lie on the unit circle. */
#ifndef QOC_TORUS_H
#define QOC_TORUS_H

#include "backends/kernels/scalar.h"
#include <stdint.h>

/* The sum of coefficients[k] exp(-i k . angles), over a row-major array of that shape. */
typedef struct {
  int rank;
  const int64_t *shape;
  const ad_complex *coefficients;
} qoc_polynomial;

/* Gives an angle from -pi to pi for each axis, and 0 for an axis of length 1. `work` has room for
 * twice the coefficients. The same polynomial always gives the same angles. */
void qoc_maximize_modulus(const qoc_polynomial *given, ad_complex *work, double *angles);

#endif

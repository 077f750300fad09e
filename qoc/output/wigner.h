#ifndef QOC_WIGNER_H
#define QOC_WIGNER_H

#include "ad/support.h"
#include "backends/kernels/scalar.h"

/* The Wigner function of a density matrix on a square grid of alpha, one row for each imaginary
 * part. Returns how far the grid reaches from the origin. */
double qoc_wigner(const ad_complex *rho, int64_t levels, int side, double *values);

#endif

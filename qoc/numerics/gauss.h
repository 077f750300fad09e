/* Legendre's polynomials, their Fourier transforms, and Gauss's rules. */
#ifndef QOC_GAUSS_H
#define QOC_GAUSS_H

#include "ad/support.h"

enum { QOC_MAX_GAUSS = 64 };

/* Nodes ascend within [-1, 1], and the weights add up to 1. */
typedef struct {
  int count;
  double nodes[QOC_MAX_GAUSS], weights[QOC_MAX_GAUSS];
} qoc_gauss;

qoc_gauss qoc_gauss_legendre(int count);
/* The rule of a positive measure, given as `count` points in [-1, 1] whose masses add up to 1. It
 * has as few nodes as integrate exp(i k x) to round-off, for all k up to `wavenumber`. */
bool qoc_gauss_for(const double *points, const double *masses, int64_t count, double wavenumber,
                   qoc_gauss *rule, ad_error *error);

/* P_l(x) and j_l(x), for each l below `count`. The mean of P_l(y) exp(i x y) over y is i^l j_l(x).
 */
void qoc_legendre(double x, int count, double *out);
void qoc_spherical_bessel(double x, int count, double *out);

#endif

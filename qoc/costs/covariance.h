/* The covariance of a noise between polynomials on equal cells of time. */
#ifndef QOC_COVARIANCE_H
#define QOC_COVARIANCE_H

#include "qoc/costs/spectrum.h"

enum { QOC_MAX_CELL_ORDER = 12 };

typedef struct {
  int64_t count;
  double length;
  int order; /* the number of Legendre polynomials on each */
} qoc_cells;

/* Adds `weight` times the covariance of the noise's integrals against polynomial a on cell j + lag
 * and b on cell j to out[a, b, lag], where lags wrap around at `period`, which is at least twice
 * the count. The cells are taken `stretch` times as long, which should be near 1. */
bool qoc_add_covariance(const qoc_spectrum *spectrum, qoc_cells cells, double stretch,
                        double weight, int64_t period, double *out, ad_error *error);

#endif

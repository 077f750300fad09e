/* The derivative of a matrix in one number, by central differences whose steps are found by trial.
 */
#ifndef QOC_DIFFERENCE_H
#define QOC_DIFFERENCE_H

#include "backends/linalg/sparse.h"

enum { QOC_MAX_PAIRS = 3 };

/* The derivative is the sum of weight * (f(x + step) - f(x - step)). Steps ascend. */
typedef struct {
  int pairs;
  double steps[QOC_MAX_PAIRS], weights[QOC_MAX_PAIRS];
} qoc_stencil;

typedef struct {
  /* A new matrix, f(x + shift). It may fail where f is not defined. */
  ad_matrix *(*at)(double shift, const void *data, ad_error *error);
  const void *data;
  double x;
  double unit; /* a size of f that would matter, in case f(x) is zero */
  bool is_linear;
  double enough; /* a relative error that will do, in return for shorter steps; or 0 */
} qoc_curve;

/* A new matrix, and the stencil that gave it. NULL with no error if there is no derivative. */
ad_matrix *qoc_differentiate(const qoc_curve *curve, qoc_stencil *stencil, ad_error *error);

#endif

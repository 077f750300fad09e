/* The dense exponential and its derivative, from any device's gemm and map. */
#ifndef AD_EXPONENTIAL_H
#define AD_EXPONENTIAL_H

#include "backends/kernels/kernels.h"

enum { AD_EXPONENTIAL_POWERS = 4, AD_EXPONENTIAL_ORDER = 16 };

/* exp(2^squarings X) is taken as a polynomial in X, squared that many times. */
typedef struct {
  ad_device *device;
  bool is_complex;
  int64_t batch, n; /* that many matrices, of n by n */
  int order;        /* a multiple of AD_EXPONENTIAL_POWERS, up to AD_EXPONENTIAL_ORDER */
  int squarings;
  /* The polynomial and its squares leave out the identity, where their diagonal is near it. That
   * keeps the digits of a small eigenvalue beside a large one, for more passes in each squaring. */
  bool defers_identity;
  double weights[AD_EXPONENTIAL_ORDER + 1]; /* from the constant up */
} ad_exponential_plan;

/* The matrix products in one exponential, without its derivative. */
static inline int ad_exponential_products(const ad_exponential_plan *plan) {
  return AD_EXPONENTIAL_POWERS - 1 + plan->order / AD_EXPONENTIAL_POWERS - 1 + plan->squarings;
}

/* The size of `work`, in batches of matrices. */
static inline int ad_exponential_work(bool with_derivative) {
  return (AD_EXPONENTIAL_POWERS + 2) * (1 + with_derivative);
}

typedef struct {
  double *value, *derivative;
} ad_dual;

/* For X = scale * a, or scale times the adjoint of a. With a `direction`, also gives the derivative
 * as X moves along scale * direction. Both results lie in `work`. */
ad_dual ad_exponential(const ad_exponential_plan *plan, ad_complex scale, const double *a,
                       bool adjoint, const double *direction, double *work);

#endif

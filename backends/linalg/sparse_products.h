/* A sparse matrix times vectors in host memory. These are inline because a running cost calls them
 * for every state of every step, and a state may have only a few entries. */
#ifndef AD_SPARSE_PRODUCTS_H
#define AD_SPARSE_PRODUCTS_H

#include "backends/kernels/kernels.h"

typedef double ad_parts __attribute__((vector_size(16), aligned(8), may_alias));

/* y += factor * A x */
static inline void ad_csr_apply(const ad_csr *a, ad_complex factor, const ad_complex *restrict x,
                                ad_complex *restrict y) {
  const int64_t count = a->count;
  const int32_t *rows = a->row;
  const ad_complex *values = a->value;
  if (a->real_diagonal && factor.im == 0)
    for (int64_t i = 0; i < count; i++)
      ((ad_parts *)y)[rows[i]] += factor.re * values[i].re * ((const ad_parts *)x)[rows[i]];
  else
    for (int64_t i = 0; i < a->count;) {
      int32_t row = a->row[i];
      ad_complex sum = {0};
      for (; i < a->start[row + 1]; i++) sum = ad_cadd(sum, ad_cmul(a->value[i], x[a->column[i]]));
      y[row] = ad_cadd(y[row], ad_cmul(factor, sum));
    }
}

static inline ad_parts ad_weighted_square(const ad_csr *a, const ad_complex *x, int64_t entry) {
  ad_parts z = *(const ad_parts *)(x + a->row[entry]);
  return a->value[entry].re * (z * z);
}

/* <x, A x> */
static inline ad_complex ad_csr_expect(const ad_csr *a, const ad_complex *x) {
  ad_complex sum = {0};
  if (!a->real_diagonal) {
    for (int64_t i = 0; i < a->count; i++)
      sum = ad_cadd(sum, ad_cmul(ad_cconj(x[a->row[i]]), ad_cmul(a->value[i], x[a->column[i]])));
    return sum;
  }
  /* Squares of the two parts are summed side by side, in two chains. */
  ad_parts even = {0}, odd = {0};
  int64_t i = 0;
  for (; i + 2 <= a->count; i += 2) {
    even += ad_weighted_square(a, x, i);
    odd += ad_weighted_square(a, x, i + 1);
  }
  if (i < a->count) even += ad_weighted_square(a, x, i);
  even += odd;
  return ad_c(even[0] + even[1], 0);
}

#endif

/* Real symmetric matrices in host memory, of which only the lower triangle is kept, by rows. */
#ifndef AD_SYMMETRIC_H
#define AD_SYMMETRIC_H

#include "backends/kernels/kernels.h"

/* c = alpha a a^T + beta c, where a is `size` by `length`. */
typedef struct {
  int64_t size, length;
  double alpha, beta;
  ad_operand a;
  double *c;
} ad_gram;

/* One tile of the result at a time, for threads to share. The shape alone fixes the tiles. */
int64_t ad_gram_tiles(const ad_gram *gram);
void ad_host_gram_tile(const ad_gram *gram, int64_t tile);

/* Overwrites `a` with the L of L L^T. False if it is not positive definite. */
bool ad_host_cholesky(int64_t size, double *a);
/* After that, solves in place. */
void ad_host_cholesky_solve(int64_t size, const double *factor, double *b);

/* y = alpha a x + beta y, for any matrix of `rows` by `columns`. */
void ad_host_gemv(int64_t rows, int64_t columns, double alpha, ad_operand a, const double *x,
                  double beta, double *y);

#endif

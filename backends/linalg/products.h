/* Products of matrices in host memory, on the calling thread. */
#ifndef AD_PRODUCTS_H
#define AD_PRODUCTS_H

#include "backends/kernels/kernels.h"

AD_BEGIN

void ad_host_gemm(const ad_gemm *gemm);
/* The same one band of the result at a time, for threads to share. The shape alone fixes the bands,
 * so no sum depends on who computes them. */
int64_t ad_gemm_bands(const ad_gemm *gemm);
void ad_host_gemm_band(const ad_gemm *gemm, int64_t band);
/* The name of the kernel that BLIS runs on this processor. */
const char *ad_blis_kernel(void);

/* y[v] += A x[v] for `count` complex vectors. x and y may not overlap. */
void ad_host_sparse_apply(const ad_csr *a, int64_t count, const double *x, double *y);

AD_END
#endif

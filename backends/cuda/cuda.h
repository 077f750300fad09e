/* The parts of the CUDA back end. Host logic is C; kernels are Thrust functors behind C wrappers.
 * All work goes to one stream, and only a download waits for it. */
#ifndef AD_CUDA_H
#define AD_CUDA_H

#include "backends/kernels/kernels.h"
#include <cublas_v2.h>
#include <cuda_runtime_api.h>
#include <cufft.h>
#include <cusolverDn.h>

AD_BEGIN

enum { AD_CUDA_PARTIALS = 1 << 18, AD_CUDA_PLANS = 8 };

typedef struct {
  cufftHandle handle;
  int64_t count, length;
} ad_fft_plan;

typedef struct {
  ad_device base;
  cudaStream_t stream;
  cublasHandle_t blas;
  cusolverDnHandle_t solver;
  syevjInfo_t eigh_settings;
  gesvdjInfo_t svd_settings;
  ad_complex *partials; /* three runs of AD_CUDA_PARTIALS: a kernel's own, then two for reducing */
  double *conjugates[2];
  int64_t conjugate_capacity[2];
  ad_fft_plan plans[AD_CUDA_PLANS];
  int next_plan;
} ad_cuda;

bool ad_cuda_check(ad_device *device, cudaError_t status, const char *action);
bool ad_cuda_check_blas(ad_device *device, cublasStatus_t status);

void ad_cuda_map(ad_device *device, const ad_map *map);
/* out[i] (combine) the sum of row i of the kernel's own partials, which are [count, parts]. */
void ad_cuda_sum_partials(ad_device *device, ad_combine combine, int64_t count, int64_t parts,
                          bool is_complex, double *out);
void ad_cuda_scan(ad_device *device, ad_axis axis, bool reverse, const double *x, double *out);
void ad_cuda_gather(ad_device *device, ad_axis axis, int64_t count, const double *index,
                    bool scatter, double *whole, double *picked);
void ad_cuda_sparse_apply(ad_device *device, const ad_csr *a, int64_t count, double scale,
                          const ad_view *factor, const double *x, double *y);
void ad_cuda_sparse_expect(ad_device *device, const ad_csr *a, int64_t count, const double *x,
                           bool is_complex, double *out);
void ad_cuda_gemm(ad_device *device, const ad_gemm *gemm);
bool ad_cuda_fft(ad_device *device, ad_store *store, int64_t count, int64_t length, bool inverse,
                 double *data);
bool ad_cuda_open_libraries(ad_cuda *cuda);
void ad_cuda_close_libraries(ad_cuda *cuda);
void ad_cuda_eigh(ad_device *device, const ad_factoring *f);
void ad_cuda_svd(ad_device *device, const ad_factoring *f);
void ad_cuda_lu(ad_device *device, const ad_factoring *f);
void ad_cuda_lu_solve(ad_device *device, const ad_factoring *f, bool adjoint, int count, double *b);
void ad_cuda_close_solver(ad_cuda *cuda);
ad_propagator *ad_cuda_propagator(ad_device *device, const ad_generator *generator, int64_t states,
                                  ad_error *error);

/* How many threads should share each of `count` sums of `length` terms. */
static inline int64_t ad_cuda_parts(int64_t count, int64_t length) {
  return AD_MAX(1, AD_MIN(AD_MIN(length / 16, 1024), AD_CUDA_PARTIALS / count));
}

AD_END
#endif

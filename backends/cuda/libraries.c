/* Dense products on cuBLAS, and transforms on cuFFT. */
#include "ad/store.h"
#include "backends/cuda/cuda.h"
#include <limits.h>

bool ad_cuda_check_blas(ad_device *device, cublasStatus_t status) {
  return status == CUBLAS_STATUS_SUCCESS ||
         ad_fail(&device->error, status == CUBLAS_STATUS_ALLOC_FAILED ? AD_NO_MEMORY : AD_DEVICE,
                 "cuda: cuBLAS failed: %s", cublasGetStatusString(status));
}

static bool check_fft(ad_device *device, cufftResult status) {
  return status == CUFFT_SUCCESS ||
         ad_fail(&device->error, status == CUFFT_ALLOC_FAILED ? AD_NO_MEMORY : AD_DEVICE,
                 "cuda: cuFFT failed with status %d", (int)status);
}

static bool fits_int(ad_device *device, int64_t size) {
  return size <= INT_MAX ||
         ad_fail(&device->error, AD_DEVICE, "cuda: a size of %lld is too large for its libraries",
                 (long long)size);
}

bool ad_cuda_open_libraries(ad_cuda *cuda) {
  return ad_cuda_check_blas(&cuda->base, cublasCreate(&cuda->blas)) &&
         ad_cuda_check_blas(&cuda->base, cublasSetStream(cuda->blas, cuda->stream));
}

void ad_cuda_close_libraries(ad_cuda *cuda) {
  for (int i = 0; i < AD_CUDA_PLANS; i++)
    if (cuda->plans[i].length) cufftDestroy(cuda->plans[i].handle);
  for (int i = 0; i < 2; i++) ad_device_free(&cuda->base, cuda->conjugates[i]);
  if (cuda->blas) cublasDestroy(cuda->blas);
}

/* cuBLAS is column-major, so it is given the transposes of our operands, in the other order. */
typedef struct {
  const void *data;
  cublasOperation_t operation;
  int64_t leading, batch_stride;
} transposed;

/* cuBLAS conjugates only while it transposes, so the other case needs a copy. */
static transposed conjugate_copy(ad_cuda *cuda, int slot, const ad_operand *x, int64_t batch,
                                 int64_t rows, int64_t columns) {
  int64_t copies = x->batch_stride ? batch : 1, count = copies * rows * columns;
  if (count > cuda->conjugate_capacity[slot]) {
    ad_device_free(&cuda->base, cuda->conjugates[slot]);
    cuda->conjugates[slot] =
        ad_device_new(&cuda->base, NULL, 16 * (double)count, &cuda->base.error);
    cuda->conjugate_capacity[slot] = cuda->conjugates[slot] ? count : 0;
  }
  ad_cuda_map(&cuda->base,
              &(ad_map){.fn = AD_FN_COPY,
                        .scale = {1, 0},
                        .rank = 3,
                        .shape = {copies, rows, columns},
                        .out = {cuda->conjugates[slot], true, false, {rows * columns, columns, 1}},
                        .a = {x->data, true, true, {x->batch_stride, x->row_stride, 1}}});
  return (transposed){cuda->conjugates[slot], CUBLAS_OP_N, columns,
                      x->batch_stride ? rows * columns : 0};
}

static transposed transpose(ad_cuda *cuda, int slot, const ad_gemm *g, const ad_operand *x,
                            int64_t rows, int64_t columns) {
  bool conjugate = g->is_complex && x->conjugate;
  if (x->row_stride == 1 && x->column_stride >= rows)
    return (transposed){x->data, conjugate ? CUBLAS_OP_C : CUBLAS_OP_T, x->column_stride,
                        x->batch_stride};
  return conjugate ? conjugate_copy(cuda, slot, x, g->batch, rows, columns)
                   : (transposed){x->data, CUBLAS_OP_N, x->row_stride, x->batch_stride};
}

void ad_cuda_gemm(ad_device *device, const ad_gemm *g) {
  ad_cuda *cuda = (ad_cuda *)device;
  transposed a = transpose(cuda, 0, g, &g->a, g->m, g->k),
             b = transpose(cuda, 1, g, &g->b, g->k, g->n);
  const int64_t sizes[] = {g->m, g->n, g->k, g->batch, a.leading, b.leading, g->c.row_stride};
  for (int i = 0; i < AD_COUNT(sizes); i++) fits_int(device, sizes[i]);
  if (device->error.status) return;
  cuDoubleComplex alpha = {g->alpha, 0}, beta = {g->beta, 0};
#define GEMM(function, alpha, beta)                                                                \
  function(cuda->blas, b.operation, a.operation, (int)g->n, (int)g->m, (int)g->k, alpha, b.data,   \
           (int)b.leading, b.batch_stride, a.data, (int)a.leading, a.batch_stride, beta,           \
           (void *)g->c.data, (int)g->c.row_stride, g->c.batch_stride, (int)g->batch)
  ad_cuda_check_blas(device, g->is_complex ? GEMM(cublasZgemmStridedBatched, &alpha, &beta)
                                           : GEMM(cublasDgemmStridedBatched, &alpha.x, &beta.x));
}

static const ad_fft_plan *plan_for(ad_cuda *cuda, int64_t count, int64_t length) {
  for (int i = 0; i < AD_CUDA_PLANS; i++)
    if (cuda->plans[i].count == count && cuda->plans[i].length == length) return &cuda->plans[i];
  ad_fft_plan *plan = &cuda->plans[cuda->next_plan];
  cuda->next_plan = (cuda->next_plan + 1) % AD_CUDA_PLANS;
  if (plan->length) cufftDestroy(plan->handle);
  *plan = (ad_fft_plan){0};
  if (!fits_int(&cuda->base, count * length) ||
      !check_fft(&cuda->base, cufftPlan1d(&plan->handle, (int)length, CUFFT_Z2Z, (int)count)))
    return NULL;
  plan->length = length;
  if (!check_fft(&cuda->base, cufftSetStream(plan->handle, cuda->stream))) return NULL;
  plan->count = count;
  return plan;
}

/* A failure is the device's to report, whatever its cause. */
bool ad_cuda_fft(ad_device *device, ad_store *store, int64_t count, int64_t length, bool inverse,
                 double *data) {
  const ad_fft_plan *plan =
      length > 1 && !device->error.status ? plan_for((ad_cuda *)device, count, length) : NULL;
  if (plan)
    check_fft(device,
              cufftExecZ2Z(plan->handle, (cufftDoubleComplex *)data, (cufftDoubleComplex *)data,
                           inverse ? CUFFT_INVERSE : CUFFT_FORWARD));
  return true;
}

/* The CUDA device: its memory and its table. */
#include "backends/cuda/cuda.h"
#include "backends/cuda/loader.h"
#include <stdio.h>
#include <stdlib.h>

enum { OLDEST_CAPABILITY = 75 };

static cudaStream_t stream_of(ad_device *device) { return ((ad_cuda *)device)->stream; }

bool ad_cuda_check(ad_device *device, cudaError_t status, const char *action) {
  if (status == cudaSuccess) return true;
  cudaGetLastError(); /* or the next launch would be blamed for it */
  return ad_fail(&device->error, status == cudaErrorMemoryAllocation ? AD_NO_MEMORY : AD_DEVICE,
                 "cuda: %s: %s", action, cudaGetErrorString(status));
}

static void *allocate(ad_device *device, size_t bytes) {
  void *memory = NULL;
  cudaError_t status = cudaMalloc(&memory, bytes);
  if (status == cudaErrorMemoryAllocation)
    cudaGetLastError(); /* the caller reports that, with the size */
  else
    ad_cuda_check(device, status, "allocating");
  return status == cudaSuccess ? memory : NULL;
}

static void release(ad_device *device, void *memory) {
  ad_cuda_check(device, cudaFree(memory), "freeing");
}

static bool transfer(ad_device *device, void *to, const void *from, size_t bytes,
                     enum cudaMemcpyKind kind) {
  return !device->error.status &&
         ad_cuda_check(device, cudaMemcpyAsync(to, from, bytes, kind, stream_of(device)),
                       "copying");
}

/* The runtime has read pageable memory by the time it returns. */
static void upload(ad_device *device, void *to, const void *host, size_t bytes) {
  transfer(device, to, host, bytes, cudaMemcpyHostToDevice);
}

static void download(ad_device *device, void *host, const void *from, size_t bytes) {
  if (transfer(device, host, from, bytes, cudaMemcpyDeviceToHost))
    ad_cuda_check(device, cudaStreamSynchronize(stream_of(device)), "computing");
}

static void copy(ad_device *device, void *to, const void *from, size_t bytes) {
  if (to != from) transfer(device, to, from, bytes, cudaMemcpyDeviceToDevice);
}

static void zero(ad_device *device, void *memory, size_t bytes) {
  ad_cuda_check(device, cudaMemsetAsync(memory, 0, bytes, stream_of(device)), "clearing");
}

static void close_device(ad_device *device) {
  ad_cuda *cuda = (ad_cuda *)device;
  ad_cuda_close_solver(cuda);
  ad_cuda_close_libraries(cuda);
  if (cuda->partials) cudaFree(cuda->partials);
  if (cuda->stream) cudaStreamDestroy(cuda->stream);
  free(cuda);
}

static void describe(ad_device *device, char *text, size_t size) {
  int count = 0;
  size_t used = 0;
  if (size) *text = 0;
  struct cudaDeviceProp p;
  for (int i = 0; cudaGetDeviceCount(&count) == cudaSuccess && i < count && used < size &&
                  cudaGetDeviceProperties(&p, i) == cudaSuccess;
       i++)
    used += (size_t)snprintf(text + used, size - used, "%s%d: %s, sm_%d%d, %.1f GB%s",
                             i ? "; " : "", i, p.name, p.major, p.minor,
                             1e-9 * (double)p.totalGlobalMem, i ? "" : " (used)");
}

static bool start(ad_cuda *cuda) {
  ad_device *device = &cuda->base;
  int count = 0;
  size_t available = 0, total = 0;
  struct cudaDeviceProp p;
  if (!ad_cuda_check(device, cudaGetDeviceCount(&count), "no usable GPU or driver was found") ||
      !ad_cuda_check(device, cudaGetDeviceProperties(&p, 0), "no GPU was found"))
    return false;
  if (10 * p.major + p.minor < OLDEST_CAPABILITY)
    return ad_fail(&device->error, AD_DEVICE,
                   "cuda: the %s is sm_%d%d, but sm_%d or later is needed", p.name, p.major,
                   p.minor, OLDEST_CAPABILITY);
  if (!ad_cuda_check(device, cudaStreamCreateWithFlags(&cuda->stream, cudaStreamNonBlocking),
                     "starting") ||
      !ad_cuda_open_libraries(cuda) ||
      !ad_cuda_check(
          device, cudaMalloc((void **)&cuda->partials, sizeof(ad_complex) * 3 * AD_CUDA_PARTIALS),
          "starting") ||
      !ad_cuda_check(device, cudaMemGetInfo(&available, &total), "starting"))
    return false;
  device->capacity = (double)available;
  device->budget = device->capacity / 4;
  return true;
}

ad_device *ad_cuda_open(ad_error *error) {
  static const ad_memory memory = {allocate, release, upload, download, copy, zero, close_device};
  static const struct ad_kernels kernels = {
      describe,    ad_cuda_map,          ad_cuda_scan,          ad_cuda_gather,     ad_cuda_gemm,
      ad_cuda_fft, ad_cuda_sparse_apply, ad_cuda_sparse_expect, ad_cuda_propagator, ad_cuda_eigh,
      ad_cuda_svd, ad_cuda_lu,           ad_cuda_lu_solve};
  ad_cuda *cuda = AD_NEW(ad_cuda, 1, error);
  if (!cuda) return NULL;
  cuda->base = (ad_device){.memory = &memory, .kernels = &kernels, .threads = 1};
  if (start(cuda)) return &cuda->base;
  ad_forward_error(error, &cuda->base.error);
  close_device(&cuda->base);
  return NULL;
}

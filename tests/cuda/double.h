/* A strict stand-in for the CUDA runtime, cuBLAS, cuFFT and cuSOLVER. It aborts on any broken
 * precondition. Device memory is unreadable outside kernels and copies, starts as NaN, and has
 * guarded ends. */
#ifndef TESTS_CUDA_DOUBLE_H
#define TESTS_CUDA_DOUBLE_H

#include "ad/support.h"
#include <cuda_runtime_api.h>

AD_BEGIN

typedef struct {
  int64_t calls, launches, allocations, uploads, downloads, synchronizations, bytes_up, bytes_down;
  int64_t live;         /* buffers, streams, handles and plans */
  int64_t failing_call; /* the value of `calls` at which one fails; 0 for none */
  bool no_driver, diverges;
} double_counts;
extern double_counts counts;

struct cublasContext {
  cudaStream_t stream;
};

void double_require(bool holds, const char *precondition);
#define REQUIRE(condition) double_require(condition, #condition)
/* Counts a call, and says whether it is the one to fail. */
bool double_fails(void);
bool double_holds(const void *memory, size_t bytes);
bool double_is_stream(cudaStream_t stream);

/* Aborts if a kernel's arguments hold an address of the host. */
void double_check_arguments(const void *arguments, size_t bytes);
/* Opens device memory, and fills `order` with a shuffle of the indices. */
bool double_begin_kernel(cudaStream_t stream, int64_t *order, int64_t count);
void double_end_kernel(void);

AD_END
#endif

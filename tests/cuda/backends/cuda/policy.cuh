// Stands in for the back end's own policy: Thrust's host system, in a shuffled order.
#ifndef AD_CUDA_POLICY_CUH
#define AD_CUDA_POLICY_CUH

#include "tests/cuda/double.h"
#include <stdexcept>
#include <thrust/execution_policy.h>
#include <vector>

struct ad_launch_policy {
  std::vector<int64_t> order;
  template <class Kernel>
  ad_launch_policy(cudaStream_t stream, int64_t count, Kernel kernel) : order(count) {
#if __has_builtin(__builtin_clear_padding)
    __builtin_clear_padding(&kernel);
    double_check_arguments(&kernel, sizeof kernel);
#endif
    if (!double_begin_kernel(stream, order.data(), count))
      throw std::runtime_error("launch failure");
  }
  ~ad_launch_policy() { double_end_kernel(); }
  auto system() const { return thrust::host; }
  const int64_t *indices() const { return order.data(); }
};

#endif

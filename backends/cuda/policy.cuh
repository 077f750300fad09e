// Where Thrust runs a kernel, and over which indices. The tests put a host version in its place.
#ifndef AD_CUDA_POLICY_CUH
#define AD_CUDA_POLICY_CUH

#include <thrust/iterator/counting_iterator.h>
#include <thrust/system/cuda/execution_policy.h>

struct ad_launch_policy {
  cudaStream_t stream;
  template <class Kernel> ad_launch_policy(cudaStream_t on, int64_t, const Kernel &) : stream(on) {}
  auto system() const { return thrust::cuda::par_nosync.on(stream); }
  auto indices() const { return thrust::counting_iterator<int64_t>(0); }
};

#endif

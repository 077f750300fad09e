// The one way that a kernel starts.
#ifndef AD_CUDA_LAUNCH_CUH
#define AD_CUDA_LAUNCH_CUH

#include "backends/cuda/cuda.h"
#include "backends/cuda/policy.cuh"
#include <exception>
#include <thrust/for_each.h>

// Runs kernel(i) for each i below `count`, in any order. No two of them may write the same place.
template <class Kernel> void ad_launch(ad_device *device, int64_t count, const Kernel &kernel) {
  if (count <= 0 || device->error.status) return;
  try {
    ad_launch_policy policy(reinterpret_cast<ad_cuda *>(device)->stream, count, kernel);
    thrust::for_each_n(policy.system(), policy.indices(), count, kernel);
  } catch (const std::exception &failure) {
    cudaGetLastError();
    ad_fail(&device->error, AD_DEVICE, "cuda: a kernel failed: %s", failure.what());
  }
}

#define AD_KERNEL __host__ __device__ void operator()

#endif

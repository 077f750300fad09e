/* The one place where work is shared among threads. */
#include "backends/cpu/cpu.h"
#include <omp.h>

int ad_cpu_threads(const ad_device *device) {
  return !device || omp_in_parallel() ? 1 : device->threads;
}

void ad_cpu_share(int threads, int64_t count, ad_task *task, void *data) {
  /* Even a team of one costs OpenMP an allocation and a system call. */
  if (threads <= 1 || count <= 1) {
    for (int64_t i = 0; i < count; i++) task(i, 0, data);
    return;
  }
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (int64_t i = 0; i < count; i++) task(i, omp_get_thread_num(), data);
}

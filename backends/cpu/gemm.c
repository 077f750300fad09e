/* Dense products. Our threads take bands of the result, because BLIS's own meet so often that they
 * collapse on busy cores. */
#include "backends/cpu/cpu.h"

static void multiply_band(int64_t band, int thread, void *gemm) { ad_host_gemm_band(gemm, band); }

void ad_cpu_gemm(ad_device *device, const ad_gemm *gemm) {
  int64_t bands = ad_gemm_bands(gemm);
  if (bands == 1) {
    ad_host_gemm_band(gemm, 0);
    return;
  }
  ad_blis_kernel(); /* starting BLIS edits the environment, which is not for a helper to do */
  ad_cpu_share(ad_cpu_threads(device), bands, multiply_band, (void *)gemm);
}

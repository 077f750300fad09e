/* The CPU device: its memory, its instruction sets and its table. */
#include "backends/cpu/cpu.h"
#include "backends/cpu/lanes.h"
#include "backends/cpu/strips.h"
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_BUDGET 512e6

static void *allocate(ad_device *device, size_t bytes) {
  return aligned_alloc(64, (bytes + 63) / 64 * 64);
}
static void release(ad_device *device, void *memory) { free(memory); }
static void copy(ad_device *device, void *to, const void *from, size_t bytes) {
  memmove(to, from, bytes);
}
static void zero(ad_device *device, void *memory, size_t bytes) { memset(memory, 0, bytes); }
static void close_device(ad_device *device) { free(device); }

static void describe(ad_device *device, char *text, size_t size) {
  snprintf(text, size, "%d threads, %s sparse kernels, BLIS kernel %s", device->threads,
           ((ad_cpu *)device)->isas[0]->name, ad_blis_kernel());
}

static void offer(ad_cpu *cpu, const ad_isa *isa, const char *pinned) {
  if (!pinned || !strcmp(pinned, isa->name)) cpu->isas[cpu->isa_count++] = isa;
}

ad_device *ad_cpu_open(const char *isa, int threads, ad_error *error) {
  static const ad_memory memory = {allocate, release, copy, copy, copy, zero, close_device};
  static const struct ad_kernels kernels = {
      describe,   ad_cpu_map,          ad_cpu_scan,          ad_cpu_gather,        ad_cpu_gemm,
      ad_cpu_fft, ad_cpu_sparse_apply, ad_cpu_sparse_expect, ad_cpu_propagator,    ad_cpu_eigh,
      ad_cpu_svd, ad_cpu_lu,           ad_cpu_lu_solve,      &ad_cpu_stack_kernels};
  ad_cpu *cpu = AD_NEW(ad_cpu, 1, error);
  if (!cpu) return NULL;
  double capacity = ad_physical_memory();
  cpu->base = (ad_device){.memory = &memory,
                          .kernels = &kernels,
                          .is_host = true,
                          .threads = threads ? threads : omp_get_max_threads(),
                          .budget = fmin(DEFAULT_BUDGET, capacity / 4),
                          .capacity = capacity};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) offer(cpu, &ad_isa_avx512, isa);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    offer(cpu, &ad_isa_avx2, isa);
#endif
  offer(cpu, &ad_isa_portable, isa);
  if (cpu->isa_count) return &cpu->base;
  free(cpu);
  ad_fail(error, AD_DEVICE, "this processor does not have %s", isa);
  return NULL;
}

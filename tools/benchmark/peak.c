#include "tools/benchmark/peak.h"
#include "backends/cpu/cpu.h"
#include <blis.h>
#include <stdlib.h>
#include <time.h>

enum { CHAINS = 12, ROUNDS = 200000, TRIES = 200 };

double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

static volatile double opaque = 1e-9;

#define DEFINE_LOOP(name, doubles)                                                                 \
  static double name(void) {                                                                       \
    typedef double vec __attribute__((vector_size(8 * (doubles))));                                \
    vec chains[CHAINS], factor = (vec){0} + opaque;                                                \
    for (int i = 0; i < CHAINS; i++) chains[i] = factor + opaque * i;                              \
    for (int round = 0; round < ROUNDS; round++)                                                   \
      _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; i++) chains[i] =                        \
          chains[i] * factor + factor;                                                             \
    for (int i = 1; i < CHAINS; i++) chains[0] += chains[i];                                       \
    for (int lane = 0; lane < (doubles); lane++) opaque += 0 * chains[0][lane];                    \
    return 2.0 * (doubles)*CHAINS * ROUNDS;                                                        \
  }
DEFINE_LOOP(loop_portable, 2)
#ifdef __x86_64__
__attribute__((target("avx2,fma"))) DEFINE_LOOP(loop_avx2, 4) __attribute__((target("avx512f")))
DEFINE_LOOP(loop_avx512, 8)
#endif

    double fma_peak(void) {
  double (*loop)(void) = loop_portable, best = 0;
#ifdef __x86_64__
  if (__builtin_cpu_supports("fma") && __builtin_cpu_supports("avx2"))
    loop = __builtin_cpu_supports("avx512f") ? loop_avx512 : loop_avx2;
#endif
  for (int i = 0; i < TRIES; i++) {
    double start = now(), flops = loop();
    best = fmax(best, flops / (now() - start));
  }
  return best;
}

double zgemm_rate(int size) {
  int64_t square = (int64_t)size * size;
  dcomplex *x = calloc(3 * (size_t)square, sizeof *x), one = {1, 0}, zero = {0, 0};
  if (!x) return NAN;
  for (int64_t i = 0; i < 2 * square; i++) x[i] = (dcomplex){sin((double)i), cos((double)i)};
  ad_cpu_blis_kernel(); /* picks the kernel */
  double best = 0;
  for (int i = 0; i < TRIES; i++) {
    double start = now();
    bli_zgemm(BLIS_NO_TRANSPOSE, BLIS_NO_TRANSPOSE, size, size, size, &one, x, size, 1, x + square,
              size, 1, &zero, x + 2 * square, size, 1);
    best = fmax(best, 8.0 * (double)square * size / (now() - start));
  }
  free(x);
  return best;
}

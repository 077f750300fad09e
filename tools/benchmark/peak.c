#include "tools/benchmark/peak.h"
#include "backends/cpu/cpu.h"
#include <blis.h>

enum { CHAINS = 12, ROUNDS = 200000, SIZE = 256 };

static volatile double opaque = 1e-9;

#define DEFINE_LOOP(name, doubles, TARGET)                                                         \
  TARGET static double name(void) {                                                                \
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
DEFINE_LOOP(loop_portable, 2, )
#ifdef __x86_64__
DEFINE_LOOP(loop_avx2, 4, __attribute__((target("avx2,fma"))))
DEFINE_LOOP(loop_avx512, 8, __attribute__((target("avx512f"))))
#endif

double run_fma(void) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return loop_avx512();
  if (__builtin_cpu_supports("fma") && __builtin_cpu_supports("avx2")) return loop_avx2();
#endif
  return loop_portable();
}

double run_zgemm(void) {
  static dcomplex x[3][SIZE * SIZE], one = {1, 0}, zero = {0, 0};
  if (x[0][0].imag == 0) {
    ad_blis_kernel(); /* picks the kernel */
    for (int i = 0; i < SIZE * SIZE; i++) x[0][i] = x[1][i] = (dcomplex){sin(i), cos(i)};
  }
  bli_zgemm(BLIS_NO_TRANSPOSE, BLIS_NO_TRANSPOSE, SIZE, SIZE, SIZE, &one, x[0], SIZE, 1, x[1], SIZE,
            1, &zero, x[2], SIZE, 1);
  return 8.0 * SIZE * SIZE * SIZE;
}

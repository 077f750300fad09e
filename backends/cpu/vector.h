/* SIMD vectors of complex numbers, as wide as the file that includes this is compiled for. */
#ifndef AD_VECTOR_H
#define AD_VECTOR_H

#include "backends/kernels/scalar.h"
#include <stdint.h>

#if defined(AD_ISA_AVX512)
#include <immintrin.h>
#define WIDTH 8
#define ISA_SYMBOL ad_isa_avx512
#define ISA_NAME "avx512"
#define SWAPPED 1, 0, 3, 2, 5, 4, 7, 6
#define EACH(...)                                                                                  \
  { __VA_ARGS__, __VA_ARGS__, __VA_ARGS__, __VA_ARGS__ }
#elif defined(AD_ISA_AVX2)
#define WIDTH 4
#define ISA_SYMBOL ad_isa_avx2
#define ISA_NAME "avx2"
#define SWAPPED 1, 0, 3, 2
#define EACH(...)                                                                                  \
  { __VA_ARGS__, __VA_ARGS__ }
#else
#define WIDTH 2
#define ISA_SYMBOL ad_isa_portable
#define ISA_NAME "portable"
#define SWAPPED 1, 0
#define EACH(...)                                                                                  \
  { __VA_ARGS__ }
#endif

typedef double vec __attribute__((vector_size(8 * WIDTH)));
typedef double unaligned_vec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

AD_INLINE vec load(const double *from) { return *(const unaligned_vec *)from; }
AD_INLINE void store(double *to, vec value) { *(unaligned_vec *)to = value; }
AD_INLINE void add_to(double *to, vec value) { store(to, load(to) + value); }
AD_INLINE vec splat(double value) { return (vec)EACH(value, value); }
AD_INLINE vec swapped(vec z) { return __builtin_shufflevector(z, z, SWAPPED); }
AD_INLINE vec times_i(vec z) { return swapped(z) * (vec)EACH(-1, 1); }

/* Lane j takes lane j XOR mask. The mask is even and not zero. */
AD_INLINE vec permute(vec z, int mask) {
#if WIDTH == 8
  return _mm512_permutexvar_pd(_mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7) ^ _mm512_set1_epi64(mask),
                               z);
#elif WIDTH == 4
  return __builtin_shufflevector(z, z, 2, 3, 0, 1);
#else
  return z;
#endif
}

/* The vector that starts SHIFT complex numbers into `low`, with `high` after that. */
AD_INLINE vec straddle(vec low, vec high, const int SHIFT) {
#if WIDTH == 8
  if (SHIFT == 1) return (vec)_mm512_alignr_epi64((__m512i)high, (__m512i)low, 2);
  if (SHIFT == 2) return (vec)_mm512_alignr_epi64((__m512i)high, (__m512i)low, 4);
  if (SHIFT == 3) return (vec)_mm512_alignr_epi64((__m512i)high, (__m512i)low, 6);
#elif WIDTH == 4
  if (SHIFT == 1) return __builtin_shufflevector(low, high, 2, 3, 4, 5);
  if (SHIFT == 2) return high;
#endif
  return low;
}

AD_INLINE double sum_lanes(vec z) {
  double sum = 0;
  for (int lane = 0; lane < WIDTH; lane += 2) sum += z[lane] + z[lane + 1];
  return sum;
}

#endif

/* SIMD vectors of complex numbers, of the width and precision that the including file is compiled
 * for. Memory is addressed in doubles either way: one holds both parts of a single number. */
#ifndef AD_VECTOR_H
#define AD_VECTOR_H

#include "backends/kernels/scalar.h"
#include <stdint.h>

#if defined(AD_ISA_AVX512)
#include <immintrin.h>
#define WIDTH 8
#define ISA_SYMBOL ad_isa_avx512
#define SINGLE_SYMBOL ad_isa_avx512_single
#define ISA_NAME "avx512"
#elif defined(AD_ISA_AVX2)
#include <immintrin.h>
#define WIDTH 4
#define ISA_SYMBOL ad_isa_avx2
#define SINGLE_SYMBOL ad_isa_avx2_single
#define ISA_NAME "avx2"
#else
#define WIDTH 2
#define ISA_SYMBOL ad_isa_portable
#define SINGLE_SYMBOL ad_isa_portable_single
#define ISA_NAME "portable"
#endif

#ifdef AD_SINGLE
typedef float real;
#define NUMBERS WIDTH
#else
typedef double real;
#define NUMBERS (WIDTH / 2)
#endif

#if NUMBERS == 8
#define SWAPPED 1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14
#define PARTS(p)                                                                                   \
  (p), (p), 2 + (p), 2 + (p), 4 + (p), 4 + (p), 6 + (p), 6 + (p), 8 + (p), 8 + (p), 10 + (p),      \
      10 + (p), 12 + (p), 12 + (p), 14 + (p), 14 + (p)
#define EACH(a, b)                                                                                 \
  { a, b, a, b, a, b, a, b, a, b, a, b, a, b, a, b }
#elif NUMBERS == 4
#define SWAPPED 1, 0, 3, 2, 5, 4, 7, 6
#define PARTS(p) (p), (p), 2 + (p), 2 + (p), 4 + (p), 4 + (p), 6 + (p), 6 + (p)
#define EACH(a, b)                                                                                 \
  { a, b, a, b, a, b, a, b }
#elif NUMBERS == 2
#define SWAPPED 1, 0, 3, 2
#define PARTS(p) (p), (p), 2 + (p), 2 + (p)
#define EACH(a, b)                                                                                 \
  { a, b, a, b }
#else
#define SWAPPED 1, 0
#define PARTS(p) (p), (p)
#define EACH(a, b)                                                                                 \
  { a, b }
#endif

typedef real vec __attribute__((vector_size(8 * WIDTH)));
typedef real unaligned_vec __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef double wide_lanes __attribute__((vector_size(8 * WIDTH)));
typedef real stored_real __attribute__((may_alias));

AD_INLINE vec load(const double *from) { return *(const unaligned_vec *)from; }
AD_INLINE void store(double *to, vec value) { *(unaligned_vec *)to = value; }
AD_INLINE void add_to(double *to, vec value) { store(to, load(to) + value); }
AD_INLINE vec splat(real value) { return (vec)EACH(value, value); }
AD_INLINE vec swapped(vec z) { return __builtin_shufflevector(z, z, SWAPPED); }
AD_INLINE vec times_i(vec z) { return swapped(z) * (vec)EACH(-1, 1); }

/* Double j takes double j XOR mask. The mask moves whole numbers, and is not zero. */
AD_INLINE vec permute(vec z, int mask) {
#if WIDTH == 8
  return (vec)_mm512_permutexvar_pd(
      _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7) ^ _mm512_set1_epi64(mask), (__m512d)z);
#elif NUMBERS == 4
  return _mm256_permutevar8x32_ps(z, _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7) ^
                                         _mm256_set1_epi32(2 * mask));
#elif NUMBERS == 2
  return __builtin_shufflevector(z, z, 2, 3, 0, 1);
#else
  return z;
#endif
}

/* The vector that starts SHIFT complex numbers into `low`, with `high` after that. */
AD_INLINE vec straddle(vec low, vec high, const int SHIFT) {
  const int DOUBLES = SHIFT * WIDTH / NUMBERS;
  if (DOUBLES == WIDTH) return high;
#if WIDTH == 8
#define CUT(n)                                                                                     \
  if (DOUBLES == (n)) return (vec)_mm512_alignr_epi64((__m512i)high, (__m512i)low, n)
  CUT(1);
  CUT(2);
  CUT(4);
  CUT(6);
  CUT(7);
#undef CUT
#elif WIDTH == 4
  wide_lanes middle = __builtin_shufflevector((wide_lanes)low, (wide_lanes)high, 2, 3, 4, 5);
  if (DOUBLES == 1) return (vec)__builtin_shufflevector((wide_lanes)low, middle, 1, 4, 3, 6);
  if (DOUBLES == 2) return (vec)middle;
  if (DOUBLES == 3) return (vec)__builtin_shufflevector(middle, (wide_lanes)high, 1, 4, 3, 6);
#else
  if (DOUBLES == 1) return (vec)__builtin_shufflevector((wide_lanes)low, (wide_lanes)high, 1, 2);
#endif
  return low;
}

AD_INLINE double sum_lanes(vec z) {
  real sum = 0;
  for (int lane = 0; lane < 2 * NUMBERS; lane += 2) sum += z[lane] + z[lane + 1];
  return sum;
}

#endif

/* Amplitudes far from where a state lives underflow, and subnormal arithmetic is very slow. */
#ifndef AD_SUBNORMALS_H
#define AD_SUBNORMALS_H

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

/* Returns the thread's mode, to be put back. */
static inline unsigned flush_subnormals(void) {
#ifdef __x86_64__
  unsigned saved = _mm_getcsr();
  _mm_setcsr(saved | 0x8040);
  return saved;
#else
  return 0;
#endif
}

static inline void restore_subnormals(unsigned saved) {
#ifdef __x86_64__
  _mm_setcsr(saved);
#endif
}

#endif

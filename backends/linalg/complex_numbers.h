/* C's complex numbers, for sums on the host. */
#ifndef AD_COMPLEX_NUMBERS_H
#define AD_COMPLEX_NUMBERS_H

#include <complex.h>

#ifndef CMPLX /* glibc defines it only for GCC */
#define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#endif

#endif

/* Small helpers shared by every layer. Not installed. */
#ifndef AD_SUPPORT_H
#define AD_SUPPORT_H

#include "ad/error.h"
#include <stddef.h>
#include <stdint.h>
#include <time.h>

AD_BEGIN

#define AD_COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define AD_MIN(a, b) ((a) < (b) ? (a) : (b))
#define AD_MAX(a, b) ((a) > (b) ? (a) : (b))
#define AD_PI 3.14159265358979323846

static inline int64_t ad_ceil_div(int64_t a, int64_t b) { return (a + b - 1) / b; }

/* Seconds on a clock that is never set. */
static inline double ad_seconds(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

/* Puts "context: " in front of the recorded message, if there is one. Always returns false. */
bool ad_blame(ad_error *error, const char *format, ...) AD_PRINTF(2, 3);
/* Copies a failure from `from`. Returns whether `from` is free of one. */
bool ad_forward_error(ad_error *to, const ad_error *from);
bool ad_out_of_memory(ad_error *error, double bytes);

/* Zeroed host memory for free(), or NULL with `error` set. */
void *ad_allocate(int64_t count, size_t size, ad_error *error);
#define AD_NEW(type, count, error) ((type *)ad_allocate(count, sizeof(type), error))
/* The same on a cache-line boundary. */
double *ad_allocate_aligned(int64_t doubles, ad_error *error);
/* Grows the array whose pointer lives at `array` to hold `needed` items. New items are zero. */
bool ad_reserve(void *array, int64_t *capacity, int64_t needed, size_t size, ad_error *error);
double ad_physical_memory(void);

/* SplitMix64: the whole state is one word, so a checkpoint can hold it. */
uint64_t ad_random_bits(uint64_t *state);
double ad_random_uniform(uint64_t *state);
double ad_random_normal(uint64_t *state);
/* A fast checksum for hash tables and fingerprints. Checkpoints depend on its values. */
uint64_t ad_hash(uint64_t seed, const void *data, size_t bytes);

AD_END
#endif

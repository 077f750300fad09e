#include "ad/support.h"
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool ad_fail(ad_error *error, ad_status status, const char *format, ...) {
  if (!error || error->status != AD_OK) return false;
  error->status = status;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(error->message, sizeof error->message, format, arguments);
  va_end(arguments);
  return false;
}

bool ad_blame(ad_error *error, const char *format, ...) {
  if (!error || error->status == AD_OK) return false;
  char context[400];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(context, sizeof context, format, arguments);
  va_end(arguments);
  ad_error cause = *error;
  error->status = AD_OK;
  return ad_fail(error, cause.status, "%s: %s", context, cause.message);
}

bool ad_forward_error(ad_error *to, const ad_error *from) {
  return from->status == AD_OK || ad_fail(to, from->status, "%s", from->message);
}

bool ad_out_of_memory(ad_error *error, double bytes) {
  return ad_fail(error, AD_NO_MEMORY, "out of memory: %.4g MB more are needed", bytes / 1e6);
}

double ad_physical_memory(void) {
  return (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
}

/* The system promises more than it has and kills the process later, so refuse early. */
static bool plausible(double bytes) {
  return bytes >= 0 && (bytes < 1e8 || bytes < ad_physical_memory());
}

void *ad_allocate(int64_t count, size_t size, ad_error *error) {
  double bytes = (double)count * (double)size;
  void *memory = plausible(bytes) ? calloc(count ? (size_t)count : 1, size) : NULL;
  if (!memory) ad_out_of_memory(error, bytes);
  return memory;
}

double *ad_allocate_aligned(int64_t doubles, ad_error *error) {
  size_t bytes = ((size_t)doubles / 8 + 1) * 64;
  double *memory = plausible(8 * (double)doubles) ? aligned_alloc(64, bytes) : NULL;
  if (!memory) {
    ad_out_of_memory(error, 8 * (double)doubles);
    return NULL;
  }
  return memset(memory, 0, bytes);
}

bool ad_reserve(void *array, int64_t *capacity, int64_t needed, size_t size, ad_error *error) {
  if (needed <= *capacity) return true;
  int64_t grown = AD_MAX(needed, 2 * *capacity + 8);
  double bytes = (double)grown * (double)size;
  char *items;
  memcpy(&items, array, sizeof items);
  items = plausible(bytes) ? realloc(items, (size_t)grown * size) : NULL;
  if (!items) return ad_out_of_memory(error, bytes);
  memset(items + (size_t)*capacity * size, 0, (size_t)(grown - *capacity) * size);
  memcpy(array, &items, sizeof items);
  *capacity = grown;
  return true;
}

uint64_t ad_random_bits(uint64_t *state) {
  uint64_t z = *state += 0x9e3779b97f4a7c15U;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31);
}

double ad_random_uniform(uint64_t *state) {
  return ((double)(ad_random_bits(state) >> 11) + 0.5) * 0x1p-53;
}

double ad_random_normal(uint64_t *state) {
  double radius = sqrt(-2 * log(ad_random_uniform(state)));
  return radius * cos(2 * AD_PI * ad_random_uniform(state));
}

uint64_t ad_hash(uint64_t seed, const void *data, size_t bytes) {
  for (size_t at = 0; at < bytes; at += 8) {
    uint64_t word = 0;
    if (bytes - at >= 8)
      memcpy(&word, (const char *)data + at, 8);
    else
      memcpy(&word, (const char *)data + at, bytes - at);
    seed ^= word;
    seed = ad_random_bits(&seed);
  }
  return seed;
}

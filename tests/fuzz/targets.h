/* One entry for each reader of ours. Each returns whether it took the input. */
#ifndef TESTS_FUZZ_TARGETS_H
#define TESTS_FUZZ_TARGETS_H

#include "ad/support.h"

typedef struct {
  const char *name;
  bool (*read)(const char *bytes, size_t size, ad_error *error);
} fuzz_target;

/* Ends with one that has no name. */
extern const fuzz_target fuzz_targets[];

/* Those of instruments.c. */
bool fuzz_bruker(const char *bytes, size_t size, ad_error *error);
bool fuzz_varian(const char *bytes, size_t size, ad_error *error);
bool fuzz_siemens(const char *bytes, size_t size, ad_error *error);
bool fuzz_quandary(const char *bytes, size_t size, ad_error *error);

#endif

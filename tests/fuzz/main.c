/* The libFuzzer entry. FUZZ_TARGET names the reader. */
#include "tests/fuzz/targets.h"
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  const char *name = getenv("FUZZ_TARGET");
  const fuzz_target *target = fuzz_targets;
  while (name && target->name && strcmp(target->name, name) != 0) target++;
  if (!target->name) abort();
  /* Readers are given what a file gives them: its bytes, and a null after them. */
  char *copy = memcpy(calloc(size + 1, 1), bytes, size);
  ad_error error = {0};
  if (target->read(copy, size, &error) == (error.message[0] != 0)) abort();
  free(copy);
  return 0;
}

#include "backends/backend.h"
#include "backends/cpu/cpu.h"
#include "backends/cuda/loader.h"
#include <stdio.h>
#include <string.h>

enum { MAX_THREADS = 1024 };

const char *ad_backend_name(int index) {
  static const char *const names[] = {"cpu", "cpu-avx512", "cpu-avx2", "cpu-portable", "cuda"};
  return index >= 0 && index < AD_COUNT(names) ? names[index] : NULL;
}

static ad_device *open_device(const char *name, int threads, ad_error *error) {
  if (!name) name = "cpu";
  if (threads < 0 || threads > MAX_THREADS) {
    ad_fail(error, AD_INVALID, "threads: %d is outside 0 to %d", threads, MAX_THREADS);
    return NULL;
  }
  if (!strcmp(name, "cuda")) return ad_cuda_load(error);
  for (int index = 0; ad_backend_name(index); index++)
    if (!strcmp(name, ad_backend_name(index)))
      return ad_cpu_open(name[3] ? name + 4 : NULL, threads, error);
  ad_fail(error, AD_INVALID, "unknown back end \"%s\": use cpu or cuda", name);
  return NULL;
}

ad_tape *ad_tape_new(const char *backend, int threads, ad_error *error) {
  return ad_tape_on(open_device(backend, threads, error), error);
}

bool ad_backend_describe(const char *backend, char *text, size_t size) {
  ad_error error = {0};
  ad_device *device = open_device(backend, 0, &error);
  if (!device) {
    snprintf(text, size, "%s", error.message);
    return false;
  }
  device->kernels->describe(device, text, size);
  device->memory->close(device);
  return true;
}

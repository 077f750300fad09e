#include "qoc/optimize/archive.h"
#include <string.h>

enum { NAME = 24, WORD = sizeof(uint64_t) };

bool qoc_field(qoc_archive *a, const char *name, void *data, size_t bytes) {
  char header[NAME + WORD] = {0};
  uint64_t size = bytes;
  memcpy(header, name, AD_MIN(strlen(name), (size_t)NAME));
  memcpy(header + NAME, &size, WORD);
  if (a->out) {
    qoc_append(a->out, header, sizeof header);
    if (bytes) qoc_append(a->out, data, bytes);
    return true;
  }
  if (a->error->status) return false;
  if ((size_t)(a->end - a->at) < sizeof header + bytes || memcmp(a->at, header, sizeof header) != 0)
    return ad_fail(a->error, AD_INVALID, "is damaged at the field \"%s\"", name);
  if (bytes) memcpy(data, a->at + sizeof header, bytes);
  a->at += sizeof header + bytes;
  return true;
}

bool qoc_comes_next(const qoc_archive *a, const char *name) {
  return a->end - a->at >= NAME && !strncmp(a->at, name, NAME);
}

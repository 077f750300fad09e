/* Where the work runs. */
#ifndef QOC_RESOURCES_H
#define QOC_RESOURCES_H

#include "ad/support.h"

typedef struct {
  const char *backend; /* NULL and 0 are the defaults */
  int threads;
  /* For several processes running the same call: `sum` adds `values` up over all of them. */
  int rank, ranks;
  bool (*sum)(double *values, int64_t count, void *data);
  void *data;
} qoc_resources;

/* The same back end and threads, for work that one process does alone. */
static inline qoc_resources qoc_alone(const qoc_resources *r) {
  return (qoc_resources){r->backend, r->threads};
}

#endif

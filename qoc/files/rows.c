#include "qoc/files/rows.h"
#include <stdlib.h>

double *qoc_add_row(qoc_rows *r, double time) {
  int64_t width = r->layout->controls, capacity = r->capacity;
  if (r->count >= AD_MAX(r->layout->steps + 1, QOC_MAX_FILE_VALUES / width)) {
    ad_fail(r->error, AD_INVALID, "has more than the limit of %lld rows", (long long)r->count);
    return NULL;
  }
  if ((r->has_times &&
       !ad_reserve(&r->times, &capacity, r->count + 1, sizeof *r->times, r->error)) ||
      !ad_reserve(&r->values, &r->capacity, r->count + 1, (size_t)width * sizeof *r->values,
                  r->error))
    return NULL;
  if (r->has_times) r->times[r->count] = time;
  return r->values + r->count++ * width;
}

void qoc_free_rows(qoc_rows *r) {
  free(r->values);
  free(r->times);
  r->values = r->times = NULL;
  r->count = r->capacity = 0;
}

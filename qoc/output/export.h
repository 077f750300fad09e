#ifndef QOC_EXPORT_H
#define QOC_EXPORT_H

#include "qoc/objective/resources.h"
#include "qoc/qoc.h"

/* What an instrument asks of its samples. Zero means the default for every field. */
typedef struct {
  const char *format;
  double rate, full_scale;
  int bits;
  int64_t min_length, granularity;
} qoc_instrument;

/* Writes samples for an instrument, and gives what they do when played. */
qoc_result *qoc_export_samples(const qoc_result *result, const qoc_instrument *instrument,
                               const char *path, const qoc_resources *resources, ad_error *error);

#endif

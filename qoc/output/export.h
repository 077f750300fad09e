#ifndef QOC_EXPORT_H
#define QOC_EXPORT_H

#include "qoc/objective/resources.h"
#include "qoc/qoc.h"

/* Writes samples for an instrument, and gives what they do when played. */
qoc_result *qoc_export_samples(const qoc_result *result, double rate, const char *path,
                               const qoc_resources *resources, ad_error *error);

#endif

#ifndef QOC_SUMMARY_H
#define QOC_SUMMARY_H

#include "qoc/files/text.h"
#include "qoc/output/result.h"

/* A result in a few lines of text. */
qoc_buffer qoc_summarize(const qoc_result *result);
/* A line for each carrier that the pulse holds envelopes of, after the text `before`. */
void qoc_print_carriers(qoc_buffer *out, const qoc_result *result, const char *before);

#endif

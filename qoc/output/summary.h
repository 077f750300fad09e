#ifndef QOC_SUMMARY_H
#define QOC_SUMMARY_H

#include "qoc/files/text.h"
#include "qoc/output/result.h"

/* A result in a few lines of text. */
qoc_buffer qoc_summarize(const qoc_result *result);

#endif

#ifndef QOC_SWEEPS_H
#define QOC_SWEEPS_H

#include "qoc/files/text.h"
#include "qoc/objective/resources.h"
#include "qoc/qoc.h"

/* The terms against each constant that the ensemble varies, while the others stay as given. */
void qoc_draw_sweeps(qoc_buffer *out, const qoc_result *result, const qoc_resources *resources,
                     ad_error *error);

#endif

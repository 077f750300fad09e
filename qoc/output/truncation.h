#ifndef QOC_TRUNCATION_H
#define QOC_TRUNCATION_H

#include "qoc/objective/resources.h"
#include "qoc/qoc.h"

/* Replays the pulse with more levels. If it cannot, the result says why. */
bool qoc_test_truncation(qoc_result *result, const qoc_resources *resources, ad_error *error);

#endif

/* The result of an optimisation as it stands: the best pulse of all starts, and how each went. */
#ifndef QOC_BEST_H
#define QOC_BEST_H

#include "qoc/optimize/starts.h"

qoc_result *qoc_best_result(qoc_starts *s, ad_error *error);

#endif

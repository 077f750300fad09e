/* A run's pulse belongs with the free parameters and the duration that the run found. */
#ifndef QOC_SOLVED_H
#define QOC_SOLVED_H

#include "qoc/spec/spec.h"

/* If `path` is a run's pulse, and the solved.json beside it has other values for what the problem
 * leaves free: a sentence that says so, for free(). Otherwise NULL. */
char *qoc_compare_with_solved(const qoc_spec *spec, const char *path, ad_error *error);

#endif

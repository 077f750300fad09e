/* From a file's rows to the problem's steps. */
#ifndef QOC_REGRID_H
#define QOC_REGRID_H

#include "qoc/files/rows.h"

/* `rate` gives times to rows that have none, unless it is 0. Rows on another grid are refused, or
 * with `resample` averaged over each step. */
bool qoc_regrid(qoc_rows *rows, double rate, bool resample, double *pulse);
/* For `count` rows that are to be averaged: the mean of pi and -pi is not their phase. */
void qoc_warn_of_wrapping(const qoc_layout *layout, const double *values, int64_t count,
                          qoc_warnings *warnings, ad_error *error);

#endif

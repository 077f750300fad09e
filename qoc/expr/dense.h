/* Dense functions of plain values. They run the same ops as a recording would, on a tape of their
 * own, so each function is written once. */
#ifndef QOC_DENSE_H
#define QOC_DENSE_H

#include "qoc/expr/function.h"

/* Refuses a plain result with too many entries that are not zero. */
bool qoc_fits_sparsely(const qoc_call *call, double entries);
/* A `fold` for any function that has a `record`. */
qoc_value qoc_fold_by_recording(const qoc_call *call, const qoc_value *in);
/* f(a), where f has `of_number` and `matrix_op`. It is taken on each set of levels that `a`
 * connects, so an operator on a few modes stays sparse in a large space. */
ad_matrix *qoc_function_of_matrix(const qoc_call *call, const qoc_function *f, const ad_matrix *a);

#endif

/* The life of one start's run. */
#ifndef QOC_ITERATE_H
#define QOC_ITERATE_H

#include "qoc/optimize/run.h"

/* It borrows the model, and must stay where it is. Next comes qoc_start_subproblem, or
 * qoc_unpack_run. */
bool qoc_open_run(qoc_run *r, qoc_model *whole, int64_t start);
/* Leaves it all zero. */
void qoc_close_run(qoc_run *r);
/* Takes one step, which adds at most one row to the history. */
void qoc_iterate(qoc_run *r);
/* The new row, for the caller to fill. */
double *qoc_add_history_row(qoc_run *r);

#endif

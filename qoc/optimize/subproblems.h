/* Starting and ending a run's subproblems, and carrying the pulse from one to the next. */
#ifndef QOC_SUBPROBLEMS_H
#define QOC_SUBPROBLEMS_H

#include "qoc/optimize/run.h"

bool qoc_check_subproblems(qoc_run *r);
/* Builds the present subproblem's model and opens the search on it, without a starting point. */
bool qoc_open_subproblem(qoc_run *r);
/* The same, starting from a pulse on `steps` steps and its free parameters; both may be NULL. */
bool qoc_start_subproblem(qoc_run *r, const double *pulse, int64_t steps,
                          const double *free_values);
/* Goes on to the next, or stops the run. */
void qoc_end_subproblem(qoc_run *r, qoc_stop why);
void qoc_close_subproblem(qoc_run *r);
int64_t qoc_iteration_limit(const qoc_run *r);
/* The exact result of the best pulse so far, for the problem as given. */
qoc_result *qoc_best_result(qoc_run *r, ad_error *error);

#endif

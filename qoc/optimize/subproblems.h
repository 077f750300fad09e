/* Starting and ending a run's subproblems, and carrying the pulse from one to the next. */
#ifndef QOC_SUBPROBLEMS_H
#define QOC_SUBPROBLEMS_H

#include "qoc/optimize/run.h"
#include "qoc/output/parameters.h"

bool qoc_check_subproblems(qoc_model *whole, ad_error *error);
/* Builds the present subproblem's model and opens the search on it, without a starting point. */
bool qoc_open_subproblem(qoc_run *r);
/* What a subproblem starts from: a pulse on `steps` steps, with its free parameters if they are
 * known; or parameters; or with neither, the present start's own point. */
typedef struct {
  const double *pulse;
  int64_t steps;
  const double *free_values;
  const qoc_parameter_set *parameters;
  int64_t kind;        /* of a start's own point, as for qoc_choose_guess */
  const double *about; /* if not NULL, a later start's own point is scattered about this one */
  double *point;       /* if not NULL, it gets the point that a pulse or parameters lead to */
} qoc_origin;
/* Opens it, and begins the search there. */
bool qoc_start_subproblem(qoc_run *r, const qoc_origin *from);
/* Goes on to the next, or stops the run. */
void qoc_end_subproblem(qoc_run *r, qoc_stop why);
void qoc_close_subproblem(qoc_run *r);
int64_t qoc_iteration_limit(const qoc_run *r);

#endif

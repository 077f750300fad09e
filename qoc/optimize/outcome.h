/* The best pulse that a run has so far, and its result. */
#ifndef QOC_OUTCOME_H
#define QOC_OUTCOME_H

#include "qoc/optimize/run.h"

/* The run's problem with this duration; and with these free parameters, unless they are NULL. */
qoc_problem *qoc_run_lasting(const qoc_run *r, double duration, const double *free_values);
/* The search's best pulse, followed by its free parameters, after the copies of the stages from the
 * present one up to `until`; and the coefficients of that pulse. Both are for free(). */
double *qoc_best_pulse(qoc_run *r, int64_t until, ad_error *error);
qoc_coefficient_list qoc_best_coefficients(qoc_run *r, ad_error *error);
/* The exact result of the best pulse, for the problem as given or at the duration that was kept.
 * What has `broken` a run may break this evaluation too, and then the terms are left unknown. */
qoc_result *qoc_result_so_far(qoc_run *r, bool broken, ad_error *error);

#endif

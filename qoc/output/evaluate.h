/* Making results. */
#ifndef QOC_EVALUATE_H
#define QOC_EVALUATE_H

#include "qoc/objective/resources.h"
#include "qoc/output/result.h"

/* The terms of a pulse at full accuracy, in the problem's own kind of time. */
qoc_result *qoc_measure_pulse(qoc_model *model, const double *pulse, double *gradient,
                              ad_error *error);
/* The same on a problem made for the purpose, which it frees. */
qoc_result *qoc_replay(qoc_problem *problem, const double *pulse, const qoc_resources *resources,
                       ad_error *error);
/* Brings the texts up to date. After a failure they are as they were. */
bool qoc_refresh(qoc_result *result, ad_error *error);

#endif

/* Making results. */
#ifndef QOC_EVALUATE_H
#define QOC_EVALUATE_H

#include "qoc/objective/resources.h"
#include "qoc/output/result.h"

/* Evaluates `pulse` on a problem made for the purpose, which it frees. */
qoc_result *qoc_replay(qoc_problem *problem, const double *pulse, const qoc_resources *resources,
                       ad_error *error);
/* Brings the texts up to date. After a failure they are as they were. */
bool qoc_refresh(qoc_result *result, ad_error *error);

#endif

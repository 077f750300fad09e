#ifndef QOC_DYNAMICS_H
#define QOC_DYNAMICS_H

#include "qoc/files/text.h"
#include "qoc/objective/model.h"
#include "qoc/output/result.h"

/* Populations over time, for the first few initial states of the first member; and the final Wigner
 * function of `wigner_mode` unless that is negative. */
void qoc_draw_dynamics(qoc_buffer *out, qoc_model *model, const qoc_result *result, int wigner_mode,
                       ad_error *error);

#endif

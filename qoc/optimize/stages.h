/* Stages: smaller or coarser problems whose pulse seeds the next. */
#ifndef QOC_STAGES_H
#define QOC_STAGES_H

#include "qoc/model/model.h"

bool qoc_check_stage(const qoc_model *whole, const cJSON *stage, ad_error *error);
/* Turns a copy of the whole problem into the stage's. */
void qoc_apply_stage(qoc_problem *problem, const cJSON *stage);
/* Gives controls the pulses of others, as the stage's "copy" says. */
bool qoc_copy_controls(const qoc_model *model, const cJSON *stage, double *pulse, ad_error *error);

#endif

/* Stages: smaller or coarser problems whose pulse seeds the next. */
#ifndef QOC_STAGES_H
#define QOC_STAGES_H

#include "qoc/spec/spec.h"

bool qoc_check_stage(const qoc_spec *spec, const qoc_stage_spec *stage, ad_error *error);
/* Gives controls the pulses of others, as the stage's "copy" says. */
bool qoc_copy_controls(const qoc_spec *spec, const qoc_stage_spec *stage, double *pulse,
                       int64_t steps, ad_error *error);

#endif

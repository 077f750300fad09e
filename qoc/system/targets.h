/* Targets, and gates, that free parameters move. */
#ifndef QOC_TARGETS_H
#define QOC_TARGETS_H

#include "qoc/pulse/context.h"
#include "qoc/system/states.h"

/* Repeats a check of `e` with the free parameters that it uses at several values within their
 * bounds. An error names those values. */
typedef void qoc_target_check(const qoc_expression *e, const void *data, const qoc_context *c);
void qoc_check_within_bounds(const qoc_expression *e, qoc_target_check *check, const void *data,
                             const qoc_context *c);

/* Keeps the expression of a target, or of the gate as target 0, if it uses free parameters. */
void qoc_note_target(qoc_states *states, int64_t index, const qoc_expression *e,
                     const ad_matrix *basis, const qoc_context *c);

/* What `wanted` would be at these values of the free parameters, for targets that are `moving`. */
ad_var qoc_record_wanted(const qoc_states *states, ad_var free);

#endif

/* Checking one state of a goal, and making it exactly normal. */
#ifndef QOC_NORMALIZE_H
#define QOC_NORMALIZE_H

#include "qoc/files/place.h"
#include "qoc/system/states.h"

enum { QOC_LARGEST_OPEN = 4096 };

/* From `state`, which it consumes and which is NULL for a number: a column of norm 1, a density
 * matrix, or a traceless operator of Frobenius norm 1, in a space of dimension n. */
ad_matrix *qoc_normal_state(ad_matrix *state, int64_t n, qoc_state_kind *kind, const qoc_place *at,
                            ad_error *error);

#endif

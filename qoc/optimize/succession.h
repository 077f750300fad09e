/* Ending starts, beginning others, and choosing the one that gives the result. */
#ifndef QOC_SUCCESSION_H
#define QOC_SUCCESSION_H

#include "qoc/optimize/starts.h"
#include "qoc/optimize/subproblems.h"

/* Begins the first heat. The first start takes what the user gave, if anything. */
bool qoc_begin_starts(qoc_starts *s, qoc_origin given);
/* Acts on all that has happened, until a start has a turn or all is over. A second call changes
 * nothing. */
void qoc_review_starts(qoc_starts *s);
/* False only if that would have nothing to do for this slot. */
bool qoc_needs_review(const qoc_starts *s, const qoc_slot *slot);

#endif

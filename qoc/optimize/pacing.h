/* The method "auto" starts on a rough cost, and gives up its shortcuts as they begin to matter. */
#ifndef QOC_PACING_H
#define QOC_PACING_H

#include "qoc/optimize/search.h"

/* After qoc_search_begin, for a start that is not yet close to an answer. */
bool qoc_begin_pacing(qoc_search *s);
/* Fills `fresh_readings` at the minimizer's point, without the shortcuts. */
bool qoc_read_exactly(qoc_search *s);

/* These return whether the cost has changed, and then have restarted the search. */
/* After each iteration. */
bool qoc_keep_pace(qoc_search *s);
/* From time to time, and at a stall: compares the rough cost with the true one. */
bool qoc_review_pacing(qoc_search *s, bool stalled);
/* After qoc_read_exactly. */
bool qoc_heed_readings(qoc_search *s);

#endif

/* Whether a search is getting anywhere. */
#ifndef QOC_PROSPECTS_H
#define QOC_PROSPECTS_H

#include "qoc/optimize/search.h"

/* After each iteration. */
void qoc_note_progress(qoc_search *s);
/* Whether a fresh start is likelier to meet the requirements than going on, after `before` starts
 * of which the best came within `best_ratio` of its limits. */
bool qoc_is_hopeless(const qoc_search *s, int64_t before, double best_ratio);

#endif

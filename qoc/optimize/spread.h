/* Spreading the starts of a heat over threads and processes. Who takes which changes no result. */
#ifndef QOC_SPREAD_H
#define QOC_SPREAD_H

#include "qoc/optimize/starts.h"

/* Whether processes had better take starts of their own than share each gradient. */
bool qoc_spreads_over_processes(const qoc_model *model, int heat);
/* Takes one step of each start that has a turn. If that leaves a start in need of review, all
 * processes are in step afterwards. */
void qoc_advance_starts(qoc_starts *s);
/* Gives every process the present state of every run. All must call it together. */
void qoc_bring_in_step(qoc_starts *s);

#endif

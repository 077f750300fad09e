/* When a start gives way, and when another is worth beginning without being asked for. */
#ifndef QOC_AFRESH_H
#define QOC_AFRESH_H

#include "qoc/optimize/starts.h"

enum { QOC_MOST_FRESH_STARTS = 100 };

/* Whether a run that could go on should be left, as hopeless. */
bool qoc_gives_way(const qoc_starts *s, const qoc_run *r);
/* When all starts so far have ended short of the requirements. */
bool qoc_deserves_fresh_start(const qoc_starts *s);
/* Whether the starts have used up the iteration limit that they share, if they share one. */
bool qoc_is_spent(const qoc_starts *s);
/* For qoc_choose_guess. Starts before this one have ended, if they come in turn. */
int64_t qoc_kind_of_guess(const qoc_starts *s, int64_t start);

#endif

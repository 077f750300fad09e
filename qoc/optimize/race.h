/* Successive halving: which starts of a heat run in each round. */
#ifndef QOC_RACE_H
#define QOC_RACE_H

#include "qoc/optimize/starts.h"

enum { QOC_LARGEST_HEAT = 16 };

/* How many starts run side by side. It depends on the problem alone. */
int qoc_heat_size(const qoc_model *model);
/* How many starts to begin now, in the empty slots. */
int qoc_count_entrants(const qoc_starts *s);
/* For the starts that are in the slots. */
void qoc_begin_race(qoc_starts *s);
static inline bool qoc_has_turn(const qoc_slot *slot) {
  return !slot->standing.waits && slot->standing.work < slot->standing.due;
}
/* If no start has a turn left, gives the next round's places to those with the best outlook. */
void qoc_next_round(qoc_starts *s);
/* Whether a start is not worth keeping for another round. */
bool qoc_has_lost(const qoc_starts *s, const qoc_slot *slot);

#endif

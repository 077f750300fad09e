/* A search sees an approximation: a loose tolerance, fixed sub-steps, or the midpoint staircase.
 * These hold it to what its result will say. */
#ifndef QOC_VERDICT_H
#define QOC_VERDICT_H

#include "qoc/optimize/search.h"

/* Checkpoints hold these values. */
typedef enum {
  QOC_RUNNING_ON,
  QOC_MET,
  QOC_CONVERGED,
  QOC_OUT_OF_ITERATIONS,
  QOC_INTERRUPTED,
  QOC_BROKEN,
  /* Only of one start among several. */
  QOC_HOPELESS,
  QOC_DROPPED
} qoc_stop;

/* For a point that seems to meet the requirements. If it does not, the search is set to go on more
 * accurately or to aim lower, unless that cannot help. Gives one of the first three. */
qoc_stop qoc_verify(qoc_search *s);
/* Takes more sub-steps if the pulse has outgrown them, and full accuracy if the search has
 * `stalled`. Returns whether it did. */
bool qoc_sharpen(qoc_search *s, bool stalled);

#endif

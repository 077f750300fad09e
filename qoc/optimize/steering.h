/* What follows an iteration: keeping the best point, new weights, kicks, or the end. */
#ifndef QOC_STEERING_H
#define QOC_STEERING_H

#include "qoc/optimize/search.h"

/* Checkpoints hold these values. */
typedef enum {
  QOC_RUNNING_ON,
  QOC_MET,
  QOC_CONVERGED,
  QOC_OUT_OF_ITERATIONS,
  QOC_INTERRUPTED,
  QOC_BROKEN
} qoc_stop;

/* Gives one of the first three. */
qoc_stop qoc_steer(qoc_search *s, qoc_outcome outcome);

#endif

/* What follows an iteration: keeping the best point, new weights, kicks, or the end. */
#ifndef QOC_STEERING_H
#define QOC_STEERING_H

#include "qoc/optimize/verdict.h"

/* Gives one of the first three. */
qoc_stop qoc_steer(qoc_search *s, qoc_outcome outcome);

#endif

/* A kink, a jump or a narrow peak needs short sub-steps only where it is. */
#ifndef QOC_FEATURES_H
#define QOC_FEATURES_H

#include "qoc/pulse/resolve.h"

/* Resolves the problem at its start, as qoc_resolve does. If that takes far fewer sub-steps, it
 * first cuts the partition around the signals' features. */
bool qoc_resolve_features(const qoc_timescales *scales, qoc_partition *partition,
                          qoc_resolution *least, const qoc_context *c);

#endif

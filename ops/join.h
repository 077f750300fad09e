/* Any number of tensors end to end, each copied once. A chain of ad_concat copies the first again
 * for every later one, and keeps all the copies. */
#ifndef AD_JOIN_H
#define AD_JOIN_H

#include "ops/ops.h"

/* The parts differ only in the length of `axis`, which counts from 0. It is not for running costs,
 * whose steps are followed through the inputs that a node lists. */
ad_var ad_join(const ad_var *parts, int64_t count, int axis);

#endif

/* Follows the axis of the steps through what an observer has recorded, to tell whether each of its
 * values depends on one step alone.
 *
 * A node's `step_stride` is the distance between the entries of neighbouring steps, which a
 * reshape does not change; or one of the values below. */
#ifndef AD_STEP_AXIS_H
#define AD_STEP_AXIS_H

#include "ops/toolkit.h"

enum { AD_NO_STEPS = 0, AD_LOST_STEPS = -1, AD_MIXED_STEPS = -2 };

/* Sets the strides of the nodes from `first` on, for a block of two or more steps. False if that
 * took a guess: an op of the user's own is taken to keep the axis if its shape allows, and else
 * loses it. */
bool ad_follow_steps(ad_tape *tape, int64_t first, int64_t steps);

#endif

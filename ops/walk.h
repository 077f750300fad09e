/* Sequences whose values keep within bounds, and whose changes do too.
 *
 * Once a value is chosen, the next has an interval left to it: what is within reach, and from where
 * the later bounds can still be kept. A *share* from -1 to 1 picks a point of that interval. So a
 * box of shares maps one to one onto the allowed sequences, and an optimiser that takes bounds
 * finds an active limit of either kind at the edge of its box. */
#ifndef AD_WALK_H
#define AD_WALK_H

#include "ops/ops.h"

typedef struct {
  const double *low, *high; /* of each value */
  /* The largest change to each value from the one before, and after the last. A zero lies beyond
   * each end, so an end that is free has an infinite reach. */
  const double *reach;
  double size; /* of a typical value */
} ad_track;

/* One track, or two whose values also keep within a circle. Their bounds then allow zero. */
typedef struct {
  int64_t length;
  int width;
  ad_track tracks[2];
  double radius;
} ad_walk;

typedef enum {
  AD_FROM_SHARES,
  AD_NEAREST, /* each value in turn goes no further than is allowed */
  AD_TO_SHARES
} ad_walk_mode;

/* `x` is [width, length], and the number `stretch` multiplies every reach. `walk` must outlast the
 * recording. AD_TO_SHARES has no gradient, and is only for the next function. */
ad_var ad_take_walk(const ad_walk *walk, ad_walk_mode mode, ad_var x, ad_var stretch);
/* The same in place, on the host. Each row has a value every `stride` doubles. */
bool ad_convert_walk(const ad_walk *walk, ad_walk_mode mode, double *const *rows, int64_t stride,
                     double stretch, ad_error *error);

/* The last position from which a track cannot go on to its end, or -1 if it is feasible. */
int64_t ad_dead_end(const ad_track *track, int64_t length, double stretch);
/* Shares lie between -1 and 1, but for a first one whose interval is not finite. */
void ad_first_share(const ad_walk *walk, int track, double *low, double *high);

#endif

/* Sharing loads among the strips of a tile, where a vector holds several rows.
 *
 * Strips whose offsets round to one multiple of four are cut from one window of loads. A coupling
 * such as (a + a^dag)(b + b^dag) also gives each window a mirror at the opposite offset, with the
 * same values times a ratio. The two are added first, which halves the work on their strips. */
#ifndef AD_WINDOWS_H
#define AD_WINDOWS_H

#include "backends/cpu/strips.h"

/* A strip on its way from a tile's entries into a run. */
typedef struct {
  ad_tile_entry *entries;
  int64_t count;
  int kind, run_kind; /* those of its values, and of the loop that takes it */
  /* In a window: its offset in rows, and the strip's slot. The first strip has all the slots, and
   * the ratio of the mirror. */
  int64_t window;
  int slots;
  double ratio;
} ad_draft;

/* Takes drafts in the order of their offsets. Returns how many are left, without the mirrors. */
int64_t ad_share_windows(ad_draft *drafts, int64_t count);

#endif

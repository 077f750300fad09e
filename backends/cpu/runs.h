/* The innermost loops, over one run of strips. Arguments named in capitals are constants at every
 * call, so each combination becomes its own loop with a tile held in registers. */
#ifndef AD_RUNS_H
#define AD_RUNS_H

#include "backends/cpu/strips.h"
#include "backends/cpu/vector.h"

#define FOR_TILE _Pragma("GCC unroll 8") for (int64_t t = 0; t < TILE; t++)

#define IS_SHIFTED(KIND) (ad_reading(KIND) == AD_STRIP_SHIFTED)
/* Indexed addresses would cost Intel cores a micro-op each. */
#define PIN(value) __asm__("" : "+r"(value))
AD_INLINE double *pinned(const double *pointer) {
  PIN(pointer);
  return (double *)pointer;
}

AD_INLINE const double *fetch(const int TILE, const int KIND, const ad_strip *strip,
                              const double *x, vec *window) {
  x = pinned(x + strip->source);
  if (ad_reading(KIND) == AD_STRIP_TWISTED ||
      (ad_reading(KIND) == AD_STRIP_PERMUTED && __builtin_expect(strip->twist, 0)))
    FOR_TILE window[t] = load(x + ((t * WIDTH) ^ strip->twist));
  else
    FOR_TILE window[t] = load(x + (t ^ ad_flipped_bit(KIND)) * WIDTH);
  return x;
}

AD_INLINE vec source(const int KIND, const int SHIFT, const ad_strip *strip, const vec *window,
                     int64_t t) {
  if (IS_SHIFTED(KIND))
    return SHIFT < 0 ? straddle(window[t - 1], window[t], 3)
                     : straddle(window[t], window[t + (SHIFT > 0)], SHIFT);
  return ad_reading(KIND) == AD_STRIP_PERMUTED ? permute(window[t], strip->lanes) : window[t];
}

#define FOR_SHIFTS _Pragma("GCC unroll 4") for (int shift = -1; shift <= 2; shift++)

AD_INLINE vec unit(const bool ACROSS, const double *values, int64_t index) {
  return ACROSS ? splat(values[index]) : load(values + index * WIDTH);
}

/* A tile in registers. The real and the imaginary parts of the values each get a sum, and those
 * meet once, at the end. `other` holds v and -i v, if a gradient is due. */
typedef struct {
  vec sum[2][AD_MAX_TILE], other[2][AD_MAX_TILE];
} tile_state;

#define FOR_PARTS                                                                                  \
  _Pragma("GCC unroll 2") for (int64_t part = 0; part <= (KIND & AD_STRIP_COMPLEX); part++)

AD_INLINE void take_strip(const int TILE, const bool ACROSS, const bool CORRELATES, const int KIND,
                          const int SHIFT, const ad_strip *strip, const vec *window,
                          const ad_product *p, tile_state *tile) {
  const int DISTINCT = ad_distinct_values(KIND, TILE);
  const double *values = pinned(p->values + strip->values);
  vec z[AD_MAX_TILE];
  FOR_TILE {
    z[t] = source(KIND, SHIFT, strip, window, t);
    FOR_PARTS tile->sum[part][t] +=
        unit(ACROSS, values, part * DISTINCT + ad_value_index(KIND, t)) * z[t];
  }
  if (!CORRELATES || strip->sums < 0) return;
  double *sums = pinned(p->sums + strip->sums);
  FOR_PARTS {
    vec own[AD_MAX_TILE];
    FOR_TILE {
      int64_t index = ad_value_index(KIND, t), at = (part * DISTINCT + index) * WIDTH;
      bool shared = KIND & AD_STRIP_UNIFORM;
      if (!shared || !(t & ~ad_flipped_bit(KIND))) own[index] = load(sums + at);
      own[index] += z[t] * tile->other[part][t];
      if (!shared || (t | ad_flipped_bit(KIND)) == TILE - 1) store(sums + at, own[index]);
    }
  }
}

/* Returns the strip after the run. */
AD_INLINE const ad_strip *take_run(const int TILE, const bool ACROSS, const bool CORRELATES,
                                   const int KIND, const ad_strip *strip, int count,
                                   const ad_product *p, tile_state *tile) {
  const ad_strip *end = strip + count;
  do {
    vec margined[AD_MAX_TILE + 2], *window = margined + 1;
    int shifts = strip->twist;
    const double *x = fetch(TILE, KIND, strip, p->x, window);
    if (!IS_SHIFTED(KIND))
      take_strip(TILE, ACROSS, CORRELATES, KIND, 0, strip++, window, p, tile);
    else
      FOR_SHIFTS {
        if (!__builtin_expect(shifts >> (shift + 1) & 1, shift < 2)) continue;
        if (shift < 0) window[-1] = load(x - WIDTH);
        if (shift > 0) window[TILE] = load(x + (int64_t)TILE * WIDTH);
        take_strip(TILE, ACROSS, CORRELATES, KIND, shift, strip++, window, p, tile);
      }
  } while (strip < end);
  return strip;
}

#endif

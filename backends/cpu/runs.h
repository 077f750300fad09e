/* The innermost loops, over one run of strips. Arguments named in capitals are constants at every
 * call, so each combination becomes its own loop with a tile held in registers. */
#ifndef AD_RUNS_H
#define AD_RUNS_H

#include "backends/cpu/strips.h"
#include "backends/cpu/vector.h"

#define FOR_TILE _Pragma("GCC unroll 8") for (int64_t t = 0; t < TILE; t++)

/* Indexed addresses would cost Intel cores a micro-op each. */
#define PIN(value) __asm__("" : "+r"(value))
AD_INLINE double *pinned(const double *pointer) {
  PIN(pointer);
  return (double *)pointer;
}

AD_INLINE vec unit(const bool ACROSS, const double *values, int64_t index) {
  return ACROSS ? splat(((const stored_real *)values)[index]) : load(values + index * WIDTH);
}

/* A tile in registers. The real and the imaginary parts of the values each get a sum, and those
 * meet once, at the end. `other` holds v, and v with its parts swapped, if a gradient is due. */
typedef struct {
  vec sum[2][AD_MAX_TILE], other[2][AD_MAX_TILE];
} tile_state;

#define FOR_PARTS                                                                                  \
  _Pragma("GCC unroll 2") for (int64_t part = 0; part <= (KIND & AD_STRIP_COMPLEX); part++)

/* `z` holds the strip's source vectors. */
AD_INLINE void take_strip(const int TILE, const bool ACROSS, const bool CORRELATES, const int KIND,
                          const ad_strip *strip, const vec *z, const ad_product *p,
                          tile_state *tile) {
  const int DISTINCT = ad_distinct_values(KIND, TILE);
  const double *values = pinned(p->values + strip->values);
  FOR_TILE {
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

/* Each of these returns the strip after those that it took. */
AD_INLINE const ad_strip *take_one(const int TILE, const bool ACROSS, const bool CORRELATES,
                                   const int KIND, const ad_strip *strip, const ad_product *p,
                                   tile_state *tile) {
  const bool PERMUTES = ad_reading(KIND) == AD_STRIP_PERMUTED;
  const double *x = pinned(p->x + strip->source);
  vec z[AD_MAX_TILE];
  if (ad_reading(KIND) == AD_STRIP_TWISTED || (PERMUTES && __builtin_expect(strip->twist, 0)))
    FOR_TILE z[t] = load(x + ((t * WIDTH) ^ strip->twist));
  else
    FOR_TILE z[t] = load(x + (t ^ ad_flipped_bit(KIND)) * WIDTH);
  if (PERMUTES) FOR_TILE z[t] = permute(z[t], strip->lanes);
  take_strip(TILE, ACROSS, CORRELATES, KIND, strip, z, p, tile);
  return strip + 1;
}

AD_INLINE const ad_strip *take_window(const int TILE, const bool CORRELATES, const int KIND,
                                      const ad_strip *strip, const ad_product *p,
                                      tile_state *tile) {
  const bool MIRRORED = ad_reading(KIND) == AD_STRIP_MIRRORED;
  const double *mirror = MIRRORED ? pinned(p->x + strip->source) : NULL;
  const real ratio = MIRRORED ? (real)strip++->ratio : 0;
  const double *x = pinned(p->x + strip->source);
#define FETCH(t)                                                                                   \
  window[t] = MIRRORED ? load(x + (int64_t)(t)*WIDTH) + ratio * load(mirror + (int64_t)(t)*WIDTH)  \
                       : load(x + (int64_t)(t)*WIDTH)
  vec margined[AD_MAX_TILE + 2], *window = margined + 1, z[AD_MAX_TILE];
  int slots = strip->slots;
  FOR_TILE FETCH(t);
  _Pragma("GCC unroll 4") for (int shift = -1; shift <= 2; shift++) {
    if (shift == 0 && !(KIND & AD_STRIP_UNIFORM) && slots & AD_SLOT_UNIFORM)
      take_strip(TILE, false, CORRELATES, AD_STRIP_UNIFORM, strip++, window, p, tile);
    if (!__builtin_expect((slots & ad_slot(shift)) != 0, shift < 2)) continue;
    if (shift < 0) FETCH(-1);
    if (shift > 0) FETCH(TILE);
    FOR_TILE z[t] = shift < 0 ? straddle(window[t - 1], window[t], NUMBERS - 1)
                              : straddle(window[t], window[t + (shift > 0)], shift);
    take_strip(TILE, false, CORRELATES, KIND, strip++, z, p, tile);
  }
#undef FETCH
  return strip;
}

AD_INLINE const ad_strip *take_run(const int TILE, const bool ACROSS, const bool CORRELATES,
                                   const int KIND, const ad_strip *strip, int count,
                                   const ad_product *p, tile_state *tile) {
  const ad_strip *end = strip + count;
  do
    strip = ad_reads_window(KIND) ? take_window(TILE, CORRELATES, KIND, strip, p, tile)
                                  : take_one(TILE, ACROSS, CORRELATES, KIND, strip, p, tile);
  while (strip < end);
  return strip;
}

#endif

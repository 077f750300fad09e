/* The innermost loops, over one run of strips. Arguments named in capitals are constants at every
 * call, so each combination becomes its own loop with a tile held in registers. */
#ifndef AD_RUNS_H
#define AD_RUNS_H

#include "backends/cpu/strips.h"
#include "backends/cpu/vector.h"

#define FOR_TILE _Pragma("GCC unroll 8") for (int64_t t = 0; t < TILE; t++)

#define IS_SHIFTED(KIND) (ad_reading(KIND) == AD_STRIP_SHIFTED)
/* Indexed addresses would cost Intel cores a micro-op each. */
#define PIN(pointer) __asm__("" : "+r"(pointer))

AD_INLINE void fetch(const int TILE, const int KIND, const ad_strip *strip, const double *x,
                     vec *window) {
  x += strip->source;
  PIN(x);
  if (ad_reading(KIND) == AD_STRIP_TWISTED ||
      (ad_reading(KIND) == AD_STRIP_PERMUTED && __builtin_expect(strip->twist, 0)))
    FOR_TILE window[t] = load(x + ((t * WIDTH) ^ strip->twist));
  else
    FOR_TILE window[t] = load(x + (t ^ ad_flipped_bit(KIND)) * WIDTH);
  if (IS_SHIFTED(KIND)) window[TILE] = load(x + (int64_t)TILE * WIDTH);
}

AD_INLINE vec source(const int KIND, const int SHIFT, const ad_strip *strip, const vec *window,
                     int64_t t) {
  if (IS_SHIFTED(KIND)) return straddle(window[t], window[t + 1], SHIFT);
  return ad_reading(KIND) == AD_STRIP_PERMUTED ? permute(window[t], strip->lanes) : window[t];
}

#define FOR_SHIFTS _Pragma("GCC unroll 4") for (int shift = 0; shift < WIDTH / 2; shift++)

AD_INLINE vec unit(const bool ACROSS, const double *values, int64_t index) {
  return ACROSS ? splat(values[index]) : load(values + index * WIDTH);
}

/* The real and the imaginary parts of the values each get a sum; they meet once per tile. */
AD_INLINE void multiply_strip(const int TILE, const bool ACROSS, const int KIND, const int SHIFT,
                              const ad_strip *strip, const vec *window, const double *values,
                              vec *real, vec *imaginary) {
  values += strip->values;
  PIN(values);
  FOR_TILE {
    vec z = source(KIND, SHIFT, strip, window, t);
    int64_t index = ad_value_index(KIND, t);
    real[t] += unit(ACROSS, values, index) * z;
    if (KIND & AD_STRIP_COMPLEX)
      imaginary[t] += unit(ACROSS, values, ad_distinct_values(KIND, TILE) + index) * z;
  }
}

/* Returns the strip after the run. */
AD_INLINE const ad_strip *multiply(const int TILE, const bool ACROSS, const int KIND,
                                   const ad_strip *strip, int count, const double *values,
                                   const double *x, vec *real, vec *imaginary) {
  const ad_strip *end = strip + count;
  do {
    vec window[AD_MAX_TILE + 1];
    int shifts = IS_SHIFTED(KIND) ? strip->twist : 1;
    fetch(TILE, KIND, strip, x, window);
    FOR_SHIFTS if (__builtin_expect(shifts & 1 << shift, 1 << shift))
        multiply_strip(TILE, ACROSS, KIND, shift, strip++, window, values, real, imaginary);
  } while (strip < end);
  return strip;
}

/* Strips with few sums among them add to those during the product, while v is in registers.
 * `turned` is -i v. */
AD_INLINE void correlate_fused(const int TILE, const int KIND, const int SHIFT,
                               const ad_strip *strip, const ad_product *p, const vec *v,
                               const vec *turned) {
  const ad_strip s = *strip;
  const int DISTINCT = ad_distinct_values(KIND, TILE);
  double *sums = p->sums + s.sums;
  vec window[AD_MAX_TILE + 1];
  fetch(TILE, KIND, &s, p->x, window);
  FOR_TILE window[t] = source(KIND, SHIFT, &s, window, t);
  PIN(sums);
  _Pragma("GCC unroll 2") for (int part = 0; part <= (KIND & AD_STRIP_COMPLEX); part++) {
    vec own[AD_MAX_TILE];
    FOR_TILE if (t < DISTINCT) own[t] = load(sums + (part * DISTINCT + t) * WIDTH);
    FOR_TILE own[ad_value_index(KIND, t)] += window[t] * (part ? turned : v)[t];
    FOR_TILE if (t < DISTINCT) store(sums + (part * DISTINCT + t) * WIDTH, own[t]);
  }
}

/* The sums of any other would overflow the cache, so they stay in registers for a whole series. */
AD_INLINE void correlate_series(const int TILE, const int KIND, const int SHIFT,
                                const ad_strip *strip, const ad_correlation *c, int64_t at) {
  const bool COMPLEX = KIND & AD_STRIP_COMPLEX;
  const ad_strip s = *strip;
  double *sums = c->sums + s.sums;
  vec window[AD_MAX_TILE + 1], real[AD_MAX_TILE], imaginary[AD_MAX_TILE];
  FOR_TILE real[t] = imaginary[t] = splat(0);
  const int64_t pitch = c->pitch;
  for (const double *x = c->x, *v = c->v + at, *end = x + c->count * pitch; x < end;
       x += pitch, v += pitch) {
    fetch(TILE, KIND, &s, x, window);
    FOR_TILE {
      vec z = source(KIND, SHIFT, &s, window, t), other = load(v + t * WIDTH);
      real[t] += z * other;
      if (COMPLEX) imaginary[t] += z * swapped(other);
    }
  }
  FOR_TILE add_to(sums + t * WIDTH, real[t]);
  sums += (int64_t)TILE * WIDTH;
  if (COMPLEX) FOR_TILE add_to(sums + t * WIDTH, imaginary[t] * (vec)EACH(1, -1));
}

/* Runs STATEMENT for each of `count` strips from `strip` on that depends on a coefficient, with its
 * `shift`. */
#define FOR_VARIED(STATEMENT)                                                                      \
  for (const ad_strip *end = strip + count; strip < end;) {                                        \
    int shifts = IS_SHIFTED(KIND) ? strip->twist : 1,                                              \
        varied = IS_SHIFTED(KIND) ? strip->lanes : 1;                                              \
    FOR_SHIFTS {                                                                                   \
      if (varied & 1 << shift) (STATEMENT);                                                        \
      strip += shifts >> shift & 1;                                                                \
    }                                                                                              \
  }

AD_INLINE void correlate_run(const int TILE, const int KIND, const ad_strip *strip, int count,
                             const ad_product *p, const vec *v, const vec *turned) {
  if (!ad_has_few_sums(KIND)) return;
  FOR_VARIED(correlate_fused(TILE, KIND, shift, strip, p, v, turned))
}

AD_INLINE void correlate_series_run(const int TILE, const int KIND, const ad_strip *strip,
                                    int count, const ad_correlation *c, int64_t at) {
  if (ad_has_few_sums(KIND)) return;
  FOR_VARIED(correlate_series(TILE, KIND, shift, strip, c, at))
}

#endif

/* The innermost loops, over one run of strips. Arguments named in capitals are constants at every
 * call, so each combination becomes its own loop with a tile held in registers. */
#ifndef AD_RUNS_H
#define AD_RUNS_H

#include "backends/cpu/strips.h"
#include "backends/cpu/vector.h"

#define FOR_TILE _Pragma("GCC unroll 8") for (int64_t t = 0; t < TILE; t++)

#define IS_SHIFTED(KIND) (((KIND)&AD_STRIP_READING) == AD_STRIP_SHIFTED)
/* Indexed addresses would cost Intel cores a micro-op each. */
#define PIN(pointer) __asm__("" : "+r"(pointer))

AD_INLINE void fetch(const int TILE, const int KIND, const ad_strip *strip, const double *x,
                     vec *window) {
  x += strip->source;
  PIN(x);
  FOR_TILE window[t] = load(
      x + (KIND >= AD_STRIP_TWISTED && !IS_SHIFTED(KIND) ? (t * WIDTH) ^ strip->twist : t * WIDTH));
  if (IS_SHIFTED(KIND)) window[TILE] = load(x + (int64_t)TILE * WIDTH);
}

AD_INLINE vec source(const int KIND, const int SHIFT, const ad_strip *strip, const vec *window,
                     int64_t t) {
  if (IS_SHIFTED(KIND)) return straddle(window[t], window[t + 1], SHIFT);
  return KIND & AD_STRIP_PERMUTED ? permute(window[t], strip->lanes) : window[t];
}

#define FOR_SHIFTS _Pragma("GCC unroll 4") for (int shift = 0; shift < WIDTH / 2; shift++)

AD_INLINE vec unit(const bool ACROSS, const double *values, int64_t index) {
  return ACROSS ? splat(values[index]) : load(values + index * WIDTH);
}

/* The real and the imaginary parts of the values each get a sum; they meet once per tile. */
AD_INLINE void multiply_strip(const int TILE, const bool ACROSS, const int KIND, const int SHIFT,
                              const ad_strip *strip, const vec *window, const double *values,
                              vec *real, vec *imaginary) {
  const bool UNIFORM = KIND & AD_STRIP_UNIFORM;
  values += strip->values;
  PIN(values);
  FOR_TILE {
    vec z = source(KIND, SHIFT, strip, window, t);
    real[t] += unit(ACROSS, values, UNIFORM ? 0 : t) * z;
    if (KIND & AD_STRIP_COMPLEX) imaginary[t] += unit(ACROSS, values, UNIFORM ? 1 : TILE + t) * z;
  }
}

AD_INLINE void multiply(const int TILE, const bool ACROSS, const int KIND, const ad_strip *strip,
                        int count, const ad_product *p, vec *real, vec *imaginary) {
  const ad_strip *end = strip + count;
  const double *x = p->x, *values = p->values;
  do {
    vec window[AD_MAX_TILE + 1];
    int shifts = IS_SHIFTED(KIND) ? strip->twist : 1;
    fetch(TILE, KIND, strip, x, window);
    FOR_SHIFTS if (shifts & 1 << shift)
        multiply_strip(TILE, ACROSS, KIND, shift, strip++, window, values, real, imaginary);
  } while (strip < end);
}

/* Strips with few sums among them add to those during the product, while v is in registers.
 * `turned` is -i v. */
AD_INLINE void correlate_fused(const int TILE, const int KIND, const int SHIFT,
                               const ad_strip *strip, const ad_product *p, const vec *v,
                               const vec *turned) {
  const bool COMPLEX = KIND & AD_STRIP_COMPLEX;
  const ad_strip s = *strip;
  double *sums = p->sums + s.sums;
  vec window[AD_MAX_TILE + 1];
  fetch(TILE, KIND, &s, p->x, window);
  PIN(sums);
  vec real = load(sums), imaginary = COMPLEX ? load(sums + WIDTH) : real;
  FOR_TILE {
    vec z = source(KIND, SHIFT, &s, window, t);
    if (!(KIND & AD_STRIP_UNIFORM)) {
      add_to(sums + t * WIDTH, z * v[t]);
      if (COMPLEX) add_to(sums + (TILE + t) * WIDTH, z * turned[t]);
    }
    real += z * v[t];
    if (COMPLEX) imaginary += z * turned[t];
  }
  if (KIND & AD_STRIP_UNIFORM) store(sums, real);
  if (KIND & AD_STRIP_UNIFORM && COMPLEX) store(sums + WIDTH, imaginary);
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

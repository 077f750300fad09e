/* The hot loops, compiled once for each instruction set. Arguments named in capitals are constants
 * at every call, so each combination becomes its own loop with a tile held in registers. */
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

/* Runs STATEMENT with SHIFT set to the strip's. */
#define BY_SHIFT(strip, STATEMENT)                                                                 \
  if (!IS_SHIFTED(KIND) || (strip)->lanes == 2) {                                                  \
    const int SHIFT = 2;                                                                           \
    STATEMENT;                                                                                     \
  } else if ((strip)->lanes == 4) {                                                                \
    const int SHIFT = 4;                                                                           \
    STATEMENT;                                                                                     \
  } else {                                                                                         \
    const int SHIFT = 6;                                                                           \
    STATEMENT;                                                                                     \
  }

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

/* Shifted strips with neighbouring offsets share one window. */
AD_INLINE void multiply(const int TILE, const bool ACROSS, const int KIND, const ad_strip *strip,
                        int count, const ad_product *p, vec *real, vec *imaginary) {
  const ad_strip *end = strip + count;
  const double *x = p->x, *values = p->values;
  do {
    vec window[AD_MAX_TILE + 1];
    int32_t fetched = strip->source;
    fetch(TILE, KIND, strip, x, window);
    if (!IS_SHIFTED(KIND))
      multiply_strip(TILE, ACROSS, KIND, 0, strip++, window, values, real, imaginary);
    else
      _Pragma("GCC unroll 3") for (int shift = 2; shift < WIDTH;
                                   shift += 2) if (strip < end && strip->source == fetched &&
                                                   strip->lanes == shift)
          multiply_strip(TILE, ACROSS, KIND, shift, strip++, window, values, real, imaginary);
  } while (strip < end);
}

/* `turned` is -i v. */
AD_INLINE void correlate_strip(const int TILE, const int KIND, const int SHIFT,
                               const ad_strip *strip, const vec *window, double *sums, const vec *v,
                               const vec *turned) {
  const bool COMPLEX = KIND & AD_STRIP_COMPLEX;
  vec real = {0}, imaginary = {0};
  PIN(sums);
  FOR_TILE {
    vec z = source(KIND, SHIFT, strip, window, t);
    if (KIND & AD_STRIP_UNIFORM) {
      real = t ? real + z * v[t] : z * v[t];
      if (COMPLEX) imaginary = t ? imaginary + z * turned[t] : z * turned[t];
    } else {
      store(sums + t * WIDTH, load(sums + t * WIDTH) + z * v[t]);
      if (COMPLEX)
        store(sums + (TILE + t) * WIDTH, load(sums + (TILE + t) * WIDTH) + z * turned[t]);
    }
  }
  if (!(KIND & AD_STRIP_UNIFORM)) return;
  store(sums, load(sums) + real);
  if (COMPLEX) store(sums + WIDTH, load(sums + WIDTH) + imaginary);
}

AD_INLINE void correlate(const int TILE, const int KIND, const ad_strip *strip, int count,
                         const ad_product *p, const vec *v, const vec *turned) {
  const double *x = p->x;
  double *sums = p->sums;
  for (const ad_strip *end = strip + count; strip < end; strip++) {
    const ad_strip s = *strip;
    if (IS_SHIFTED(KIND) && s.sums < 0) continue;
    vec window[AD_MAX_TILE + 1];
    fetch(TILE, KIND, &s, x, window);
    BY_SHIFT(&s, correlate_strip(TILE, KIND, SHIFT, &s, window, sums + s.sums, v, turned))
  }
}

/* Runs STATEMENT with KIND set to the run's kind, leaving out kinds that cannot occur. */
#define KIND_CASE(k, STATEMENT)                                                                    \
  case k: {                                                                                        \
    const int KIND = k;                                                                            \
    if ((COMPLEX || !(KIND & AD_STRIP_COMPLEX)) && !(ACROSS && KIND >= AD_STRIP_PERMUTED) &&       \
        (IS_SHIFTED(KIND) ? WIDTH == 8 && TILE > 1 : TILE != 5 || KIND < AD_STRIP_TWISTED))        \
      STATEMENT;                                                                                   \
  } break;
#define BY_KIND(S)                                                                                 \
  switch (run->kind) {                                                                             \
    KIND_CASE(0, S)                                                                                \
    KIND_CASE(1, S)                                                                                \
    KIND_CASE(2, S) KIND_CASE(3, S) KIND_CASE(4, S) KIND_CASE(5, S) KIND_CASE(6, S)                \
        KIND_CASE(7, S) KIND_CASE(8, S) KIND_CASE(9, S) KIND_CASE(10, S) KIND_CASE(11, S)          \
            KIND_CASE(12, S) KIND_CASE(13, S) KIND_CASE(14, S) KIND_CASE(15, S) default            \
        : __builtin_unreachable();                                                                 \
  }

AD_INLINE void correlate_tile(const int TILE, const bool ACROSS, const bool COMPLEX,
                              const ad_run *run, const ad_strip *strip, const ad_product *p,
                              int64_t at) {
  vec v[AD_MAX_TILE], turned[AD_MAX_TILE];
  FOR_TILE {
    v[t] = load(p->v + at + t * WIDTH);
    turned[t] = -times_i(v[t]);
  }
  do {
    BY_KIND(correlate(TILE, KIND, strip, run->varied, p, v, turned))
    strip += run->count;
  } while (!run++->ends_tile);
}

AD_INLINE void product_of(const int TILE, const bool ACROSS, const bool COMPLEX,
                          const ad_strips *strips, const ad_product *p) {
  const ad_run *run = strips->runs;
  const ad_strip *strip = strips->strips;
  for (int64_t at = 0, end = strips->tiles * TILE * WIDTH; at < end; at += (int64_t)TILE * WIDTH) {
    if (p->v) correlate_tile(TILE, ACROSS, COMPLEX, run, strip, p, at);
    vec real[AD_MAX_TILE], imaginary[AD_MAX_TILE];
    FOR_TILE real[t] = imaginary[t] = splat(0);
    do {
      BY_KIND(multiply(TILE, ACROSS, KIND, strip, run->count, p, real, imaginary))
      strip += run->count;
    } while (!run++->ends_tile);
    if (COMPLEX) FOR_TILE real[t] += times_i(imaginary[t]);
    const double *z = p->z + at;
    double *y = p->y + at;
    FOR_TILE real[t] = p->a * real[t] - load(z + t * WIDTH);
    if (p->l) FOR_TILE real[t] += p->c * load(p->l + at + t * WIDTH);
    FOR_TILE store(y + t * WIDTH, real[t]);
  }
}

/* Sixteen registers hold no more than five vectors and their imaginary sums. */
#if WIDTH == 8
#define TILES(X) X(1) X(4) X(5) X(8)
#else
#define TILES(X) X(1) X(4) X(5)
#endif

typedef void product_loop(const ad_strips *strips, const ad_product *products, int count);
#define DEFINE_LOOP(tile, across, is_complex)                                                      \
  static void product_##tile##across##is_complex(const ad_strips *s, const ad_product *p,          \
                                                 int count) {                                      \
    for (const ad_product *end = p + count; p < end; p++)                                          \
      product_of(tile, across, is_complex, s, p);                                                  \
  }
#define DEFINE_LOOPS(tile)                                                                         \
  DEFINE_LOOP(tile, 0, 0) DEFINE_LOOP(tile, 0, 1) DEFINE_LOOP(tile, 1, 0) DEFINE_LOOP(tile, 1, 1)
#define LIST_LOOPS(tile)                                                                           \
  [tile] = {{product_##tile##00, product_##tile##01}, {product_##tile##10, product_##tile##11}},
#define LIST_TILE(tile) tile,
TILES(DEFINE_LOOPS)

static void products(const ad_strips *strips, const ad_product *p, int count) {
  static product_loop *const loops[AD_MAX_TILE + 1][2][2] = { TILES(LIST_LOOPS) };
  loops[strips->layout.tile][strips->layout.across][strips->is_complex](strips, p, count);
}

/* A pattern's shares lie one after another. */
AD_INLINE void mix(const int TILE, const ad_share *shares, int count, int size,
                   const double *weights, const double *in, double *out) {
  vec sum[AD_MAX_TILE];
  FOR_TILE sum[t] = splat(0);
  for (int s = 0; s < count; s++, in += size)
    FOR_TILE sum[t] += weights[shares[s].matrix] * load(in + t * WIDTH);
  FOR_TILE store(out + t * WIDTH, sum[t]);
}

static void assemble(const ad_strips *strips, int64_t patterns, const double *weights,
                     double *values) {
  for (const ad_pattern *pattern = strips->patterns; pattern < strips->patterns + patterns;
       pattern++) {
    const ad_share *shares = strips->shares + pattern->first_share;
    int count = pattern->shares, size = pattern->size;
    double *out = values + pattern->values;
    const double *in = strips->share_values + shares->values;
    if (size == AD_MAX_TILE * WIDTH)
      mix(AD_MAX_TILE, shares, count, size, weights, in, out);
    else
      for (int i = 0; i < size; i += WIDTH) mix(1, shares, count, size, weights, in + i, out + i);
  }
}

static void contract(const ad_strips *strips, double scale, double *sums, double *totals,
                     double *gradient) {
  int terms = strips->matrices - 2;
  bool across = strips->layout.across;
  for (const ad_pattern *pattern = strips->patterns;
       pattern < strips->patterns + strips->varied_count; pattern++) {
    if (pattern->sums < 0) continue;
    double *own = sums + pattern->sums;
    int64_t units = pattern->units;
    for (int s = 0; s < pattern->shares; s++) {
      const ad_share *share = &strips->shares[pattern->first_share + s];
      if (share->matrix < 1 || share->matrix > terms) continue;
      const double *values = strips->share_values + share->values;
      double *total = totals + (int64_t)(share->matrix - 1) * WIDTH;
      vec sum = load(total);
      if (across)
        for (int64_t u = 0; u < units; u++) sum += values[u] * load(own + u * WIDTH);
      else
        for (int64_t u = 0; u < units; u++) sum += load(values + u * WIDTH) * load(own + u * WIDTH);
      store(total, sum);
    }
  }
  __builtin_memset(sums, 0, (size_t)strips->sum_count * sizeof *sums);
  for (int64_t k = 0; k < terms; k++) {
    gradient[k] += scale * sum_lanes(load(totals + k * WIDTH));
    store(totals + k * WIDTH, splat(0));
  }
}

static void scale(int64_t doubles, double factor, const double *x, double *y) {
  for (int64_t i = 0; i < doubles; i += WIDTH) store(y + i, factor * load(x + i));
}

static void turn(int64_t doubles, ad_complex phase, bool conjugate, const double *x, double *even,
                 double *odd) {
  double sign = conjugate ? -1 : 1;
  for (int64_t i = 0; i < doubles; i += WIDTH) {
    vec z = load(x + i), turned = phase.re * z + sign * phase.im * times_i(z);
    store(even + i, turned);
    store(odd + i, -sign * times_i(turned));
  }
}

const ad_isa ISA_SYMBOL = {ISA_NAME, WIDTH, {TILES(LIST_TILE) 0}, products, assemble, contract,
                           scale,    turn};

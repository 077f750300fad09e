/* The kernels of sparse time stepping, compiled once for each instruction set. */
#include "backends/cpu/runs.h"

/* A layout's constants, which each function here is compiled for. */
#define FORM const int TILE, const bool ACROSS, const bool BY_XOR, const bool COMPLEX
#define SAME_FORM TILE, ACROSS, BY_XOR, COMPLEX

AD_INLINE bool occurs(FORM, int kind) {
  int reading = ad_reading(kind), bit = ad_flipped_bit(kind);
  if ((kind & AD_STRIP_COMPLEX && !COMPLEX) || (kind & AD_STRIP_UNIFORM && TILE == 1)) return false;
  if (!BY_XOR) return reading == ad_offset_reading(ACROSS ? 1 : WIDTH / 2, TILE);
  if (bit) return kind & AD_STRIP_UNIFORM && bit < TILE;
  return reading == AD_STRIP_PERMUTED ? !ACROSS : reading != AD_STRIP_SHIFTED;
}

/* Runs STATEMENT with KIND set to the run's kind. */
#define KIND_CASE(k, STATEMENT)                                                                    \
  case k: {                                                                                        \
    const int KIND = k;                                                                            \
    if (!occurs(SAME_FORM, KIND)) __builtin_unreachable();                                         \
    (STATEMENT);                                                                                   \
  } break;
#define FOUR_CASES(k, S)                                                                           \
  KIND_CASE(k, S) KIND_CASE((k) + 1, S) KIND_CASE((k) + 2, S) KIND_CASE((k) + 3, S)
#define TWELVE_CASES(k, S) FOUR_CASES(k, S) FOUR_CASES((k) + 4, S) FOUR_CASES((k) + 8, S)
#define BY_KIND(S)                                                                                 \
  switch (run->kind) {                                                                             \
  default: __builtin_unreachable(); TWELVE_CASES(0, S) TWELVE_CASES(12, S) FOUR_CASES(24, S)       \
  }

AD_INLINE void correlate_tile(FORM, const ad_run *run, const ad_strip *first,
                              const ad_product *given, const double *other) {
  const ad_product p = {.x = given->x, .sums = given->sums}; /* which stores cannot alias */
  vec v[AD_MAX_TILE], turned[AD_MAX_TILE];
  FOR_TILE {
    v[t] = load(other + t * WIDTH);
    turned[t] = -times_i(v[t]);
  }
  do {
    BY_KIND(correlate_run(TILE, KIND, first, run->varied, &p, v, turned))
    first += run->count;
  } while (!run++->ends_tile);
}

AD_INLINE void correlation_of(FORM, const ad_strips *strips, const ad_correlation *c) {
  const ad_strip *first = strips->strips;
  int64_t tile = 0;
  for (const ad_run *run = strips->runs; tile < strips->tiles;
       first += run->count, tile += run++->ends_tile) {
    BY_KIND(correlate_series_run(TILE, KIND, first, run->varied, c, tile * TILE * WIDTH))
  }
}

AD_INLINE void product_of(FORM, const ad_strips *strips, const ad_product *p) {
  const ad_run *run = strips->runs;
  const ad_strip *strip = strips->strips;
  const double *values = p->values, *x = p->x;
  for (int64_t at = 0, end = strips->tiles * TILE * WIDTH; at < end; at += (int64_t)TILE * WIDTH) {
    PIN(at);
    if (p->v) correlate_tile(SAME_FORM, run, strip, p, p->v + at);
    vec real[AD_MAX_TILE], imaginary[AD_MAX_TILE];
    FOR_TILE real[t] = imaginary[t] = splat(0);
    if (p->l) {
      const double *l = p->l + at;
      PIN(l);
      FOR_TILE real[t] = p->c * load(l + t * WIDTH);
    }
    do {
      BY_KIND(strip = multiply(TILE, ACROSS, KIND, strip, run->count, values, x, real, imaginary))
    } while (!run++->ends_tile);
    if (COMPLEX) FOR_TILE real[t] += times_i(imaginary[t]);
    const double *z = p->z + at;
    double *y = p->y + at;
    PIN(z);
    PIN(y);
    FOR_TILE real[t] = p->a * real[t] - load(z + t * WIDTH);
    FOR_TILE store(y + t * WIDTH, real[t]);
  }
}

/* Sixteen registers hold no more than five vectors and their imaginary sums. */
#if WIDTH == 8
#define TILES(X) X(1) X(4) X(5) X(8)
#else
#define TILES(X) X(1) X(4) X(5)
#endif

typedef struct {
  void (*products)(const ad_strips *strips, const ad_product *products, int count);
  void (*correlate)(const ad_strips *strips, const ad_correlation *correlation);
} loops;

#define DEFINE_LOOP(tile, across, by_xor, is_complex)                                              \
  static void product_##tile##across##by_xor##is_complex(const ad_strips *s, const ad_product *p,  \
                                                         int count) {                              \
    if (!ad_is_layout(WIDTH, tile, across, by_xor)) return;                                        \
    for (const ad_product *end = p + count; p < end; p++)                                          \
      product_of(tile, across, by_xor, is_complex, s, p);                                          \
  }                                                                                                \
  static void correlation_##tile##across##by_xor##is_complex(const ad_strips *s,                   \
                                                             const ad_correlation *c) {            \
    if (ad_is_layout(WIDTH, tile, across, by_xor))                                                 \
      correlation_of(tile, across, by_xor, is_complex, s, c);                                      \
  }
#define LIST_LOOP(tile, across, by_xor, is_complex)                                                \
  [tile][across][by_xor][is_complex] = {product_##tile##across##by_xor##is_complex,                \
                                        correlation_##tile##across##by_xor##is_complex},
#define FOUR_FORMS(X, tile, across) X(tile, across, 0, 0) X(tile, across, 0, 1) X(tile, across, 1, 0) X(tile, across, 1, 1)
#define DEFINE_LOOPS(tile) FOUR_FORMS(DEFINE_LOOP, tile, 0) FOUR_FORMS(DEFINE_LOOP, tile, 1)
#define LIST_LOOPS(tile) FOUR_FORMS(LIST_LOOP, tile, 0) FOUR_FORMS(LIST_LOOP, tile, 1)
#define LIST_TILE(tile) tile,
TILES(DEFINE_LOOPS)

static const loops *loops_for(const ad_strips *strips) {
  static const loops all[AD_MAX_TILE + 1][2][2][2] = {TILES(LIST_LOOPS)};
  const ad_layout *layout = &strips->layout;
  return &all[layout->tile][layout->across][layout->by_xor][strips->is_complex];
}

static void products(const ad_strips *strips, const ad_product *p, int count) {
  loops_for(strips)->products(strips, p, count);
}
static void correlate(const ad_strips *strips, const ad_correlation *c) {
  loops_for(strips)->correlate(strips, c);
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

const ad_isa ISA_SYMBOL = {
    ISA_NAME, WIDTH, {TILES(LIST_TILE) 0}, products, correlate, assemble, contract, scale, turn};

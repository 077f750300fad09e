/* The kernels of sparse time stepping, compiled for each instruction set and precision. */
#include "backends/cpu/packing.h"
#include "backends/cpu/runs.h"
#include "backends/cpu/spins_kernels.h"

/* Starts this file's code on a cache line. Otherwise an edit to any other file can shift the loops
 * by half a line, which changed the time of hadamard8 by 5% on an AMD EPYC. */
__asm__(".pushsection .text; .p2align 6; .popsection");

/* A layout's constants, which each function here is compiled for. */
#define FORM const int TILE, const bool ACROSS, const bool BY_XOR, const bool COMPLEX
#define SAME_FORM TILE, ACROSS, BY_XOR, COMPLEX

AD_INLINE bool occurs(FORM, int kind) {
  int reading = ad_reading(kind), bit = ad_flipped_bit(kind);
  if ((kind & AD_STRIP_COMPLEX && !COMPLEX) || (kind & AD_STRIP_UNIFORM && TILE == 1)) return false;
  if (!BY_XOR && reading == AD_STRIP_STRAIGHT && kind & AD_STRIP_UNIFORM) return true;
  int by_offset = ad_offset_reading(WIDTH, ACROSS ? 1 : NUMBERS, TILE);
  if (reading == AD_STRIP_MIRRORED)
    return !BY_XOR && by_offset == AD_STRIP_SHIFTED && !(kind & AD_STRIP_UNIFORM);
  if (!BY_XOR) return reading == by_offset;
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
#define SIXTEEN_CASES(k, S)                                                                        \
  FOUR_CASES(k, S) FOUR_CASES((k) + 4, S) FOUR_CASES((k) + 8, S) FOUR_CASES((k) + 12, S)
#define BY_KIND(S)                                                                                 \
  switch (run->kind) {                                                                             \
  default: __builtin_unreachable(); SIXTEEN_CASES(0, S) SIXTEEN_CASES(16, S)                       \
  }

AD_INLINE void product_of(FORM, const bool CORRELATES, const ad_strips *strips,
                          const ad_product *given) {
  const ad_run *run = strips->runs;
  const ad_strip *strip = strips->strips;
  /* A copy, which stores cannot alias. */
  const ad_product p = {.values = given->values, .x = given->x, .sums = given->sums};
  for (int64_t at = 0, end = strips->tiles * TILE * WIDTH; at < end; at += (int64_t)TILE * WIDTH) {
    PIN(at);
    tile_state tile;
    vec *sum = tile.sum[0];
    FOR_TILE sum[t] = tile.sum[1][t] = splat(0);
    if (CORRELATES) {
      const double *v = pinned(given->v + at);
      FOR_TILE tile.other[0][t] = load(v + t * WIDTH);
      FOR_TILE tile.other[1][t] = swapped(tile.other[0][t]);
    }
    if (CORRELATES || given->l) {
      const double *l = pinned(given->l + at);
      FOR_TILE sum[t] = (real)given->c * load(l + t * WIDTH);
    }
    do {
      BY_KIND(strip = take_run(TILE, ACROSS, CORRELATES, KIND, strip, run->count, &p, &tile))
    } while (!run++->ends_tile);
    if (COMPLEX) FOR_TILE sum[t] += times_i(tile.sum[1][t]);
    double *z = pinned(given->z + at), *y = pinned(given->y + at);
    FOR_TILE sum[t] = (real)given->a * sum[t] - load(z + t * WIDTH);
    FOR_TILE store(y + t * WIDTH, sum[t]);
  }
}

/* Each size costs seconds of compiling, so single precision has fewer. */
#if NUMBERS == 8
#define TILES(X) X(1) X(4) X(5) X(8)
#elif WIDTH == 8
#define TILES(X) X(1) X(4) X(5) X(6) X(8)
#elif WIDTH == 4
#define TILES(X) X(1) X(4) X(5) X(6)
#elif NUMBERS == 2
#define TILES(X) X(1) X(4)
#else
#define TILES(X) X(1) X(4) X(5)
#endif

typedef void loop(const ad_strips *strips, const ad_product *products, int count);

#define DEFINE_ONE(name, tile, across, by_xor, is_complex, correlates)                             \
  static void name##tile##across##by_xor##is_complex(const ad_strips *s, const ad_product *p,      \
                                                     int count) {                                  \
    if (!ad_is_layout(NUMBERS, tile, across, by_xor)) return;                                      \
    for (const ad_product *end = p + count; p < end; p++)                                          \
      product_of(tile, across, by_xor, is_complex, correlates, s, p);                              \
  }
#define DEFINE_LOOP(...)                                                                           \
  DEFINE_ONE(product_, __VA_ARGS__, 0) DEFINE_ONE(correlation_, __VA_ARGS__, 1)
#define LIST_LOOP(tile, across, by_xor, is_complex)                                                \
  [tile][across][by_xor][is_complex] = {product_##tile##across##by_xor##is_complex,                \
                                        correlation_##tile##across##by_xor##is_complex},
#define FOUR_FORMS(X, tile, across)                                                                \
  X(tile, across, 0, 0) X(tile, across, 0, 1) X(tile, across, 1, 0) X(tile, across, 1, 1)
#define DEFINE_LOOPS(tile) FOUR_FORMS(DEFINE_LOOP, tile, 0) FOUR_FORMS(DEFINE_LOOP, tile, 1)
#define LIST_LOOPS(tile) FOUR_FORMS(LIST_LOOP, tile, 0) FOUR_FORMS(LIST_LOOP, tile, 1)
#define LIST_TILE(tile) tile,
TILES(DEFINE_LOOPS)

static void products(const ad_strips *strips, const ad_product *p, int count) {
  static loop *const all[AD_MAX_TILE + 1][2][2][2][2] = { TILES(LIST_LOOPS) };
  const ad_layout *layout = &strips->layout;
  if (strips->spins)
    spin_products(strips, p, count);
  else
    all[layout->tile][layout->across][layout->by_xor][strips->is_complex][p->v != NULL](strips, p,
                                                                                        count);
}

/* A pattern's shares lie one after another. */
AD_INLINE void mix(const int TILE, const ad_share *shares, int count, int size,
                   const double *weights, const double *in, double *out) {
  vec sum[AD_MAX_TILE];
  FOR_TILE sum[t] = splat(0);
  for (int s = 0; s < count; s++, in += size)
    FOR_TILE sum[t] += (real)weights[shares[s].matrix] * load(in + t * WIDTH);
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
    int tile = strips->layout.tile, done = 0;
#define MIX_TILES(TILE)                                                                            \
  for (; tile == (TILE) && done + (TILE)*WIDTH <= size; done += (TILE)*WIDTH)                      \
    mix(TILE, shares, count, size, weights, in + done, out + done);
    TILES(MIX_TILES)
    for (; done < size; done += WIDTH) mix(1, shares, count, size, weights, in + done, out + done);
  }
}

/* Adds to each coefficient's total the product of its share with TILE units of a pattern's sums. */
AD_INLINE void weigh(const int TILE, const bool ACROSS, const ad_strips *strips,
                     const ad_pattern *pattern, int64_t first, vec sign, const double *sums,
                     double *totals) {
  vec own[AD_MAX_TILE];
  FOR_TILE own[t] = load(sums + pattern->sums + (first + t) * WIDTH);
  const ad_share *share = strips->shares + pattern->first_share, *end = share + pattern->shares;
  if (end[-1].matrix == strips->matrices - 1) end--;
  for (share += share->matrix == 0; share < end; share++) {
    const double *values = strips->share_values + share->values;
    vec sum = unit(ACROSS, values, first) * own[0];
    FOR_TILE if (t) sum += unit(ACROSS, values, first + t) * own[t];
    add_to(totals + (int64_t)(share->matrix - 1) * WIDTH, sign * sum);
  }
}

static void contract(const ad_strips *strips, double scale, double *sums, double *totals,
                     double *gradient) {
  int terms = strips->matrices - 2;
  for (const ad_pattern *pattern = strips->patterns;
       pattern < strips->patterns + strips->varied_count; pattern++)
    for (int part = 0; part < pattern->parts && pattern->sums >= 0; part++) {
      /* The sums of imaginary parts were taken with v swapped, which is -i v but for a sign. */
      vec sign = part ? (vec)EACH(1, -1) : splat(1);
#define WEIGH(TILE)                                                                                \
  if (pattern->units == (TILE) && strips->layout.across)                                           \
    weigh(TILE, true, strips, pattern, (int64_t)part *(TILE), sign, sums, totals);                 \
  else if (pattern->units == (TILE))                                                               \
    weigh(TILE, false, strips, pattern, (int64_t)part *(TILE), sign, sums, totals);
      WEIGH(2) TILES(WEIGH)
    }
  __builtin_memset(sums, 0, (size_t)strips->sum_count * sizeof *sums);
  for (int64_t k = 0; k < terms; k++) {
    gradient[k] += scale * sum_lanes(load(totals + k * WIDTH));
    store(totals + k * WIDTH, splat(0));
  }
}

static void scale(int64_t doubles, double factor, const double *x, double *y) {
  for (int64_t i = 0; i < doubles; i += WIDTH) store(y + i, (real)factor * load(x + i));
}

static void open_series(int64_t doubles, const ad_opening *given) {
  const ad_opening o = *given;
  const real sign = o.conjugate ? -1 : 1, re = (real)o.phase.re, im = (real)o.phase.im;
  for (int64_t i = 0; i < doubles; i += WIDTH) {
    vec z = load(o.x + i), even = re * z + sign * im * times_i(z), odd = even;
    if (o.after) {
      odd += load(o.after + i);
      even -= load(o.after + i);
    }
    odd = -sign * times_i(odd);
    store(o.even + i, even);
    store(o.odd + i, odd);
    store(o.last + i, (real)o.weight * (o.last_is_odd ? odd : even));
  }
}

AD_INLINE void close_tile(const int TILE, const ad_closing *c, int64_t at) {
  vec even[AD_MAX_TILE], odd[AD_MAX_TILE];
  FOR_TILE even[t] = odd[t] = splat(0);
  const double *v = c->v + at;
  for (int m = 0; m <= c->series->order; m += 2, v += 2 * c->pitch) {
    FOR_TILE even[t] += (real)ad_signed_weight(c->series, m) * load(v + t * WIDTH);
    if (m < c->series->order)
      FOR_TILE odd[t] += (real)ad_signed_weight(c->series, m + 1) * load(v + c->pitch + t * WIDTH);
  }
  FOR_TILE {
    vec sum = even[t] + times_i(odd[t]);
    store(c->y + at + t * WIDTH, (real)c->phase.re * sum - (real)c->phase.im * times_i(sum));
  }
}

static void close_series(int64_t doubles, const ad_closing *given) {
  enum { WIDE = WIDTH == 8 ? 6 : 4 };
  const ad_closing c = *given;
  int64_t at = 0;
  for (; at + (int64_t)WIDE * WIDTH <= doubles; at += (int64_t)WIDE * WIDTH)
    close_tile(WIDE, &c, at);
  for (; at < doubles; at += WIDTH) close_tile(1, &c, at);
}

#define KERNELS                                                                                    \
  ISA_NAME, WIDTH, NUMBERS, {                                                                      \
    TILES(LIST_TILE)                                                                               \
    0                                                                                              \
  }                                                                                                \
  , products, assemble, contract, scale, open_series, close_series, pack, unpack, &spin_kernels
#ifdef AD_SINGLE
const ad_isa SINGLE_SYMBOL = {KERNELS};
#else
const ad_isa ISA_SYMBOL = {KERNELS, &SINGLE_SYMBOL};
#endif

/* The hot loops, compiled once for each instruction set. Arguments named in capitals are constants
 * at every call, so each combination becomes its own loop with a tile held in registers. */
#include "backends/cpu/strips.h"
#include "backends/cpu/vector.h"

#define FOR_TILE _Pragma("GCC unroll 8") for (int64_t t = 0; t < TILE; t++)

AD_INLINE vec source(const int KIND, const ad_strip *strip, const double *x, int64_t t) {
  vec z = load(x + (KIND >= AD_STRIP_TWISTED ? (t * WIDTH) ^ strip->twist : t * WIDTH));
  return KIND & AD_STRIP_PERMUTED ? permute(z, strip->lanes) : z;
}

AD_INLINE vec unit(const bool ACROSS, const double *values, int64_t index) {
  return ACROSS ? splat(values[index]) : load(values + index * WIDTH);
}

/* The real and the imaginary parts of the values each get a sum; they meet once per tile. */
AD_INLINE void multiply(const int TILE, const bool ACROSS, const int KIND, const ad_strip *strip, int count, const ad_product *p, vec *real, vec *imaginary) {
  const bool UNIFORM = KIND & AD_STRIP_UNIFORM;
  const ad_strip *end = strip + count;
  do {
    const double *x = p->x + strip->source, *values = p->values + strip->values;
    __asm__("" : "+r"(x), "+r"(values)); /* indexed addresses would cost Intel cores a micro-op each */
    FOR_TILE {
      vec z = source(KIND, strip, x, t);
      real[t] += unit(ACROSS, values, UNIFORM ? 0 : t) * z;
      if (KIND & AD_STRIP_COMPLEX) imaginary[t] += unit(ACROSS, values, UNIFORM ? 1 : TILE + t) * z;
    }
  } while (++strip < end);
}

/* `turned` is -i v. */
AD_INLINE void correlate(const int TILE, const int KIND, const ad_strip *strip, int count, const ad_product *p, const vec *v, const vec *turned) {
  const bool COMPLEX = KIND & AD_STRIP_COMPLEX;
  for (const ad_strip *end = strip + count; strip < end; strip++) {
    const ad_strip s = *strip;
    const double *x = p->x + s.source;
    double *sums = p->sums + s.sums;
    __asm__("" : "+r"(x), "+r"(sums));
    if (KIND & AD_STRIP_UNIFORM) {
      vec real = {0}, imaginary = {0};
      FOR_TILE {
        vec z = source(KIND, &s, x, t);
        real = t ? real + z * v[t] : z * v[t];
        if (COMPLEX) imaginary = t ? imaginary + z * turned[t] : z * turned[t];
      }
      store(sums, load(sums) + real);
      if (COMPLEX) store(sums + WIDTH, load(sums + WIDTH) + imaginary);
    } else
      FOR_TILE {
        vec z = source(KIND, &s, x, t);
        store(sums + t * WIDTH, load(sums + t * WIDTH) + z * v[t]);
        if (COMPLEX) store(sums + (TILE + t) * WIDTH, load(sums + (TILE + t) * WIDTH) + z * turned[t]);
      }
  }
}

/* Runs STATEMENT with KIND set to the run's kind, leaving out kinds that cannot occur. */
#define KIND_CASE(k, STATEMENT) \
  case k: { \
    const int KIND = k; \
    if ((COMPLEX || !(KIND & AD_STRIP_COMPLEX)) && !(ACROSS && (KIND & AD_STRIP_PERMUTED)) && (TILE != 5 || KIND < AD_STRIP_TWISTED)) STATEMENT; \
  } break;
#define BY_KIND(S) \
  switch (run->kind) { \
    KIND_CASE(0, S) KIND_CASE(1, S) KIND_CASE(2, S) KIND_CASE(3, S) KIND_CASE(4, S) KIND_CASE(5, S) \
    KIND_CASE(6, S) KIND_CASE(7, S) KIND_CASE(8, S) KIND_CASE(9, S) KIND_CASE(10, S) KIND_CASE(11, S) \
  default: __builtin_unreachable(); \
  }

AD_INLINE void correlate_tile(const int TILE, const bool ACROSS, const bool COMPLEX, const ad_run *run, const ad_strip *strip, const ad_product *p, int64_t at) {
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

AD_INLINE void product_of(const int TILE, const bool ACROSS, const bool COMPLEX, const ad_strips *strips, const ad_product *given) {
  const ad_product p = *given; /* a copy, which stores cannot alias */
  const ad_run *run = strips->runs;
  const ad_strip *strip = strips->strips;
  for (int64_t at = 0, end = strips->tiles * TILE * WIDTH; at < end; at += (int64_t)TILE * WIDTH) {
    if (p.v) correlate_tile(TILE, ACROSS, COMPLEX, run, strip, &p, at);
    vec real[AD_MAX_TILE], imaginary[AD_MAX_TILE];
    FOR_TILE real[t] = imaginary[t] = splat(0);
    do {
      BY_KIND(multiply(TILE, ACROSS, KIND, strip, run->count, &p, real, imaginary))
      strip += run->count;
    } while (!run++->ends_tile);
    if (COMPLEX) FOR_TILE real[t] += times_i(imaginary[t]);
    if (p.z) FOR_TILE real[t] = p.a * real[t] - load(p.z + at + t * WIDTH);
    else FOR_TILE real[t] *= p.a;
    if (p.l) FOR_TILE real[t] += p.c * load(p.l + at + t * WIDTH);
    FOR_TILE store(p.y + at + t * WIDTH, real[t]);
  }
}

/* Sixteen registers hold no more than five vectors and their imaginary sums. */
#if WIDTH == 8
#define TILES(X) X(1) X(4) X(5) X(8)
#else
#define TILES(X) X(1) X(4) X(5)
#endif

typedef void product_loop(const ad_strips *strips, const ad_product *product);
#define DEFINE_LOOP(tile, across, is_complex) \
  static void product_##tile##across##is_complex(const ad_strips *s, const ad_product *p) { product_of(tile, across, is_complex, s, p); }
#define DEFINE_LOOPS(tile) DEFINE_LOOP(tile, 0, 0) DEFINE_LOOP(tile, 0, 1) DEFINE_LOOP(tile, 1, 0) DEFINE_LOOP(tile, 1, 1)
#define LIST_LOOPS(tile) [tile] = {{product_##tile##00, product_##tile##01}, {product_##tile##10, product_##tile##11}},
#define LIST_TILE(tile) tile,
TILES(DEFINE_LOOPS)

static void product(const ad_strips *strips, const ad_product *p) {
  static product_loop *const loops[AD_MAX_TILE + 1][2][2] = {TILES(LIST_LOOPS)};
  loops[strips->layout.tile][strips->layout.across][strips->is_complex](strips, p);
}

static void assemble(const ad_strips *strips, const double *weights, const double *previous, double *values) {
  for (const ad_pattern *pattern = strips->patterns; pattern < strips->patterns + strips->pattern_count; pattern++) {
    const ad_share *shares = strips->shares + pattern->first_share;
    int count = pattern->shares, size = pattern->size;
    bool changed = false;
    for (int s = 0; s < count; s++) changed |= weights[shares[s].matrix] != previous[shares[s].matrix];
    double *out = values + pattern->values;
    for (int s = 0; changed && s < count; s++) {
      const double *in = strips->share_values + shares[s].values;
      vec weight = splat(weights[shares[s].matrix]);
      if (s == 0) for (int i = 0; i < size; i += WIDTH) store(out + i, weight * load(in + i));
      else for (int i = 0; i < size; i += WIDTH) store(out + i, load(out + i) + weight * load(in + i));
    }
  }
}

static void contract(const ad_strips *strips, double scale, double *sums, double *totals, double *gradient) {
  int terms = strips->matrices - 2;
  bool across = strips->layout.across;
  for (const ad_pattern *pattern = strips->patterns; pattern < strips->patterns + strips->pattern_count; pattern++) {
    if (pattern->sums < 0) continue;
    double *own = sums + pattern->sums;
    int64_t units = pattern->units;
    for (int s = 0; s < pattern->shares; s++) {
      const ad_share *share = &strips->shares[pattern->first_share + s];
      if (share->matrix < 1 || share->matrix > terms) continue;
      const double *values = strips->share_values + share->values;
      double *total = totals + (int64_t)(share->matrix - 1) * WIDTH;
      vec sum = {0};
      for (int64_t u = 0; u < units; u++) sum += unit(across, values, u) * load(own + u * WIDTH);
      store(total, load(total) + sum);
    }
  }
  __builtin_memset(sums, 0, (size_t)strips->sum_count * sizeof *sums);
  for (int64_t k = 0; k < terms; k++) {
    gradient[k] += scale * sum_lanes(load(totals + k * WIDTH));
    store(totals + k * WIDTH, splat(0));
  }
}

static void scale(int64_t doubles, ad_complex factor, const double *x, double *y) {
  if (factor.im == 0) for (int64_t i = 0; i < doubles; i += WIDTH) store(y + i, factor.re * load(x + i));
  else for (int64_t i = 0; i < doubles; i += WIDTH) store(y + i, factor.re * load(x + i) + factor.im * times_i(load(x + i)));
}

const ad_isa ISA_SYMBOL = {ISA_NAME, WIDTH, {TILES(LIST_TILE) 0}, product, assemble, contract, scale};

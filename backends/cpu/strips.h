/* The sparse format of the CPU's time stepping.
 *
 * A state, or a panel of states, is a run of SIMD vectors of complex numbers, cut into tiles that
 * fit in registers. Within a tile the nonzeros fall into strips: entries whose column is the row
 * plus a fixed offset (ladder operators), or the row XOR a fixed mask (Pauli strings). A strip is
 * then one vector load and one multiply-add per vector, with no indices. Strips with equal values
 * share a pattern, so a spin chain of any length assembles only a few vectors per step.
 *
 * In single precision a vector holds twice the numbers. Sizes and offsets are still in doubles. */
#ifndef AD_STRIPS_H
#define AD_STRIPS_H

#include "backends/cpu/cpu.h"
#include "backends/propagate/generator.h"

enum { AD_MAX_TILE = 8, AD_MAX_WIDTH = 8 };

/* A strip's kind selects its loop: two flags, plus the way that it reads its source. */
enum {
  AD_STRIP_COMPLEX = 1,
  AD_STRIP_UNIFORM = 2, /* all vectors of the tile take the same values */
  AD_STRIP_FLAGS = 3,
  AD_STRIP_STRAIGHT = 0,
  AD_STRIP_SHIFTED = 4,   /* source vectors are cut from a window of aligned ones: see windows.h */
  AD_STRIP_MIRRORED = 8,  /* from the sum of two windows */
  AD_STRIP_TWISTED = 12,  /* they come in another order */
  AD_STRIP_PERMUTED = 16, /* and so do their lanes */
  /* Twisted by one bit, and uniform but for that bit, as is any operator on one spin. The three
   * bits take a kind each. */
  AD_STRIP_FLIPPED = 20,
  AD_STRIP_KINDS = 32
};

AD_INLINE int ad_reading(int kind) { return kind & ~AD_STRIP_FLAGS; }
AD_INLINE bool ad_reads_window(int kind) {
  return ad_reading(kind) == AD_STRIP_SHIFTED || ad_reading(kind) == AD_STRIP_MIRRORED;
}
AD_INLINE int ad_flipped_bit(int kind) {
  return kind < AD_STRIP_FLIPPED ? 0 : 1 << (kind - AD_STRIP_FLIPPED) / 4;
}

/* How many distinct values the vectors of a tile take, and which of them vector `t` does. */
AD_INLINE int ad_distinct_values(int kind, int tile) {
  return ad_flipped_bit(kind) ? 2 : kind & AD_STRIP_UNIFORM ? 1 : tile;
}
AD_INLINE int64_t ad_value_index(int kind, int64_t t) {
  return kind & AD_STRIP_UNIFORM ? (t & ad_flipped_bit(kind)) != 0 : t;
}

typedef struct {
  union {
    struct {
      int32_t values,
          sums; /* its pattern's place among assembled values, and among gradient sums */
    };
    double ratio; /* in the record of a mirror, which comes before the strips of its window */
  };
  int32_t source; /* where the tile's input starts, in doubles */
  union {
    struct {
      int16_t twist, lanes; /* XOR masks, in doubles: on a vector's offset, and on a lane */
    };
    int32_t slots; /* in the first strip of a window, a bit for each of its strips */
  };
} ad_strip;

/* A window's strips are shifted by -1 to 2 rows. One that is not shifted may be uniform, whatever
 * the others are. */
enum { AD_SLOT_UNIFORM = 16 };
AD_INLINE int ad_slot(int shift) { return 1 << (shift + 1); }

/* Strips of one kind in one tile. */
typedef struct {
  int32_t kind, count;
  bool ends_tile;
} ad_run;

/* One matrix's share of a pattern. */
typedef struct {
  int32_t matrix, values;
} ad_share;

typedef struct {
  int32_t values, sums; /* as in a strip; `sums` is negative if no coefficient touches it */
  int32_t parts, units; /* real and maybe imaginary; vectors or scalars of values in each */
  int32_t size;         /* doubles, padded to whole vectors */
  int32_t first_share, shares;
} ad_pattern;

typedef struct {
  const struct ad_isa *isa;
  int tile;    /* vectors */
  bool across; /* lanes hold one row of several states; otherwise several rows of one */
  bool by_xor;
  /* Each run of this many rows starts a new tile, and is padded with zeros. If it is the size of
   * the last modes, an operator on the others is then uniform. */
  int64_t period;
} ad_layout;

typedef struct {
  ad_layout layout;
  int matrices; /* the last is the identity, which shifts the spectrum */
  bool is_complex;
  int64_t dimension, tiles, value_count, sum_count;
  ad_run *runs;
  ad_strip *strips;
  ad_pattern *patterns;
  int64_t pattern_count, varied_count; /* patterns of the drift alone come last */
  ad_share *shares;
  double *share_values;
  struct ad_spins *spins; /* if set, these stand in for all strips and patterns: see spins.h */
} ad_strips;

/* y = a (A x + c l) - z. With `v`, also adds to `sums` what the gradient of <A x, v> needs; without
 * it, l may be NULL. */
typedef struct {
  const double *values, *x, *z, *l, *v;
  double a, c;
  double *y, *sums;
} ad_product;

/* even = phase x - after and odd = -i (phase x + after), or with both factors conjugated; last =
 * weight times one of the two. `after` may be NULL. */
typedef struct {
  ad_complex phase;
  double weight;
  bool conjugate, last_is_odd;
  const double *x, *after;
  double *even, *odd, *last;
} ad_opening;

/* y = conj(phase) sum_m weight[m] i^m v_m, with v_m at v + m * pitch. */
typedef struct {
  const ad_series *series;
  ad_complex phase;
  const double *v;
  int64_t pitch;
  double *y;
} ad_closing;

typedef struct ad_isa {
  const char *name;
  int width, numbers; /* doubles in a vector, and complex numbers */
  int tiles[6];       /* the tile sizes it has loops for, ending in 0 */
  void (*products)(const ad_strips *strips, const ad_product *products, int count);
  /* Builds the first `count` patterns as weighted sums of the matrices. */
  void (*assemble)(const ad_strips *strips, int64_t count, const double *weights, double *values);
  /* Turns the sums into gradient[k] += scale * Re <A_k x, v>, and clears them. */
  void (*contract)(const ad_strips *strips, double scale, double *sums, double *totals,
                   double *gradient);
  void (*scale)(int64_t doubles, double factor, const double *x, double *y);
  void (*open_series)(int64_t doubles, const ad_opening *opening);
  void (*close_series)(int64_t doubles, const ad_closing *closing);
  /* These move `count` states between their rows, in double precision, and a panel. */
  void (*pack)(const ad_strips *strips, const double *states, int count, bool add, double *panel);
  void (*unpack)(const ad_strips *strips, const double *panel, int count, double *states);
  const struct ad_spin_kernels *spins;
  const struct ad_isa *single; /* the same in single precision, or NULL if this is that */
} ad_isa;

extern const ad_isa ad_isa_avx512, ad_isa_avx2, ad_isa_portable;
extern const ad_isa ad_isa_avx512_single, ad_isa_avx2_single, ad_isa_portable_single;

static inline bool ad_is_single(const ad_isa *isa) { return isa->numbers == isa->width; }

/* XOR masks need tiles that are a power of two; a vector of one number is filled across states. */
AD_INLINE bool ad_is_layout(int numbers, int tile, bool across, bool by_xor) {
  return (!by_xor || !(tile & (tile - 1))) && (across || numbers > 1);
}
/* Sixteen registers hold no more than five vectors and their imaginary sums. */
enum { AD_NARROW_COMPLEX_TILE = 5 };
/* Vectors of several rows are cut from aligned ones. Narrow ones leave no registers for that in a
 * tile that is meant for complex values. */
AD_INLINE int ad_offset_reading(int width, int rows_per_vector, int tile) {
  return rows_per_vector > 1 && tile > (width == 8 ? 1 : AD_NARROW_COMPLEX_TILE)
             ? AD_STRIP_SHIFTED
             : AD_STRIP_STRAIGHT;
}

static inline int ad_rows_per_vector(ad_layout layout) {
  return layout.across ? 1 : layout.isa->numbers;
}
static inline int64_t ad_rows_per_tile(ad_layout layout) {
  return (int64_t)layout.tile * ad_rows_per_vector(layout);
}
static inline int64_t ad_tiles_per_period(ad_layout layout) {
  return ad_ceil_div(layout.period, ad_rows_per_tile(layout));
}
static inline int64_t ad_padded_period(ad_layout layout) {
  return ad_tiles_per_period(layout) * ad_rows_per_tile(layout);
}
static inline int64_t ad_tile_count(ad_layout layout, int64_t dimension) {
  return dimension / layout.period * ad_tiles_per_period(layout);
}
static inline int ad_states_per_panel(ad_layout layout) {
  return layout.across ? layout.isa->numbers : 1;
}

/* The layout with the fewest estimated cycles per product on one panel, which it also gives. */
bool ad_choose_layout(const ad_cpu *cpu, const ad_generator *generator, int64_t states,
                      bool single_precision, ad_layout *layout, double *cycles, ad_error *error);
bool ad_strips_build(ad_strips *strips, ad_layout layout, ad_matrix *const *matrices, int count,
                     ad_error *error);
void ad_strips_release(ad_strips *strips);

/* The entries of one tile, sorted by strip, then matrix, then row. */
typedef struct {
  int64_t key; /* the strip's offset or mask */
  int32_t matrix, row;
  ad_complex value;
} ad_tile_entry;

typedef struct {
  ad_tile_entry *entries;
  int64_t count, capacity;
  int64_t rows; /* those that are not padding */
} ad_tile_entries;

bool ad_read_tile(ad_layout layout, ad_matrix *const *matrices, int count, int64_t tile,
                  ad_tile_entries *out, ad_error *error);
/* The number of entries from `first` on that share its strip, and the strip's kind. */
int64_t ad_measure_strip(ad_layout layout, const ad_tile_entries *tile, int64_t first, int *kind);

#endif

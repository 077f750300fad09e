/* The kernels for density matrices, compiled once for each instruction set and precision. Arguments
 * named in capitals are constants at every call. */
#include "backends/cpu/rho_passes.h"
#include <string.h>

#if defined(AD_ISA_AVX512)
#define BYTES 64
#define SYMBOL(precision) ad_rho_avx512##precision
#elif defined(AD_ISA_AVX2)
#define BYTES 32
#define SYMBOL(precision) ad_rho_avx2##precision
#else
#define BYTES 16
#define SYMBOL(precision) ad_rho_portable##precision
#endif

#ifdef AD_SINGLE
typedef float real;
#define LANES (BYTES / 4)
#define VALUE as_float
#define KERNELS SYMBOL(_single)
#else
typedef double real;
#define LANES (BYTES / 8)
#define VALUE as_double
#define KERNELS SYMBOL()
#endif

typedef real vec __attribute__((vector_size(BYTES)));
typedef real unaligned_vec __attribute__((vector_size(BYTES), aligned(sizeof(real)), may_alias));

AD_INLINE vec load(const real *from) { return *(const unaligned_vec *)from; }
AD_INLINE void store(real *to, vec value) { *(unaligned_vec *)to = value; }
AD_INLINE void add_to(real *to, vec value) { store(to, load(to) + value); }

/* Indexed addresses would cost Intel cores a micro-op each. */
AD_INLINE real *pinned(const real *pointer) {
  __asm__("" : "+r"(pointer));
  return (real *)pointer;
}

// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define FOR(index, count) _Pragma("GCC unroll 16") for (int64_t index = 0; index < (count); index++)

#define TWO(F, s, i) F(s, i), F(s, (i) + 1)
#define FOUR(F, s, i) TWO(F, s, i), TWO(F, s, (i) + 2)
#define EIGHT(F, s, i) FOUR(F, s, i), FOUR(F, s, (i) + 4)
#if LANES == 2
#define EACH_LANE(F, s) TWO(F, s, 0)
#elif LANES == 4
#define EACH_LANE(F, s) FOUR(F, s, 0)
#elif LANES == 8
#define EACH_LANE(F, s) EIGHT(F, s, 0)
#else
#define EACH_LANE(F, s) EIGHT(F, s, 0), EIGHT(F, s, 8)
#endif
#define LOWER(s, i) ((i) & (s) ? LANES + (i) - (s) : (i))
#define UPPER(s, i) ((i) & (s) ? LANES + (i) : ((i) + (s)) % LANES)

/* Swaps one bit of the row's index with that of the lane's. */
#define SWAP_BIT(s)                                                                                \
  FOR(i, LANES) if ((s) < LANES && !(i & (s))) {                                                   \
    vec lower = rows[i], upper = rows[(i + (s)) % LANES];                                          \
    rows[i] = __builtin_shufflevector(lower, upper, EACH_LANE(LOWER, s));                          \
    rows[(i + (s)) % LANES] = __builtin_shufflevector(lower, upper, EACH_LANE(UPPER, s));          \
  }

AD_INLINE void transpose(vec *rows){SWAP_BIT(1) SWAP_BIT(2) SWAP_BIT(4) SWAP_BIT(8)}

/* One square of the first plane, and its mirror image in the second. */
AD_INLINE void fold_square(const bool ADDS, int64_t pitch, real *first, real *second) {
  vec rows[LANES], old[LANES];
  FOR(i, LANES) rows[i] = load(second + i * pitch);
  transpose(rows);
  FOR(i, LANES) old[i] = load(first + i * pitch);
  if (ADDS) FOR(i, LANES) old[i] = rows[i] += old[i];
  FOR(i, LANES) store(first + i * pitch, rows[i]);
  transpose(old);
  FOR(i, LANES) store(second + i * pitch, old[i]);
}

AD_INLINE void fold_of(const bool ADDS, const ad_rho_layout *layout, real *matrix, int64_t first,
                       int64_t end) {
  const int64_t pitch = layout->pitch, plane = layout->plane;
  for (int64_t row = first; row < end; row += LANES) {
    real *across = matrix + row * pitch, *down = matrix + row;
    for (; across < matrix + row * pitch + row; across += LANES, down += LANES * pitch) {
      fold_square(ADDS, pitch, across, down + plane);
      fold_square(ADDS, pitch, down, across + plane);
    }
    fold_square(ADDS, pitch, across, across + plane);
  }
}

/* Takes Y to Y + Y^dagger, or else to Y^dagger, where the larger of an entry's indices is in the
 * range. */
static void fold(bool adds, const ad_rho_layout *layout, real *matrix, int64_t first, int64_t end) {
  if (adds)
    fold_of(true, layout, matrix, first, end);
  else
    fold_of(false, layout, matrix, first, end);
}

/* One pass: y = a (terms on x) + z + c l. If it accumulates, y itself is added instead. */
typedef struct {
  const ad_row *rows;
  const ad_row_term *terms;
  const real *table, *x, *z, *l, *v;
  real *y, *sums;
  real a, c;
  int64_t pitch, plane;
  bool has_diagonal, accumulates;
} sweep;

/* Two planes of these, two factors and two sources fill sixteen registers. */
enum { MAX_TILE = 6 };

/* TILE vectors of a row, in both planes. */
typedef struct {
  vec first[MAX_TILE], second[MAX_TILE];
} tile;

/* Keeps a loaded vector in its register, where the compiler would load it for each use. */
AD_INLINE vec load_once(const real *from) {
  vec value = load(from);
#ifdef __x86_64__
  __asm__("" : "+x"(value));
#endif
  return value;
}

AD_INLINE const real *weights_of(const sweep *s, const ad_row_term *term, int64_t column) {
  return pinned(s->table + term->weights + column);
}

AD_INLINE void add_term(const int TILE, const ad_term_kind KIND, const sweep *s,
                        const ad_row_term *term, int64_t column, tile *sum) {
  const real re = term->value.VALUE[0], im = term->value.VALUE[1],
             *x = pinned(s->x + column + term->source);
  const real *mirror = KIND == AD_WEIGHTED_TERM ? NULL : pinned(x + s->plane),
             *weights = KIND == AD_WEIGHTED_TERM || KIND == AD_DIAGONAL_TERM
                            ? weights_of(s, term, column)
                            : NULL;
  FOR(t, TILE) {
    const int64_t at = t * LANES;
    if (KIND == AD_DIAGONAL_TERM) {
      vec first = load_once(x + at);
      sum->first[t] = re * load(weights + at) * first + im * load(mirror + at);
      sum->second[t] = -im * first;
    } else if (KIND == AD_WEIGHTED_TERM)
      sum->first[t] += re * load(weights + at) * load(x + at);
    else {
      vec first = KIND == AD_COMPLEX_TERM ? load_once(x + at) : load(x + at),
          second = KIND == AD_COMPLEX_TERM ? load_once(mirror + at) : load(mirror + at);
      if (KIND != AD_IMAGINARY_TERM) sum->first[t] += re * first;
      if (KIND != AD_IMAGINARY_TERM) sum->second[t] += re * second;
      if (KIND != AD_REAL_TERM) sum->first[t] += im * second;
      if (KIND != AD_REAL_TERM) sum->second[t] -= im * first;
    }
  }
}

AD_INLINE void add_row(const int TILE, real factor, const real *from, vec *sum) {
  from = pinned(from);
  FOR(t, TILE) sum[t] += factor * load(from + t * LANES);
}

AD_INLINE void store_row(const int TILE, real *to, const vec *sum) {
  to = pinned(to);
  FOR(t, TILE) store(to + t * LANES, sum[t]);
}

/* Some rows and columns of a pass. */
typedef struct {
  int64_t first, end, column, end_column;
} patch;

/* A USUAL row is one of a real H, in the first pass. */
AD_INLINE void sum_row(const int TILE, const bool USUAL, const sweep *s, int64_t index,
                       const patch *p) {
  const ad_row_term *start[AD_TERM_KINDS + 1];
  FOR(kind, AD_TERM_KINDS + 1) start[kind] = s->terms + s->rows[index].start[kind];
  for (int64_t column = p->column; column < p->end_column; column += (int64_t)TILE * LANES) {
    const int64_t at = index * s->pitch + column;
    tile sum;
    if (USUAL || s->has_diagonal)
      add_term(TILE, AD_DIAGONAL_TERM, s, start[AD_DIAGONAL_TERM], column, &sum);
    else
      FOR(t, TILE) sum.first[t] = sum.second[t] = (vec){0};
#define ADD_TERMS(KIND)                                                                            \
  for (const ad_row_term *term = start[KIND]; term < start[(KIND) + 1]; term++)                    \
    add_term(TILE, KIND, s, term, column, &sum);
    ADD_TERMS(AD_IMAGINARY_TERM)
    if (!USUAL) {
      ADD_TERMS(AD_REAL_TERM)
      ADD_TERMS(AD_COMPLEX_TERM)
    }
    ADD_TERMS(AD_WEIGHTED_TERM)
    FOR(t, TILE) sum.second[t] *= s->a;
    if (!USUAL && s->accumulates) add_row(TILE, 1, s->y + s->plane + at, sum.second);
    store_row(TILE, s->y + s->plane + at, sum.second);
    FOR(t, TILE) sum.first[t] *= s->a;
    if (s->z) add_row(TILE, 1, s->z + at, sum.first);
    if (s->l) add_row(TILE, s->c, s->l + at, sum.first);
    store_row(TILE, s->y + at, sum.first);
  }
}

AD_INLINE void correlate_term(const int TILE, const int PARTS, const sweep *s, const tile *v,
                              const ad_row_term *term, int64_t column) {
  const real *x = pinned(s->x + column + term->source), *mirror = pinned(x + s->plane);
  real *sums = s->sums + (int64_t)term->sums * LANES;
  vec re = {0}, im = {0};
  FOR(t, TILE) {
    vec first = load_once(x + t * LANES);
    if (PARTS == AD_VARIED_WEIGHTED) {
      re += v->first[t] * first * load(weights_of(s, term, column) + t * LANES);
      continue;
    }
    vec second = load_once(mirror + t * LANES);
    if (PARTS & AD_VARIED_REAL) re = re + v->first[t] * first + v->second[t] * second;
    if (PARTS & AD_VARIED_IMAGINARY) im = im + v->first[t] * second - v->second[t] * first;
  }
  if (PARTS != AD_VARIED_IMAGINARY) add_to(sums, s->a * re);
  if (PARTS & AD_VARIED_IMAGINARY) add_to(sums + LANES, s->a * im);
}

AD_INLINE void correlate_row(const int TILE, const sweep *s, int64_t index, int64_t column) {
  enum { BOTH = AD_VARIED_REAL | AD_VARIED_IMAGINARY };
  const ad_row *row = s->rows + index;
  const real *own = pinned(s->v + index * s->pitch + column), *mirror = pinned(own + s->plane);
  tile v;
  FOR(t, TILE) {
    v.first[t] = load(own + t * LANES);
    v.second[t] = load(mirror + t * LANES);
  }
  for (const ad_row_term *term = s->terms + row->start[0],
                         *end = s->terms + row->start[AD_TERM_KINDS];
       term < end; term++) {
    if (!term->varied) continue;
    if (term->varied & AD_VARIED_REAL)
      correlate_term(TILE, BOTH, s, &v, term, column);
    else if (term->varied & AD_VARIED_IMAGINARY)
      correlate_term(TILE, AD_VARIED_IMAGINARY, s, &v, term, column);
    if (term->varied & AD_VARIED_WEIGHTED)
      correlate_term(TILE, AD_VARIED_WEIGHTED, s, &v, term, column);
  }
}

AD_INLINE void sweep_patch(const int TILE, const sweep *s, const patch *p) {
  for (int64_t i = p->first; i < p->end; i++) {
    const ad_row *row = s->rows + i;
    if (s->y && s->has_diagonal && row->start[AD_REAL_TERM] == row->start[AD_WEIGHTED_TERM])
      sum_row(TILE, true, s, i, p);
    else if (s->y)
      sum_row(TILE, false, s, i, p);
    if (!s->v || !row->varied) continue;
    for (int64_t j = p->column; j < p->end_column; j += (int64_t)TILE * LANES)
      correlate_row(TILE, s, i, j);
  }
}

#define TILES(X) X(1) X(2) X(3) X(4) X(5) X(6)
#define DEFINE_TILE(TILE)                                                                          \
  static void sweep_##TILE(const sweep *restrict s, const patch *restrict p) {                     \
    sweep_patch(TILE, s, p);                                                                       \
  }
#define LIST_TILE(TILE) sweep_##TILE,
TILES(DEFINE_TILE)

/* Covers the columns with the fewest tiles, whose sizes differ by at most one. */
static void sweep_rows(const sweep *s, int64_t columns, int64_t first, int64_t end) {
  static void (*const sweeps[])(const sweep *, const patch *) = { TILES(LIST_TILE) };
  const int vectors = (int)(columns / LANES), tiles = (vectors + MAX_TILE - 1) / MAX_TILE,
            size = vectors / tiles, wide = vectors % tiles * (size + 1) * LANES;
  if (wide) sweeps[size](s, &(patch){first, end, 0, wide});
  sweeps[size - 1](s, &(patch){first, end, wide, columns});
}

enum { BLOCK_ROWS = 4, BLOCK_TILE = BYTES == 64 ? 6 : 3 };

/* c += factor a b, on rows `first` to `end` - 1. */
typedef struct {
  real factor;
  const real *a, *b;
  real *c;
  int64_t first, end;
} block_product;

AD_INLINE void multiply_tile(const int TILE, const ad_rho_layout *layout, block_product p,
                             int64_t column) {
  const int64_t n = layout->n, pitch = layout->pitch;
  for (int64_t row = p.first; row < p.end; row += BLOCK_ROWS) {
    vec sum[BLOCK_ROWS][BLOCK_TILE];
    FOR(i, BLOCK_ROWS) FOR(t, TILE) sum[i][t] = (vec){0};
    for (int64_t k = 0; k < n; k++) {
      vec x[BLOCK_TILE];
      FOR(t, TILE) x[t] = load(p.b + k * pitch + column + t * LANES);
      FOR(i, BLOCK_ROWS) FOR(t, TILE) sum[i][t] += p.a[(row + i) * pitch + k] * x[t];
    }
    FOR(i, BLOCK_ROWS)
    FOR(t, TILE) add_to(p.c + (row + i) * pitch + column + t * LANES, p.factor * sum[i][t]);
  }
}

/* The planes are already laid out for this. BLIS would pack them, at microseconds a call. */
static void multiply(const ad_rho_layout *layout, block_product p) {
  for (int64_t column = 0; column < layout->padded;) {
    int64_t left = (layout->padded - column) / LANES;
    int64_t size = left >= BLOCK_TILE && left != BLOCK_TILE + 1 ? BLOCK_TILE : AD_MIN(left, 2);
    if (size == BLOCK_TILE) multiply_tile(BLOCK_TILE, layout, p, column);
    if (size == 2) multiply_tile(2, layout, p, column);
    if (size == 1) multiply_tile(1, layout, p, column);
    column += size * LANES;
  }
}

/* Each plane of x is the other's transpose, wherever a block varies. */
static void multiply_blocks(const ad_rho_values *values, const ad_pass *pass, const sweep *s,
                            int64_t first, int64_t end) {
  const ad_rho_layout *layout = &values->op->layout;
  for (int part = 0; part < 2; part++)
    for (int to = 0; pass->blocks[part] >= 0 && to < 2; to++) {
      const int from = to ^ part;
      const int64_t at = pass->blocks[part] * s->plane;
      const real factor = part && to ? -s->a : s->a;
      if (s->y)
        multiply(layout, (block_product){factor, (const real *)values->blocks + at,
                                         s->x + from * s->plane, s->y + to * s->plane, first, end});
      if (s->v && pass->varied_blocks[part])
        multiply(layout, (block_product){factor, s->v + to * s->plane, s->x + !from * s->plane,
                                         (real *)values->block_sums + at, first, end});
    }
}

/* No term writes these rows, and an overflow that a fold left there would outlive its evolution. */
static void clear_padding(const ad_rho_layout *layout, real *matrix) {
  const int64_t plane = layout->plane;
  for (int64_t i = layout->n * layout->pitch, end = layout->padded * layout->pitch; i < end;
       i += LANES) {
    store(pinned(matrix + i), (vec){0});
    store(matrix + plane + i, (vec){0});
  }
}

AD_INLINE sweep sweep_of(const ad_rho_values *values, const ad_pass *pass,
                         const ad_rho_product *p) {
  const bool starts = pass->kind == AD_EFFECTIVE, adds = pass->kind == AD_JUMP_LEFT,
             halfway = pass->kind == AD_JUMP_RIGHT;
  return (sweep){.rows = pass->rows,
                 .terms = values->terms,
                 .table = (const real *)values->op->table,
                 .x = adds ? p->scratch : p->x,
                 .z = starts ? p->z
                      : adds ? p->y
                             : NULL,
                 .l = starts ? p->l : NULL,
                 .v = p->v,
                 .y = halfway ? p->scratch : p->y,
                 .sums = values->term_sums,
                 .a = halfway ? 1 : (real)p->a,
                 .c = (real)p->c,
                 .pitch = values->op->layout.pitch,
                 .plane = values->op->layout.plane,
                 .has_diagonal = starts,
                 .accumulates = adds};
}

static void run_pass(const ad_rho_values *values, const ad_pass *pass, const ad_rho_product *p,
                     ad_rho_band band) {
  const ad_rho_operator *op = values->op;
  const ad_rho_layout *layout = &op->layout;
  const sweep s = sweep_of(values, pass, p);
  if (band.sums) {
    const int64_t end = AD_MIN(band.end, layout->n);
    if (s.y && !s.accumulates && band.end == layout->padded) clear_padding(layout, s.y);
    sweep_rows(&s, layout->padded, band.first, end);
    multiply_blocks(values, pass, &s, band.first, end);
  }
  if (band.folds && s.y && ad_pass_folds(op, pass))
    fold(pass->kind != AD_JUMP_RIGHT, layout, s.y, band.first, band.end);
}

static void add(const ad_rho_layout *layout, double factor, const void *x, void *y) {
  for (int64_t i = 0, end = 2 * layout->plane; i < end; i += LANES)
    add_to((real *)y + i, (real)factor * load((const real *)x + i));
}

static void assemble(const ad_rho_values *values, const double *coefficients) {
  const ad_rho_operator *op = values->op;
  double sum = 0;
  for (const ad_term_share *s = op->shares; s < op->shares + op->share_count; s++) {
    if (s > op->shares && s[-1].sums != s->sums) sum = 0;
    sum += s->value * (s->matrix ? coefficients[s->matrix - 1] : 1);
    values->terms[s->term].value.VALUE[s->part] = (real)sum;
  }
  const int64_t plane = op->layout.plane;
  memset(values->blocks, 0, (size_t)(op->block_count * plane) * sizeof(real));
  for (int64_t k = 0; k < op->block_share_count; k++) {
    const ad_block_share s = op->block_shares[k];
    real weight = s.matrix ? (real)coefficients[s.matrix - 1] : 1,
         *block = (real *)values->blocks + s.block * plane;
    for (int64_t i = 0; i < plane; i += LANES)
      add_to(block + i, weight * load((const real *)s.plane + i));
  }
}

AD_INLINE double sum_lanes(vec z) {
  double sum = 0;
  FOR(lane, LANES) sum += z[lane];
  return sum;
}

static void contract(const ad_rho_values *values, double *gradient) {
  const ad_rho_operator *op = values->op;
  real *sums = values->term_sums;
  /* Neighbouring shares often belong to one coefficient, whose sum then stays in a register. */
  for (const ad_term_share *s = op->shares, *end = s + op->share_count; s < end;) {
    int matrix = s->matrix;
    vec sum = {0};
    for (; s < end && s->matrix == matrix; s++)
      sum += (real)s->value * load(sums + (int64_t)s->sums * LANES);
    if (matrix) gradient[matrix - 1] += sum_lanes(sum);
  }
  memset(sums, 0, (size_t)op->sum_count * 2 * sizeof(vec));
  const int64_t plane = op->layout.plane;
  for (int64_t k = 0; k < op->block_share_count; k++) {
    const ad_block_share s = op->block_shares[k];
    if (!s.matrix) continue;
    const real *block = (const real *)values->block_sums + s.block * plane;
    vec sum = {0};
    for (int64_t i = 0; i < plane; i += LANES)
      sum += load(block + i) * load((const real *)s.plane + i);
    gradient[s.matrix - 1] += sum_lanes(sum);
  }
  memset(values->block_sums, 0, (size_t)(op->block_count * plane) * sizeof(real));
}

/* The Hermitian part of X has R = (Re X + Im X) / 2 + (Re X - Im X)^T / 2. */
AD_INLINE void split_row(const bool WITH_OTHER, int64_t n, const double *restrict from, double sign,
                         const double *restrict other, int part, real *restrict sum,
                         real *restrict difference) {
  const double half = part == AD_ONLY_PART ? 1 : 0.5, turned = part == 1 ? -half : half;
  for (int64_t j = 0; j < n; j++) {
    double re = from[2 * j], im = from[2 * j + 1];
    if (WITH_OTHER) {
      re += sign * other[2 * j];
      im += sign * other[2 * j + 1];
    }
    sum[j] = (real)(turned * re + half * im);
    difference[j] = (real)(half * re - turned * im);
  }
}

static void load_part(const ad_rho_layout *layout, const double *from, double sign,
                      const double *other, int part, void *to) {
  const int64_t n = layout->n, padded = layout->padded;
  clear_padding(layout, to);
  for (int64_t i = 0; i < n; i++) {
    real *first = (real *)to + i * layout->pitch, *second = first + layout->plane;
    for (int64_t j = n / LANES * LANES; j < padded; j += LANES) {
      store(pinned(first + j), (vec){0});
      store(second + j, (vec){0});
    }
    if (other)
      split_row(true, n, from + 2 * i * n, sign, other + 2 * i * n, part, first, second);
    else
      split_row(false, n, from + 2 * i * n, 0, NULL, part, first, second);
  }
  if (part != AD_ONLY_PART) fold(true, layout, to, 0, padded);
}

AD_INLINE void join_row(const bool BOTH, int64_t n, int64_t plane, const real *restrict first,
                        const real *restrict second, double *restrict to) {
  for (int64_t j = 0; j < n; j++) {
    double re = (double)first[j] + first[j + plane], im = (double)first[j] - first[j + plane];
    if (BOTH) {
      re -= (double)second[j] - second[j + plane];
      im += (double)second[j] + second[j + plane];
    }
    to[2 * j] = re / 2;
    to[2 * j + 1] = im / 2;
  }
}

static void save(const ad_rho_layout *layout, const void *first, const void *second, double *to) {
  for (int64_t i = 0, n = layout->n, at = 0; i < n; i++, at += layout->pitch, to += 2 * n)
    if (second)
      join_row(true, n, layout->plane, (const real *)first + at, (const real *)second + at, to);
    else
      join_row(false, n, layout->plane, (const real *)first + at, NULL, to);
}

const ad_rho_isa KERNELS = {LANES, sizeof(real), load_part, save,
                            add,   assemble,     run_pass,  contract};

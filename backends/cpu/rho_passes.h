/* A Lindbladian as passes over the rows of real matrices.
 *
 * A Hermitian rho is held as two planes: R = Re rho + Im rho, and its transpose. They are the parts
 * of (1 - i) rho = R - i R^T. Every product is from the left, so a row of the result is a sum of
 * whole rows, whatever the pattern of the operator. A fold then adds the result's adjoint, which is
 * what acts from the right. docs/theory.md derives this. */
#ifndef AD_RHO_PASSES_H
#define AD_RHO_PASSES_H

#include "backends/propagate/lindblad.h"

/* A row has its terms in this order. The first three multiply a row of both planes by a number. A
 * weighted term takes a row of the first plane, times a real number and a row of the table. The
 * diagonal term is both that and an imaginary one. */
typedef enum {
  AD_DIAGONAL_TERM,
  AD_IMAGINARY_TERM,
  AD_REAL_TERM,
  AD_COMPLEX_TERM,
  AD_WEIGHTED_TERM,
  AD_TERM_KINDS
} ad_term_kind;
enum { AD_VARIED_REAL = 1, AD_VARIED_IMAGINARY = 2, AD_VARIED_WEIGHTED = 4 };

typedef struct {
  union {
    double as_double[2];
    float as_float[2];
  } value;
  int32_t source, weights; /* offsets in the first plane, and in the table */
  int32_t varied, sums;    /* which parts have a gradient; the first of two vectors that sum it */
} ad_row_term;

/* Where the terms of each kind start, and where the last end. */
typedef struct {
  int32_t start[AD_TERM_KINDS + 1];
  bool varied;
} ad_row;

typedef enum {
  AD_EFFECTIVE,  /* starts the result */
  AD_JUMP_RIGHT, /* (C rho)^dagger, into a scratch matrix */
  AD_JUMP_LEFT   /* adds C / 2 times that */
} ad_pass_kind;

typedef struct {
  ad_pass_kind kind;
  ad_row *rows;
  int blocks[2]; /* dense matrices that add to the real and imaginary parts of the terms; or -1 */
  bool varied_blocks[2];
} ad_pass;

/* What the generator's term `matrix` adds to one part of a row term, or to a dense block. */
typedef struct {
  int32_t term, part, matrix, sums;
  double value;
} ad_term_share;
typedef struct {
  int block, matrix;
  double *plane;
} ad_block_share;

/* Counted in numbers of the kernels' precision. A plane has `padded` rows and columns, and then a
 * margin of zeros, which a weighted term may read. */
typedef struct {
  const struct ad_rho_isa *isa;
  int64_t n, padded, pitch, plane;
} ad_rho_layout;

typedef struct {
  ad_rho_layout layout;
  ad_pass *passes;
  ad_row_term *terms;
  ad_term_share *shares; /* of the terms that vary, in their order */
  ad_block_share *block_shares;
  double *table;
  int64_t term_count, sum_count, share_count, block_share_count;
  int pass_count, block_count;
} ad_rho_operator;

/* The Lindbladian itself, with no factor of i; or its adjoint. Release it even if this fails. */
bool ad_rho_operator_build(ad_rho_operator *op, ad_rho_layout layout, const ad_lindblad *lindblad,
                           bool adjoint, ad_error *error);
void ad_rho_operator_release(ad_rho_operator *op);

/* An operator with its values for one step, and the sums that are the gradient of those. */
typedef struct {
  const ad_rho_operator *op;
  ad_row_term *terms;
  void *blocks, *term_sums, *block_sums;
} ad_rho_values;

/* y = a L x + z + c l. Only the first planes of z and l are read, and each may be NULL or y. If
 * there is a v, the sums gain the derivatives of <v, a L x>, and y may be NULL. */
typedef struct {
  double a, c;
  const void *x, *z, *l, *v;
  void *y, *scratch;
} ad_rho_product;

/* Rows of a pass, in multiples of AD_BAND_ROWS but for the last. They are summed, folded or both. A
 * fold needs the sums of all rows up to its own. */
enum { AD_BAND_ROWS = 16 };
typedef struct {
  int64_t first, end;
  bool sums, folds;
} ad_rho_band;

static inline bool ad_pass_folds(const ad_rho_operator *op, const ad_pass *pass) {
  return pass->kind == AD_JUMP_RIGHT || pass == op->passes + op->pass_count - 1;
}

/* Part 0 of a matrix that is known to be Hermitian, which is less work to find. */
enum { AD_ONLY_PART = 2 };

/* The kernels of one instruction set and precision. */
typedef struct ad_rho_isa {
  int lanes, bytes; /* of a vector; of a number */
  /* Takes `from`, plus `sign` times any `other`, as X_0 + i X_1 with Hermitian parts. Gives one. */
  void (*load)(const ad_rho_layout *layout, const double *from, double sign, const double *other,
               int part, void *to);
  /* The reverse. The second part may be NULL. */
  void (*save)(const ad_rho_layout *layout, const void *first, const void *second, double *to);
  void (*add)(const ad_rho_layout *layout, double factor, const void *x, void *y);
  void (*assemble)(const ad_rho_values *values, const double *coefficients);
  void (*pass)(const ad_rho_values *values, const ad_pass *pass, const ad_rho_product *product,
               ad_rho_band band);
  /* Adds the sums to the gradient of the coefficients, and clears them. */
  void (*contract)(const ad_rho_values *values, double *gradient);
} ad_rho_isa;

extern const ad_rho_isa ad_rho_avx512, ad_rho_avx2, ad_rho_portable, ad_rho_avx512_single,
    ad_rho_avx2_single, ad_rho_portable_single;

static inline bool ad_rho_is_single(const ad_rho_layout *layout) {
  return layout->isa->bytes == sizeof(float);
}

/* Doubles that hold this many of a layout's numbers, in whole cache lines. */
static inline int64_t ad_rho_doubles(const ad_rho_layout *layout, int64_t numbers) {
  return 8 * ad_ceil_div(numbers * layout->isa->bytes, 64);
}

#endif

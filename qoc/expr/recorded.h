/* Numbers and matrices on a tape, and their algebra.
 *
 * A matrix takes the last two axes of its tensor, a ket or a bra the last one, and a number none.
 * The axes before those count steps and states, and broadcast. A matrix with a structure is never
 * formed unless something needs its entries. */
#ifndef QOC_RECORDED_H
#define QOC_RECORDED_H

#include "qoc/expr/function.h"

/* The most rows of a square matrix that is formed or factorised; and entries, over its batch. */
enum { QOC_MAX_DENSE = 2048, QOC_MAX_DENSE_ENTRIES = 1 << 27 };

typedef struct {
  qoc_value coefficient;
  const ad_matrix *matrix;
} qoc_summand;

/* A sum of numbers times sparse matrices; or else left * dag(right), as a pure state's rho is. */
typedef struct qoc_structure {
  int count;
  const qoc_summand *summands;
  qoc_value left, right;
  bool is_positive; /* the two are the same */
} qoc_structure;

typedef struct qoc_held qoc_held;
void qoc_release_held(const qoc_held *list);

static inline qoc_value qoc_recorded(ad_var x, qoc_dims dims) {
  return (qoc_value){.recorded = x, .dims = dims};
}
static inline qoc_value qoc_recorded_number(ad_var x) { return (qoc_value){.recorded = x}; }
/* From a tensor that has both axes of a matrix, even if `dims` is that of a vector or a number. */
qoc_value qoc_from_matrix(ad_var x, qoc_dims dims);
/* left * dag(right), or left * dag(left) if `right` is NULL. */
qoc_value qoc_factored(ad_tape *tape, const qoc_value *left, const qoc_value *right);
/* The structure of such a value, or NULL. */
static inline const qoc_structure *qoc_factors_of(const qoc_value *x) {
  return x->structure && !x->structure->count ? x->structure : NULL;
}

/* Any value as a tensor; the second with both axes of a matrix. */
ad_var qoc_tensor_of(const qoc_call *call, const qoc_value *x);
ad_var qoc_matrix_of(const qoc_call *call, const qoc_value *x);
/* Refuses a matrix that is too large to form or to factorise. */
bool qoc_fits_densely(const qoc_call *call, qoc_dims dims);
/* `x` with its last `dropped` axes reshaped to the `rank` in `shape`. */
ad_var qoc_reshape_last(ad_var x, int dropped, int rank, const int64_t *shape);

/* The type of a product. A bra times a ket is a number. */
qoc_dims qoc_product_dims(qoc_dims a, qoc_dims b);

/* The arguments need not be on the tape, and stay the caller's. */
qoc_value qoc_record_sum(const qoc_call *call, const qoc_value *a, double sign, const qoc_value *b);
qoc_value qoc_record_product(const qoc_call *call, const qoc_value *a, const qoc_value *b);
qoc_value qoc_record_flip(const qoc_call *call, const qoc_value *x, bool transpose, bool conjugate);
ad_var qoc_record_trace(const qoc_call *call, const qoc_value *x);
/* trace(a * b), in no more work than it takes to read them. */
ad_var qoc_record_trace_of_product(const qoc_call *call, const qoc_value *a, const qoc_value *b);

#endif

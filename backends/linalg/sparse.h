/* Building and combining matrices on the host. NULL inputs give NULL. Not installed. */
#ifndef AD_SPARSE_H
#define AD_SPARSE_H

#include "ad/shared.h"
#include "ad/store.h"
#include "backends/kernels/kernels.h"
#include "backends/matrix.h"

enum { AD_MAX_DIMENSION = 1 << 26, AD_MAX_NONZEROS = 1 << 28 };

struct ad_matrix {
  ad_shared shared;
  ad_csr csr;
  bool hermitian, is_real; /* exactly so */
};

typedef struct {
  int32_t row, column;
  ad_complex value;
} ad_entry;

typedef struct {
  int64_t rows, columns;
  ad_error *error;
  ad_entry *entries;
  int64_t count, capacity;
  bool failed;
} ad_builder;

void ad_builder_add(ad_builder *builder, int64_t row, int64_t column, ad_complex value);
/* Frees the builder's entries, whether or not it succeeds. */
ad_matrix *ad_builder_finish(ad_builder *builder);

ad_complex ad_matrix_at(const ad_matrix *a, int64_t row, int64_t column);
double ad_matrix_largest(const ad_matrix *a);
/* Writes every entry, row by row. */
void ad_matrix_to_dense(const ad_matrix *a, ad_complex *dense);
/* Whether products with it are better left to a dense kernel. */
static inline bool ad_is_dense(int64_t count, int64_t rows, int64_t columns) {
  return rows >= 48 && columns >= 48 && 5 * count >= rows * columns;
}

ad_matrix *ad_matrix_identity(int64_t dimension, ad_error *error);
ad_matrix *ad_matrix_scale(ad_complex alpha, const ad_matrix *a, ad_error *error);
ad_matrix *ad_matrix_sum(ad_complex alpha, const ad_matrix *a, ad_complex beta, const ad_matrix *b,
                         ad_error *error);
ad_matrix *ad_matrix_product(const ad_matrix *a, const ad_matrix *b, ad_error *error);
ad_matrix *ad_matrix_kron(const ad_matrix *a, const ad_matrix *b, ad_error *error);
ad_matrix *ad_matrix_flip(const ad_matrix *a, bool transpose, bool conjugate, ad_error *error);
/* (alpha a + (alpha a)^dagger) / 2 */
ad_matrix *ad_matrix_hermitian_part(ad_complex alpha, const ad_matrix *a, ad_error *error);

/* Frees *slot and puts `next` there: the step of a loop that folds matrices. */
static inline bool ad_matrix_replace(ad_matrix **slot, ad_matrix *next) {
  ad_matrix_free(*slot);
  *slot = next;
  return next != NULL;
}

#endif

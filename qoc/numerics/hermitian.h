/* Dense Hermitian matrices, and sets of vectors. A vector is a row. */
#ifndef QOC_HERMITIAN_H
#define QOC_HERMITIAN_H

#include "backends/linalg/sparse.h"

/* Replaces `a`, which is n x n, by its eigenvectors. `values` come in ascending order. */
bool qoc_diagonalize(int n, ad_complex *a, double *values, ad_error *error);
/* out[r, s] = <a_r, b_s>, for `count` vectors of each. */
void qoc_inner_products(int64_t count, int64_t length, const ad_complex *a, const ad_complex *b,
                        ad_complex *out);
/* out_r = sum_s mix[r, s] vectors_s, for `rows` results from `count` vectors. */
void qoc_combine(int64_t rows, int64_t count, int64_t length, const ad_complex *mix,
                 const ad_complex *vectors, ad_complex *out);
/* Replaces independent vectors by the nearest orthonormal ones, as Lowdin did. */
bool qoc_orthonormalize(int64_t count, int64_t length, ad_complex *vectors, ad_error *error);

#endif

/* Fixed operators. They are immutable, so any number of tapes and threads may share them, and a
 * tape keeps alive the ones that it uses. */
#ifndef AD_MATRIX_H
#define AD_MATRIX_H

#include "../ad/tape.h"

AD_BEGIN

typedef struct ad_matrix ad_matrix;

/* From row-major entries. Structure is found from the values, however they were given. */
AD_API ad_matrix *ad_matrix_dense(ad_dtype dtype, int64_t rows, int64_t columns,
                                  const double *values, ad_error *error);
/* From `count` entries in any order; repeats are added. */
AD_API ad_matrix *ad_matrix_sparse(ad_dtype dtype, int64_t rows, int64_t columns, int64_t count,
                                   const int64_t *row, const int64_t *column, const double *values,
                                   ad_error *error);
AD_API void ad_matrix_free(ad_matrix *matrix);

/* Gives the shape, and returns the number of nonzero entries. */
AD_API int64_t ad_matrix_size(const ad_matrix *matrix, int64_t *rows, int64_t *columns);
/* Copies out the nonzero entries, whose values are complex. */
AD_API void ad_matrix_read(const ad_matrix *matrix, int64_t *row, int64_t *column, double *values);

/* H(c) = drift + sum_k c[k] terms[k], for ad_evolve. `drift` may be NULL. None need be Hermitian.
 */
typedef struct ad_generator ad_generator;
AD_API ad_generator *ad_generator_new(const ad_matrix *drift, const ad_matrix *const *terms,
                                      int count, ad_error *error);
AD_API void ad_generator_free(ad_generator *generator);

AD_END
#endif

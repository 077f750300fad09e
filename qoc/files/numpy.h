/* NumPy's .npy arrays, and SciPy's sparse .npz matrices. */
#ifndef QOC_NUMPY_H
#define QOC_NUMPY_H

#include "ad/op.h"
#include "backends/matrix.h"
#include "qoc/files/text.h"

bool qoc_is_npy(const char *bytes, size_t size);
bool qoc_is_npz(const char *bytes, size_t size);
/* Gives row-major doubles for free(), whatever was stored. Only an array `of_sparse_matrix` may
 * have three axes, or be a short string, whose characters then count as numbers. */
bool qoc_npy_parse(const char *bytes, size_t size, bool of_sparse_matrix, ad_tensor *out,
                   ad_error *error);
/* Checks the header against the `size` of the whole file, of which `known` bytes are at hand. */
bool qoc_npy_type(const char *bytes, size_t known, size_t size, bool of_sparse_matrix,
                  ad_type *type, ad_error *error);
qoc_buffer qoc_npy_format(int64_t rows, int64_t columns, const double *values);
/* Whole numbers of up to 32 bits, in the narrowest signed type that holds them. */
qoc_buffer qoc_npy_format_integers(int64_t rows, int64_t columns, const double *values, int bits);

/* The one array of an archive from numpy.savez, as qoc_npy_parse gives it. */
bool qoc_npz_array(const char *bytes, size_t size, ad_tensor *out, ad_error *error);
/* Either format, told by its first bytes. A vector becomes one column. */
ad_matrix *qoc_matrix_parse(const char *bytes, size_t size, ad_error *error);

#endif

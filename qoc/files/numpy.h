/* NumPy's .npy arrays, and SciPy's sparse .npz matrices. */
#ifndef QOC_NUMPY_H
#define QOC_NUMPY_H

#include "ad/op.h"
#include "backends/matrix.h"
#include "qoc/files/text.h"

bool qoc_is_npy(const char *bytes, size_t size);
/* Gives row-major doubles for free(), whatever was stored. The characters of a short string count
 * as numbers only with `allow_text`. */
bool qoc_npy_parse(const char *bytes, size_t size, bool allow_text, ad_tensor *out,
                   ad_error *error);
qoc_buffer qoc_npy_format(int64_t rows, int64_t columns, const double *values);

ad_matrix *qoc_npz_parse(const char *bytes, size_t size, ad_error *error);
/* Either format, told by its first bytes. A vector becomes one column. */
ad_matrix *qoc_matrix_parse(const char *bytes, size_t size, ad_error *error);

#endif

#include "ad/internal.h"
#include "backends/linalg/sparse.h"
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include <stdlib.h>
#include <string.h>
#include <zip.h>

typedef struct {
  zip_t *zip;
  ad_error *error;
  ad_tensor format, shape, data, first, second; /* the last two hold indices */
  ad_builder matrix;
} archive;

static bool read_member(archive *a, const char *name, ad_tensor *out) {
  zip_file_t *file = zip_fopen(a->zip, name, 0);
  if (!file) {
    ad_fail(a->error, AD_INVALID,
            "%s: %s; use scipy.sparse.save_npz, or a .npy file for a dense array", name,
            zip_strerror(a->zip));
    return false;
  }
  zip_stat_t status = {0};
  zip_stat(a->zip, name, 0, &status);
  qoc_buffer bytes = {0};
  char chunk[1 << 14];
  zip_int64_t got = 1;
  while ((double)status.size <= QOC_MAX_ARRAY_BYTES && (zip_uint64_t)bytes.size <= status.size &&
         !bytes.failed && (got = zip_fread(file, chunk, sizeof chunk)) > 0)
    qoc_append(&bytes, chunk, (size_t)got);
  if (bytes.failed)
    ad_out_of_memory(a->error, (double)status.size);
  else if (got != 0)
    ad_fail(a->error, AD_INVALID, "is damaged, or larger than the limit of %g MB",
            QOC_MAX_ARRAY_BYTES / 1e6);
  else
    qoc_npy_parse(bytes.data, (size_t)bytes.size, out == &a->format, out, a->error);
  zip_fclose(file);
  free(bytes.data);
  if (out->data && out != &a->data && out->type.dtype != AD_REAL)
    ad_fail(a->error, AD_INVALID, "is complex");
  ad_blame(a->error, "%s", name);
  return out->data && a->error->status == AD_OK;
}

/* Out of range for any matrix unless it is a whole number of sensible size. */
static int64_t index_at(const ad_tensor *x, int64_t i) {
  return fabs(x->data[i]) < 0x1p40 && x->data[i] == floor(x->data[i]) ? (int64_t)x->data[i]
                                                                      : -((int64_t)1 << 40);
}

static void add(archive *a, int64_t row, int64_t column, int64_t i) {
  const double *data = a->data.data;
  ad_builder_add(&a->matrix, row, column,
                 a->data.type.dtype == AD_COMPLEX ? ad_c(data[2 * i], data[2 * i + 1])
                                                  : ad_c(data[i], 0));
}

static bool inconsistent(archive *a) {
  return ad_fail(a->error, AD_INVALID, "its arrays do not agree with one another");
}

static bool read_compressed(archive *a, bool by_rows) {
  if (!read_member(a, "indptr.npy", &a->first) || !read_member(a, "indices.npy", &a->second))
    return false;
  int64_t lines = by_rows ? a->matrix.rows : a->matrix.columns, count = ad_size(a->data.type);
  if (ad_size(a->first.type) != lines + 1 || ad_size(a->second.type) != count ||
      index_at(&a->first, 0) != 0)
    return inconsistent(a);
  for (int64_t line = 0; line < lines; line++) {
    int64_t begin = index_at(&a->first, line), end = index_at(&a->first, line + 1);
    if (end < begin || end > count) return inconsistent(a);
    for (int64_t i = begin; i < end; i++)
      add(a, by_rows ? line : index_at(&a->second, i), by_rows ? index_at(&a->second, i) : line, i);
  }
  return true;
}

static bool read_coordinates(archive *a) {
  int64_t count = ad_size(a->data.type);
  bool stacked = zip_name_locate(a->zip, "coords.npy", 0) >= 0;
  if (!read_member(a, stacked ? "coords.npy" : "row.npy", &a->first) ||
      (!stacked && !read_member(a, "col.npy", &a->second)))
    return false;
  if (stacked ? ad_size(a->first.type) != 2 * count
              : ad_size(a->first.type) != count || ad_size(a->second.type) != count)
    return inconsistent(a);
  for (int64_t i = 0; i < count; i++)
    add(a, index_at(&a->first, i),
        stacked ? index_at(&a->first, count + i) : index_at(&a->second, i), i);
  return true;
}

static bool read_diagonals(archive *a) {
  if (!read_member(a, "offsets.npy", &a->first)) return false;
  if (a->data.type.rank != 2 || a->data.type.shape[0] != ad_size(a->first.type))
    return inconsistent(a);
  int64_t length = a->data.type.shape[1];
  for (int64_t i = 0; i < ad_size(a->data.type); i++) {
    int64_t column = i % length, row = column - index_at(&a->first, i / length);
    if (row >= 0 && row < a->matrix.rows && column < a->matrix.columns) add(a, row, column, i);
  }
  return true;
}

static bool read_entries(archive *a) {
  if (!read_member(a, "format.npy", &a->format) || !read_member(a, "shape.npy", &a->shape) ||
      !read_member(a, "data.npy", &a->data))
    return false;
  if (ad_size(a->shape.type) != 2 || ad_size(a->format.type) != 3) return inconsistent(a);
  a->matrix.rows = index_at(&a->shape, 0);
  a->matrix.columns = index_at(&a->shape, 1);
  if (a->matrix.rows < 1 || a->matrix.columns < 1 || a->matrix.rows > AD_MAX_DIMENSION ||
      a->matrix.columns > AD_MAX_DIMENSION)
    return ad_fail(a->error, AD_INVALID, "its shape is outside the limits of 1 and %d",
                   AD_MAX_DIMENSION);
  char format[4] = {0};
  for (int i = 0; i < 3; i++) format[i] = (char)(index_at(&a->format, i) & 127);
  if (!strcmp(format, "csr") || !strcmp(format, "csc")) return read_compressed(a, format[2] == 'r');
  if (!strcmp(format, "coo")) return read_coordinates(a);
  if (!strcmp(format, "dia")) return read_diagonals(a);
  return ad_fail(a->error, AD_INVALID,
                 "is not in CSR, CSC, COO or DIA format: convert it with .tocsr()");
}

ad_matrix *qoc_npz_parse(const char *bytes, size_t size, ad_error *error) {
  zip_error_t cause;
  zip_error_init(&cause);
  zip_source_t *source = zip_source_buffer_create(bytes, size, 0, &cause);
  ad_error own = {0};
  archive a = {.zip = source ? zip_open_from_source(source, ZIP_RDONLY, &cause) : NULL,
               .error = &own,
               .matrix.error = &own};
  if (!a.zip) {
    ad_fail(&own, AD_INVALID, "is a truncated or damaged .npz file: %s",
            zip_error_strerror(&cause));
    zip_source_free(source);
  }
  zip_error_fini(&cause);
  if (!a.zip || !read_entries(&a)) a.matrix.failed = true;
  if (a.zip) zip_discard(a.zip);
  double *arrays[] = {a.format.data, a.shape.data, a.data.data, a.first.data, a.second.data};
  for (int i = 0; i < AD_COUNT(arrays); i++) free(arrays[i]);
  ad_matrix *matrix = ad_builder_finish(&a.matrix);
  ad_forward_error(error, &own);
  return matrix;
}

ad_matrix *qoc_matrix_parse(const char *bytes, size_t size, ad_error *error) {
  if (size >= 2 && !memcmp(bytes, "PK", 2)) return qoc_npz_parse(bytes, size, error);
  ad_tensor array;
  if (!qoc_npy_parse(bytes, size, false, &array, error)) return NULL;
  ad_type type = array.type;
  ad_matrix *matrix = ad_matrix_dense(type.dtype, type.rank ? type.shape[0] : 1,
                                      type.rank == 2 ? type.shape[1] : 1, array.data, error);
  free(array.data);
  return matrix;
}

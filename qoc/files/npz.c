#include "ad/internal.h"
#include "backends/linalg/sparse.h"
#include "qoc/files/file.h"
#include "qoc/files/foreign.h"
#include "qoc/files/numpy.h"
#include <stdlib.h>
#include <string.h>
#include <zip.h>

/* Entries of one array, zeros included. */
enum { MOST_STORED = 1 << 30, MOST_DENSE = 1 << 26 };

typedef struct {
  zip_t *zip;
  ad_error *error;
  ad_tensor format, shape, data, first, second; /* the last two hold indices */
  ad_builder matrix;
  bool is_vector; /* which SciPy stores as one row, and which becomes one column */
} archive;

/* The header is checked first, since a few megabytes can unpack to gigabytes. */
static bool unpack(const archive *a, zip_file_t *file, zip_uint64_t size, bool of_sparse_matrix,
                   double most, qoc_buffer *bytes) {
  char chunk[1 << 14];
  ad_type type;
  if ((double)size > QOC_MAX_ARRAY_BYTES)
    return ad_fail(a->error, AD_INVALID, "unpacks to more than the limit of %g MB",
                   QOC_MAX_ARRAY_BYTES / 1e6);
  zip_int64_t got = zip_fread(file, chunk, sizeof chunk);
  if (got >= 0 && !qoc_npy_type(chunk, (size_t)got, size, of_sparse_matrix, &type, a->error))
    return false;
  if (got >= 0 && (double)ad_size(type) > most)
    return ad_fail(a->error, AD_INVALID, "has %lld entries, where at most %.0f can belong",
                   (long long)ad_size(type), most);
  for (; got > 0 && (zip_uint64_t)bytes->size <= size && !bytes->failed;
       got = zip_fread(file, chunk, sizeof chunk))
    qoc_append(bytes, chunk, (size_t)got);
  if (bytes->failed) return ad_out_of_memory(a->error, (double)size);
  return got == 0 || ad_fail(a->error, AD_INVALID, "is damaged");
}

static bool read_array(archive *a, const char *name, bool of_sparse_matrix, double most,
                       ad_tensor *out) {
  zip_file_t *file = zip_fopen(a->zip, name, 0);
  zip_stat_t status = {0};
  qoc_buffer bytes = {0};
  if (!file || zip_stat(a->zip, name, 0, &status) != 0)
    ad_fail(a->error, AD_INVALID, "%s; use scipy.sparse.save_npz, or a .npy file for a dense array",
            zip_strerror(a->zip));
  else if (unpack(a, file, status.size, of_sparse_matrix, most, &bytes))
    qoc_npy_parse(bytes.data, (size_t)bytes.size, of_sparse_matrix, out, a->error);
  if (file) zip_fclose(file);
  free(bytes.data);
  if (out->data && out != &a->data && out->type.dtype != AD_REAL)
    ad_fail(a->error, AD_INVALID, "is complex");
  ad_blame(a->error, "%.60s", name);
  return out->data && a->error->status == AD_OK;
}

static bool read_member(archive *a, const char *name, int64_t most, ad_tensor *out) {
  return read_array(a, name, out == &a->format, (double)most, out);
}

/* Out of range for any matrix unless it is a whole number of sensible size. */
static int64_t index_at(const ad_tensor *x, int64_t i) {
  return fabs(x->data[i]) < 0x1p32 && x->data[i] == floor(x->data[i]) ? (int64_t)x->data[i]
                                                                      : -((int64_t)1 << 32);
}

static void add(archive *a, int64_t row, int64_t column, int64_t i) {
  const double *data = a->data.data;
  ad_builder_add(&a->matrix, a->is_vector ? column : row, a->is_vector ? row : column,
                 a->data.type.dtype == AD_COMPLEX ? ad_c(data[2 * i], data[2 * i + 1])
                                                  : ad_c(data[i], 0));
}

static bool inconsistent(archive *a) {
  return ad_fail(a->error, AD_INVALID, "its arrays do not agree with one another");
}

static int64_t rows_of(const archive *a) { return a->is_vector ? 1 : a->matrix.rows; }
static int64_t columns_of(const archive *a) {
  return a->is_vector ? a->matrix.rows : a->matrix.columns;
}

/* BSR is CSR whose items are blocks of `height` by `width` entries. */
static bool read_compressed(archive *a, bool by_rows, int64_t height, int64_t width) {
  if (!height || !width || rows_of(a) % height || columns_of(a) % width) return inconsistent(a);
  int64_t lines = by_rows ? rows_of(a) / height : columns_of(a), block = height * width,
          count = ad_size(a->data.type) / block;
  if (!read_member(a, "indptr.npy", lines + 1, &a->first) ||
      !read_member(a, "indices.npy", count, &a->second))
    return false;
  if (ad_size(a->first.type) != lines + 1 || ad_size(a->second.type) != count ||
      index_at(&a->first, 0) != 0)
    return inconsistent(a);
  for (int64_t line = 0; line < lines; line++) {
    int64_t begin = index_at(&a->first, line), end = index_at(&a->first, line + 1);
    if (end < begin || end > count) return inconsistent(a);
    for (int64_t i = begin * block; i < end * block; i++) {
      int64_t along = line * height + i % block / width,
              across = index_at(&a->second, i / block) * width + i % width;
      add(a, by_rows ? along : across, by_rows ? across : along, i);
    }
  }
  return true;
}

static bool read_coordinates(archive *a) {
  int64_t count = ad_size(a->data.type), axes = ad_size(a->shape.type);
  bool stacked = zip_name_locate(a->zip, "coords.npy", 0) >= 0;
  if (!read_member(a, stacked ? "coords.npy" : "row.npy", 2 * count, &a->first) ||
      (!stacked && !read_member(a, "col.npy", count, &a->second)))
    return false;
  if (stacked ? ad_size(a->first.type) != axes * count
              : ad_size(a->first.type) != count || ad_size(a->second.type) != count)
    return inconsistent(a);
  for (int64_t i = 0; i < count; i++)
    add(a, stacked && a->is_vector ? 0 : index_at(&a->first, i),
        stacked ? index_at(&a->first, (axes - 1) * count + i) : index_at(&a->second, i), i);
  return true;
}

static bool read_diagonals(archive *a) {
  if (a->data.type.rank != 2) return inconsistent(a);
  int64_t diagonals = a->data.type.shape[0], length = a->data.type.shape[1];
  if (!read_member(a, "offsets.npy", AD_MIN(diagonals, 2 * AD_MAX_DIMENSION), &a->first))
    return false;
  if (ad_size(a->first.type) != diagonals) return inconsistent(a);
  for (int64_t i = 0; i < ad_size(a->data.type); i++) {
    int64_t column = i % length, row = column - index_at(&a->first, i / length);
    if (row >= 0 && row < rows_of(a) && column < columns_of(a)) add(a, row, column, i);
  }
  return true;
}

static bool read_shape(archive *a) {
  if (!read_member(a, "shape.npy", 64, &a->shape)) return false;
  int64_t axes = ad_size(a->shape.type);
  if (axes != 1 && axes != 2)
    return ad_fail(a->error, AD_INVALID, "has %lld axes, but a matrix has two", (long long)axes);
  a->is_vector = axes == 1;
  a->matrix.rows = index_at(&a->shape, 0);
  a->matrix.columns = a->is_vector ? 1 : index_at(&a->shape, 1);
  return (a->matrix.rows >= 1 && a->matrix.columns >= 1 && a->matrix.rows <= AD_MAX_DIMENSION &&
          a->matrix.columns <= AD_MAX_DIMENSION) ||
         ad_fail(a->error, AD_INVALID, "its shape is outside the limits of 1 and %d",
                 AD_MAX_DIMENSION);
}

/* Repeated entries, which are added up, and stored zeros may outnumber a matrix's places. */
static double most_entries(const ad_builder *matrix) {
  return fmin(fmax(0x1p24, 16 * (double)matrix->rows * (double)matrix->columns), MOST_STORED);
}

static bool read_entries(archive *a) {
  if (!read_member(a, "format.npy", 64, &a->format) || !read_shape(a)) return false;
  char format[4] = {0};
  for (int i = 0; i < 3 && ad_size(a->format.type) == 3; i++)
    format[i] = (char)(index_at(&a->format, i) & 127);
  bool has_blocks = !strcmp(format, "bsr");
  if (!read_array(a, "data.npy", has_blocks, most_entries(&a->matrix), &a->data)) return false;
  const ad_type *data = &a->data.type;
  if (has_blocks)
    return data->rank == 3 ? read_compressed(a, true, data->shape[1], data->shape[2])
                           : inconsistent(a);
  if (!strcmp(format, "csr") || !strcmp(format, "csc"))
    return read_compressed(a, format[2] == 'r', 1, 1);
  if (!strcmp(format, "coo")) return read_coordinates(a);
  if (!strcmp(format, "dia")) return read_diagonals(a);
  return ad_fail(a->error, AD_INVALID,
                 "is not in CSR, CSC, BSR, COO or DIA format: convert it with .tocsr()");
}

static bool is_sparse(const archive *a) { return zip_name_locate(a->zip, "format.npy", 0) >= 0; }

/* As numpy.savez writes it. */
static bool read_lone_array(archive *a) {
  zip_int64_t count = zip_get_num_entries(a->zip, 0);
  const char *name = count ? zip_get_name(a->zip, 0, 0) : NULL;
  if (!name || !qoc_ends_with(name, ".npy"))
    return ad_fail(a->error, AD_INVALID, "is a zip archive, but not one of NumPy's: unpack it");
  if (count > 1)
    return ad_fail(a->error, AD_INVALID,
                   "holds %lld arrays. Take its array NAME out in Python: import numpy; "
                   "numpy.save('out.npy', numpy.load('FILE')['NAME'])",
                   (long long)count);
  return read_array(a, name, false, MOST_DENSE, &a->data);
}

static bool open_archive(archive *a, const char *bytes, size_t size) {
  zip_error_t cause;
  zip_error_init(&cause);
  zip_source_t *source = zip_source_buffer_create(bytes, size, 0, &cause);
  a->zip = source ? zip_open_from_source(source, ZIP_RDONLY, &cause) : NULL;
  if (!a->zip) {
    ad_fail(a->error, AD_INVALID, "is a truncated or damaged .npz file: %s",
            zip_error_strerror(&cause));
    zip_source_free(source);
  }
  zip_error_fini(&cause);
  return a->zip != NULL;
}

static void close_archive(archive *a) {
  if (a->zip) zip_discard(a->zip);
  double *arrays[] = {a->format.data, a->shape.data, a->data.data, a->first.data, a->second.data};
  for (int i = 0; i < AD_COUNT(arrays); i++) free(arrays[i]);
}

static ad_matrix *matrix_of(const ad_tensor *array, ad_error *error) {
  ad_type type = array->type;
  return ad_matrix_dense(type.dtype, type.rank ? type.shape[0] : 1,
                         type.rank == 2 ? type.shape[1] : 1, array->data, error);
}

static ad_matrix *read_matrix(archive *a) {
  if (!is_sparse(a)) return read_lone_array(a) ? matrix_of(&a->data, a->error) : NULL;
  if (!read_entries(a)) a->matrix.failed = true;
  return ad_builder_finish(&a->matrix);
}

bool qoc_npz_array(const char *bytes, size_t size, ad_tensor *out, ad_error *error) {
  ad_error own = {0};
  archive a = {.error = &own};
  if (open_archive(&a, bytes, size) && is_sparse(&a))
    ad_fail(&own, AD_INVALID, "is a sparse matrix: save its .toarray() with numpy.save");
  if (!own.status) read_lone_array(&a);
  *out = a.data;
  a.data.data = NULL;
  close_archive(&a);
  return ad_forward_error(error, &own);
}

static ad_matrix *from_npz(const char *bytes, size_t size, ad_error *error) {
  ad_error own = {0};
  archive a = {.error = &own, .matrix.error = &own};
  ad_matrix *matrix = open_archive(&a, bytes, size) ? read_matrix(&a) : NULL;
  close_archive(&a);
  ad_forward_error(error, &own);
  return matrix;
}

ad_matrix *qoc_matrix_parse(const char *bytes, size_t size, ad_error *error) {
  if (qoc_refuse_foreign(bytes, size, error)) return NULL;
  if (qoc_is_npz(bytes, size)) return from_npz(bytes, size, error);
  ad_tensor array = {0};
  ad_matrix *matrix = NULL;
  if (!qoc_is_npy(bytes, size))
    ad_fail(error, AD_INVALID,
            "is neither a .npy nor a .npz file. If it is a table of numbers, convert it in Python, "
            "with its own delimiter: import numpy; "
            "numpy.save('out.npy', numpy.loadtxt('FILE', complex, delimiter=','))");
  else if (qoc_npy_parse(bytes, size, false, &array, error))
    matrix = matrix_of(&array, error);
  free(array.data);
  return matrix;
}

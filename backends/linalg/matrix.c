/* Making and reading matrices. */
#include "backends/linalg/sparse.h"
#include <stdlib.h>
#include <string.h>

static void destroy(ad_shared *shared) { free(shared); }

void ad_matrix_free(ad_matrix *matrix) { ad_shared_release(matrix); }

static void refuse(ad_builder *b, const char *cause, int64_t row, int64_t column) {
  b->failed = true;
  ad_fail(b->error, AD_INVALID, "entry (%lld, %lld) of a %lld x %lld matrix %s", (long long)row,
          (long long)column, (long long)b->rows, (long long)b->columns, cause);
}

void ad_builder_add(ad_builder *b, int64_t row, int64_t column, ad_complex value) {
  if (b->failed) return;
  if (row < 0 || row >= b->rows || column < 0 || column >= b->columns)
    refuse(b, "lies outside it", row, column);
  else if (!isfinite(value.re) || !isfinite(value.im))
    refuse(b, "is not finite", row, column);
  else if (b->count >= AD_MAX_NONZEROS)
    refuse(b, "is past the limit of 2^28 nonzero entries", row, column);
  else if (value.re != 0 || value.im != 0) {
    b->failed = !ad_reserve(&b->entries, &b->capacity, b->count + 1, sizeof *b->entries, b->error);
    if (!b->failed) b->entries[b->count++] = (ad_entry){(int32_t)row, (int32_t)column, value};
  }
}

static int by_position(const void *left, const void *right) {
  const ad_entry *a = left, *b = right;
  return a->row != b->row ? a->row - b->row : a->column - b->column;
}

/* Sorts the entries and adds up repeats. */
static void tidy(ad_builder *b) {
  ad_entry *e = b->entries;
  for (int64_t i = 1; i < b->count; i++)
    if (by_position(&e[i - 1], &e[i]) > 0) {
      qsort(e, (size_t)b->count, sizeof *e, by_position);
      break;
    }
  int64_t kept = 0;
  for (int64_t i = 0; i < b->count;) {
    ad_entry sum = e[i++];
    while (i < b->count && !by_position(&sum, &e[i])) sum.value = ad_cadd(sum.value, e[i++].value);
    if (!isfinite(sum.value.re) || !isfinite(sum.value.im))
      refuse(b, "is not finite", sum.row, sum.column);
    if (sum.value.re != 0 || sum.value.im != 0) e[kept++] = sum;
  }
  b->count = kept;
}

static void classify(ad_matrix *m) {
  ad_csr *csr = &m->csr;
  m->is_real = true;
  m->hermitian = csr->real_diagonal = csr->rows == csr->columns;
  for (int64_t i = 0; i < csr->count; i++) {
    ad_complex value = csr->value[i];
    m->is_real &= value.im == 0;
    csr->real_diagonal &= value.im == 0 && csr->row[i] == csr->column[i];
    if (!m->hermitian) continue;
    ad_complex mirror = ad_matrix_at(m, csr->column[i], csr->row[i]);
    m->hermitian = mirror.re == value.re && mirror.im == -value.im;
  }
}

/* In one allocation, since an ensemble makes many small matrices. */
static ad_matrix *compress(const ad_builder *b) {
  size_t header = (sizeof(ad_matrix) + 15) / 16 * 16,
         entries = (size_t)b->count * (sizeof(ad_complex) + 2 * sizeof(int32_t));
  ad_matrix *m =
      ad_allocate(1, header + entries + (size_t)(b->rows + 1) * sizeof(int64_t), b->error);
  if (!m) return NULL;
  ad_shared_init(&m->shared, destroy);
  ad_csr *csr = &m->csr;
  *csr = (ad_csr){b->rows, b->columns, b->count, .value = (ad_complex *)((char *)m + header)};
  csr->start = (int64_t *)(csr->value + b->count);
  csr->row = (int32_t *)(csr->start + b->rows + 1);
  csr->column = csr->row + b->count;
  for (int64_t i = 0; i < b->count; i++) {
    csr->row[i] = b->entries[i].row;
    csr->column[i] = b->entries[i].column;
    csr->value[i] = b->entries[i].value;
    csr->start[csr->row[i] + 1]++;
  }
  for (int64_t row = 0; row < b->rows; row++) csr->start[row + 1] += csr->start[row];
  classify(m);
  return m;
}

static bool check_shape(ad_builder *b) {
  if (b->rows >= 1 && b->columns >= 1 && b->rows <= AD_MAX_DIMENSION &&
      b->columns <= AD_MAX_DIMENSION)
    return true;
  b->failed = true;
  return ad_fail(b->error, AD_INVALID, "a matrix of %lld x %lld is outside the limits of 1 and %d",
                 (long long)b->rows, (long long)b->columns, AD_MAX_DIMENSION);
}

ad_matrix *ad_builder_finish(ad_builder *b) {
  if (!b->failed && check_shape(b)) tidy(b);
  ad_matrix *m = b->failed ? NULL : compress(b);
  free(b->entries);
  b->entries = NULL;
  return m;
}

static ad_complex value_at(ad_dtype dtype, const double *values, int64_t i) {
  return dtype == AD_COMPLEX ? ad_c(values[2 * i], values[2 * i + 1]) : ad_c(values[i], 0);
}

ad_matrix *ad_matrix_dense(ad_dtype dtype, int64_t rows, int64_t columns, const double *values,
                           ad_error *error) {
  ad_builder b = {.rows = rows, .columns = columns, .error = error};
  if (!values)
    b.failed = !ad_fail(error, AD_INVALID, "the values of a matrix are NULL");
  else if (check_shape(&b))
    for (int64_t i = 0; i < rows * columns && !b.failed; i++)
      ad_builder_add(&b, i / columns, i % columns, value_at(dtype, values, i));
  return ad_builder_finish(&b);
}

ad_matrix *ad_matrix_sparse(ad_dtype dtype, int64_t rows, int64_t columns, int64_t count,
                            const int64_t *row, const int64_t *column, const double *values,
                            ad_error *error) {
  ad_builder b = {.rows = rows, .columns = columns, .error = error};
  if (count > 0 && (!row || !column || !values))
    b.failed = !ad_fail(error, AD_INVALID, "the entries of a matrix are NULL");
  else
    for (int64_t i = 0; i < count; i++)
      ad_builder_add(&b, row[i], column[i], value_at(dtype, values, i));
  return ad_builder_finish(&b);
}

int64_t ad_matrix_size(const ad_matrix *matrix, int64_t *rows, int64_t *columns) {
  if (rows) *rows = matrix ? matrix->csr.rows : 0;
  if (columns) *columns = matrix ? matrix->csr.columns : 0;
  return matrix ? matrix->csr.count : 0;
}

void ad_matrix_read(const ad_matrix *matrix, int64_t *row, int64_t *column, double *values) {
  for (int64_t i = 0; matrix && i < matrix->csr.count; i++) {
    row[i] = matrix->csr.row[i];
    column[i] = matrix->csr.column[i];
    memcpy(values + 2 * i, &matrix->csr.value[i], sizeof(ad_complex));
  }
}

ad_complex ad_matrix_at(const ad_matrix *a, int64_t row, int64_t column) {
  int64_t low = a->csr.start[row], high = a->csr.start[row + 1];
  while (low < high) {
    int64_t middle = (low + high) / 2;
    if (a->csr.column[middle] == column) return a->csr.value[middle];
    if (a->csr.column[middle] < column)
      low = middle + 1;
    else
      high = middle;
  }
  return ad_c(0, 0);
}

double ad_matrix_largest(const ad_matrix *a) {
  double largest = 0;
  for (int64_t i = 0; i < a->csr.count; i++) largest = fmax(largest, ad_cabs(a->csr.value[i]));
  return largest;
}

void ad_matrix_to_dense(const ad_matrix *a, ad_complex *dense) {
  const ad_csr *csr = &a->csr;
  memset(dense, 0, (size_t)(csr->rows * csr->columns) * sizeof *dense);
  for (int64_t i = 0; i < csr->count; i++)
    dense[csr->row[i] * csr->columns + csr->column[i]] = csr->value[i];
}

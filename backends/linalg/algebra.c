/* Sums and products of sparse matrices on the host, for setting problems up. */
#include "backends/linalg/sparse.h"
#include <stdlib.h>

static ad_builder like(const ad_matrix *a, ad_error *error) {
  return (ad_builder){.rows = a->csr.rows, .columns = a->csr.columns, .error = error};
}

static void add_row(ad_builder *out, ad_complex alpha, const ad_csr *a, int64_t *at, int64_t end,
                    int64_t last_column) {
  for (; *at < end && a->column[*at] <= last_column; ++*at)
    ad_builder_add(out, a->row[*at], a->column[*at], ad_cmul(alpha, a->value[*at]));
}

static bool fits(double count, ad_error *error) {
  return count <= AD_MAX_NONZEROS ||
         ad_fail(error, AD_INVALID,
                 "an operator with %.3g nonzero entries is past the limit of 2^28", count);
}

ad_matrix *ad_matrix_identity(int64_t dimension, ad_error *error) {
  ad_builder out = {.rows = dimension, .columns = dimension, .error = error};
  for (int64_t i = 0; i < dimension; i++) ad_builder_add(&out, i, i, ad_c(1, 0));
  return ad_builder_finish(&out);
}

ad_matrix *ad_matrix_scale(ad_complex alpha, const ad_matrix *a, ad_error *error) {
  if (!a) return NULL;
  if (alpha.re == 1 && alpha.im == 0) return ad_shared_retain(a);
  ad_builder out = like(a, error);
  add_row(&out, alpha, &a->csr, &(int64_t){0}, a->csr.count, INT64_MAX);
  return ad_builder_finish(&out);
}

ad_matrix *ad_matrix_sum(ad_complex alpha, const ad_matrix *a, ad_complex beta, const ad_matrix *b,
                         ad_error *error) {
  if (!a || !b) return NULL;
  ad_builder out = like(a, error);
  const ad_csr *x = &a->csr, *y = &b->csr;
  /* Merging keeps the entries in order, which saves the sort. */
  for (int64_t row = 0, i = 0, j = 0; row < x->rows; row++) {
    while (i < x->start[row + 1]) {
      add_row(&out, beta, y, &j, y->start[row + 1], x->column[i]);
      add_row(&out, alpha, x, &i, i + 1, INT64_MAX);
    }
    add_row(&out, beta, y, &j, y->start[row + 1], INT64_MAX);
  }
  return ad_builder_finish(&out);
}

ad_matrix *ad_matrix_product(const ad_matrix *a, const ad_matrix *b, ad_error *error) {
  if (!a || !b) return NULL;
  const ad_csr *x = &a->csr, *y = &b->csr;
  double work = 0;
  for (int64_t i = 0; i < x->count; i++)
    work += (double)(y->start[x->column[i] + 1] - y->start[x->column[i]]);
  if (!fits(fmin(work, (double)x->rows * (double)y->columns), error)) return NULL;
  ad_builder out = {.rows = x->rows, .columns = y->columns, .error = error};
  int64_t *place = AD_NEW(int64_t, y->columns, error); /* one past each column's entry in `out` */
  out.failed = !place;
  for (int64_t row = 0; row < x->rows && !out.failed; row++) {
    int64_t first = out.count;
    for (int64_t i = x->start[row]; i < x->start[row + 1]; i++)
      for (int64_t j = y->start[x->column[i]]; j < y->start[x->column[i] + 1]; j++) {
        ad_complex term = ad_cmul(x->value[i], y->value[j]);
        int64_t *slot = &place[y->column[j]], before = out.count;
        if (out.entries && *slot > first)
          out.entries[*slot - 1].value = ad_cadd(out.entries[*slot - 1].value, term);
        else
          ad_builder_add(&out, row, y->column[j], term);
        if (out.count > before) *slot = out.count;
      }
  }
  free(place);
  return ad_builder_finish(&out);
}

ad_matrix *ad_matrix_kron(const ad_matrix *a, const ad_matrix *b, ad_error *error) {
  if (!a || !b || !fits((double)a->csr.count * (double)b->csr.count, error)) return NULL;
  const ad_csr *x = &a->csr, *y = &b->csr;
  ad_builder out = {.rows = x->rows * y->rows, .columns = x->columns * y->columns, .error = error};
  for (int64_t row = 0; row < out.rows && out.rows <= AD_MAX_DIMENSION; row++)
    for (int64_t i = x->start[row / y->rows]; i < x->start[row / y->rows + 1]; i++)
      for (int64_t j = y->start[row % y->rows]; j < y->start[row % y->rows + 1]; j++)
        ad_builder_add(&out, row, x->column[i] * y->columns + y->column[j],
                       ad_cmul(x->value[i], y->value[j]));
  return ad_builder_finish(&out);
}

ad_matrix *ad_matrix_flip(const ad_matrix *a, bool transpose, bool conjugate, ad_error *error) {
  if (!a) return NULL;
  if (a->hermitian && transpose && conjugate) return ad_shared_retain(a);
  const ad_csr *x = &a->csr;
  ad_builder out = {.rows = transpose ? x->columns : x->rows,
                    .columns = transpose ? x->rows : x->columns,
                    .error = error};
  for (int64_t i = 0; i < x->count; i++)
    ad_builder_add(&out, transpose ? x->column[i] : x->row[i], transpose ? x->row[i] : x->column[i],
                   conjugate ? ad_cconj(x->value[i]) : x->value[i]);
  return ad_builder_finish(&out);
}

ad_matrix *ad_matrix_hermitian_part(ad_complex alpha, const ad_matrix *a, ad_error *error) {
  ad_matrix *scaled = ad_matrix_scale(alpha, a, error);
  if (!scaled || scaled->hermitian) return scaled;
  ad_matrix *adjoint = ad_matrix_flip(scaled, true, true, error);
  ad_matrix_replace(&scaled, ad_matrix_sum(ad_c(0.5, 0), scaled, ad_c(0.5, 0), adjoint, error));
  ad_matrix_free(adjoint);
  return scaled;
}

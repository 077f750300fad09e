#include "qoc/expr/space.h"
#include "qoc/files/spelling.h"

int qoc_find_mode(const qoc_space *space, const char *name) {
  return qoc_find_name(space->names, space->count, name);
}

int64_t qoc_stride(const qoc_space *space, int mode) {
  int64_t stride = 1;
  for (int later = mode + 1; later < space->count; later++) stride *= space->levels[later];
  return stride;
}

int64_t qoc_index_in_space(const qoc_space *space, const int64_t *levels, int64_t index) {
  int64_t whole = 0, stride = 1;
  for (int mode = space->count - 1; mode >= 0;
       index /= levels[mode], stride *= space->levels[mode--])
    whole += index % levels[mode] * stride;
  return whole;
}

ad_matrix *qoc_padded(const qoc_space *space, const ad_matrix *matrix, ad_error *error) {
  const ad_csr *a = &matrix->csr;
  bool rows = a->rows == space->given_dimension, columns = a->columns == space->given_dimension;
  if (!qoc_is_enlarged(space) || !(rows || columns)) return ad_shared_retain(matrix);
  ad_builder out = {rows ? space->dimension : a->rows, columns ? space->dimension : a->columns,
                    error};
  for (int64_t i = 0; i < a->count; i++)
    ad_builder_add(
        &out, rows ? qoc_index_in_space(space, space->given_levels, a->row[i]) : a->row[i],
        columns ? qoc_index_in_space(space, space->given_levels, a->column[i]) : a->column[i],
        a->value[i]);
  return ad_builder_finish(&out);
}

ad_matrix *qoc_normalized(const ad_matrix *state, ad_error *error) {
  double norm = 0;
  for (int64_t i = 0; state && i < state->csr.count; i++)
    norm = hypot(norm, ad_cabs(state->csr.value[i]));
  if (norm != 0) return ad_matrix_scale(ad_c(1 / norm, 0), state, error);
  ad_fail(error, AD_INVALID, "normalize needs a state that is not zero");
  return NULL;
}

ad_builder qoc_on_mode(const qoc_space *space, int mode, ad_error *error) {
  return (ad_builder){.rows = space->levels[mode], .columns = space->levels[mode], .error = error};
}

ad_matrix *qoc_embed(const qoc_space *space, int mode, ad_builder *local) {
  ad_builder out = {.rows = space->dimension, .columns = space->dimension, .error = local->error};
  ad_matrix *factor = ad_builder_finish(local);
  if (!factor) return NULL;
  const ad_csr *a = &factor->csr;
  int64_t stride = qoc_stride(space, mode);
  for (int64_t row = 0; row < space->dimension && !qoc_is_dropped(space, mode); row++) {
    int64_t level = row / stride % a->rows;
    for (int64_t i = a->start[level]; i < a->start[level + 1]; i++)
      ad_builder_add(&out, row, row + (a->column[i] - level) * stride, a->value[i]);
  }
  ad_matrix_free(factor);
  return ad_builder_finish(&out);
}

ad_matrix *qoc_ladder_operator(const qoc_space *space, int mode, qoc_ladder which,
                               ad_error *error) {
  ad_builder local = qoc_on_mode(space, mode, error);
  for (int64_t j = 1; j < local.rows; j++)
    ad_builder_add(&local, j - (which == QOC_LOWERING), j - (which == QOC_RAISING),
                   ad_c(which == QOC_COUNTING ? (double)j : sqrt((double)j), 0));
  return qoc_embed(space, mode, &local);
}

#include "qoc/expr/source.h"
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include <stdlib.h>

static ad_matrix *from_file(const char *folder, const char *name, ad_error *error) {
  char *path = qoc_resolve_path(folder, name, error);
  qoc_buffer bytes = {0};
  ad_matrix *matrix =
      path && qoc_read_input(path, QOC_MAX_TEXT_BYTES, QOC_MAX_ARRAY_BYTES, &bytes, error)
          ? qoc_matrix_parse(bytes.data, (size_t)bytes.size, error)
          : NULL;
  if (!matrix) ad_blame(error, "%s", name);
  free(bytes.data);
  free(path);
  return matrix;
}

static int width_of(const qoc_row_spec *row) { return row->entries.at ? row->entries.count : 1; }

static void add_rows(const qoc_rows_spec *rows, ad_complex unit, ad_builder *out) {
  if (rows->count != out->rows)
    ad_fail(out->error, AD_INVALID, "\"re\" and \"im\" differ in their number of rows");
  for (int r = 0; r < rows->count; r++) {
    const qoc_row_spec *row = &rows->items[r];
    if (width_of(row) != out->columns)
      ad_fail(out->error, AD_INVALID, "row %d of \"%s\" has %d entries, not %lld", r, rows->at->key,
              width_of(row), (long long)out->columns);
    for (int c = 0; c < width_of(row); c++)
      ad_builder_add(out, r, c,
                     ad_cscale(row->entries.at ? row->entries.items[c] : row->number, unit));
  }
}

static int64_t as_index(double given) {
  double value = qoc_nearly_whole(given);
  return value >= 0 && value <= AD_MAX_DIMENSION && value == floor(value) ? (int64_t)value : -1;
}

ad_matrix *qoc_make_matrix(const qoc_matrix_spec *spec, const char *folder, ad_error *error) {
  bool dense = spec->re.at || spec->im.at, sparse = spec->shape.at || spec->entries.at;
  ad_builder out = {.error = error};
  if (spec->file && !dense && !sparse) return from_file(folder, spec->file, error);
  if (spec->re.at && !spec->file && !sparse) {
    out.rows = spec->re.count;
    out.columns = width_of(spec->re.items);
    add_rows(&spec->re, ad_c(1, 0), &out);
    if (spec->im.at) add_rows(&spec->im, ad_c(0, 1), &out);
  } else if (spec->shape.at && spec->entries.at && !spec->file && !dense) {
    out.rows = spec->shape.items[0];
    out.columns = spec->shape.items[1];
    QOC_FOR(const qoc_numbers, entry, spec->entries)
      ad_builder_add(&out, as_index(entry->items[0]), as_index(entry->items[1]),
                     ad_c(entry->items[2], entry->count > 3 ? entry->items[3] : 0));
  } else
    ad_fail(error, AD_INVALID,
            "give \"file\" alone, \"re\" with an optional \"im\", or \"shape\" with \"entries\"");
  out.failed |= error->status != AD_OK;
  return ad_builder_finish(&out);
}

uint64_t qoc_matrix_hash(const ad_matrix *matrix) {
  const ad_csr *a = &matrix->csr;
  uint64_t hash = ad_hash(0, a->value, (size_t)a->count * sizeof *a->value);
  hash = ad_hash(hash, a->row, (size_t)a->count * sizeof *a->row);
  return ad_hash(hash, a->column, (size_t)a->count * sizeof *a->column);
}

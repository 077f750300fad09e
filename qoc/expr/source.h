/* What a document gives for a value: a number, an expression, a matrix written out, or a file. */
#ifndef QOC_SOURCE_H
#define QOC_SOURCE_H

#include "backends/linalg/sparse.h"
#include "qoc/files/place.h"

typedef struct {
  double number; /* of a flat list, which is one column */
  qoc_numbers entries;
} qoc_row_spec;
typedef QOC_LIST_OF(qoc_row_spec) qoc_rows_spec;

typedef struct {
  const qoc_place *at;
  const char *file;
  qoc_rows_spec re, im;
  QOC_LIST_OF(int64_t) shape;
  QOC_LIST_OF(qoc_numbers) entries;
} qoc_matrix_spec;

typedef struct {
  const qoc_place *at;
  int slot; /* counts a document's sources from 1 */
  double number;
  const char *text;
  qoc_matrix_spec matrix;
} qoc_source;

/* A file is looked for from `folder`, which may be NULL. */
ad_matrix *qoc_make_matrix(const qoc_matrix_spec *spec, const char *folder, ad_error *error);
/* Checkpoints depend on its values. */
uint64_t qoc_matrix_hash(const ad_matrix *matrix);

#endif

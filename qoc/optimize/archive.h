/* Named fields as bytes. One list of fields serves writing, where `out` is set, and reading. */
#ifndef QOC_ARCHIVE_H
#define QOC_ARCHIVE_H

#include "qoc/files/text.h"

typedef struct {
  qoc_buffer *out;
  const char *at, *end;
  ad_error *error;
} qoc_archive;

bool qoc_field(qoc_archive *a, const char *name, void *data, size_t bytes);
bool qoc_comes_next(const qoc_archive *a, const char *name);
/* For an archive called `a`. The names, their order and their sizes are the format. They stay when
 * the code's names change. */
#define FIELD(name, value) qoc_field(a, name, &(value), sizeof(value))
#define ARRAY(name, values, count) qoc_field(a, name, values, (size_t)(count) * sizeof *(values))

#endif

/* What a pulse file holds: in the problem's columns and units, but on the file's own grid. Each
 * format's reader fills this, and knows nothing of the problem's steps but as a hint. */
#ifndef QOC_ROWS_H
#define QOC_ROWS_H

#include "qoc/files/layout.h"
#include "qoc/files/warnings.h"

enum { QOC_MAX_FILE_VALUES = 100000000 }; /* unless the problem's pulse has more */

typedef struct {
  const qoc_layout *layout;
  /* What the user says that the file's 1, or a shape's full amplitude, stands for; or 0. */
  double scale;
  qoc_warnings *notes; /* of whatever was assumed or converted */
  ad_error *error;
  const char *name; /* of the file, for a format that nothing else tells; or NULL */

  int64_t count, capacity;
  double *values; /* [count, controls] */
  /* What the file says of time, if anything. */
  double *times; /* [count]; NULL unless `has_times` was set before the first row */
  bool has_times;
  bool are_points; /* the values are those of a smooth curve at these times, and are not held */
  double duration; /* of all rows, which are equally long; or 0 */
  bool is_shape;   /* the rows are equally long, and fill whatever duration they are given */
} qoc_rows;

/* A new row of zeros, or NULL past the limit on rows. `time` is ignored without `has_times`. */
double *qoc_add_row(qoc_rows *rows, double time);
void qoc_free_rows(qoc_rows *rows);

#endif

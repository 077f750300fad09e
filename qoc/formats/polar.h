/* What spectrometers' shapes share: rows of an amplitude, relative to a full scale, and a phase. */
#ifndef QOC_POLAR_H
#define QOC_POLAR_H

#include "qoc/files/rows.h"
#include "qoc/files/text.h"
#include "qoc/formats/listing.h"

/* The columns of one shape: the only pair, or a lone control, for which `q` is -1. */
bool qoc_shape_columns(const qoc_layout *layout, qoc_iq *columns, ad_error *error);
/* Whether a shape for each pair would hold all of the pulse. */
bool qoc_check_all_paired(const qoc_layout *layout, ad_error *error);

/* Only operators tell that a pair is two quadratures. */
void qoc_warn_of_signals(const qoc_layout *layout, const qoc_iq *pair, qoc_warnings *warnings,
                         ad_error *error);

typedef struct {
  char text[80];
} qoc_shape_name;
/* The file for that pair in a folder of shapes. Names differ even where case does not count. */
qoc_shape_name qoc_name_of_shape(const qoc_layout *layout, int64_t pair);

typedef struct {
  qoc_rows *rows;
  qoc_iq columns;
  double full_scale;
} qoc_polar;

/* The full scale is the user's, or else the file's `own` if that is not 0, or else the pair's max.
 * `full` is the full amplitude as the file would write it. */
bool qoc_begin_polar(qoc_polar *polar, qoc_rows *rows, double own, const char *full);
/* Notes that the pair's max has been taken for the full scale, if it has. */
void qoc_note_full_scale(const qoc_polar *polar, const char *full);
/* `amplitude` is 1 at full scale. */
bool qoc_add_polar(const qoc_polar *polar, const qoc_cursor *line, double amplitude,
                   double degrees);

/* A length that a file states, in the problem's unit; or 0, with a note, if only one of them has
 * units. `seconds` is the size of the file's unit, or 0. It is the problem's duration if it only
 * differs from that by rounding. */
double qoc_stated_duration(const qoc_rows *rows, double length, double seconds);
/* The size of the problem's unit of time, which is 0 in natural units. */
double qoc_seconds_of(const qoc_layout *layout);

#endif

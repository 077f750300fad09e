/* Writing tables. */
#ifndef QOC_CSV_H
#define QOC_CSV_H

#include "qoc/files/layout.h"
#include "qoc/files/text.h"

/* Whether a spreadsheet might run a cell that starts so, once it has trimmed it. In a header, such
 * a name gets an apostrophe, and so does such a part of one after a semicolon. */
bool qoc_starts_formula(const char *text, const char *end);

qoc_buffer qoc_csv_format(const qoc_layout *layout, const double *pulse);
/* Its two parts, for a table that has comments between them. */
void qoc_csv_header(qoc_buffer *out, const qoc_layout *layout);
void qoc_csv_rows(qoc_buffer *out, const qoc_layout *layout, const double *pulse);
/* The comment line that gives the carrier of two envelopes. A reader must pass over it, since their
 * names could say anything. */
void qoc_csv_carrier(qoc_buffer *out, const char *const names[2], double frequency,
                     const char *unit);
bool qoc_is_csv_carrier(const char *line);
/* Adds a comma and a name that a spreadsheet will take as text. */
void qoc_csv_name(qoc_buffer *out, const char *name);

#endif

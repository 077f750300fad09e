/* Writing tables. */
#ifndef QOC_CSV_H
#define QOC_CSV_H

#include "qoc/files/layout.h"
#include "qoc/files/text.h"

/* Spreadsheets run a cell that starts with one of these, so such a name gets an apostrophe. */
#define QOC_FORMULA_STARTS "=+-@\t\r'"

qoc_buffer qoc_csv_format(const qoc_layout *layout, const double *pulse);
/* Its two parts, for a table that has comments between them. */
void qoc_csv_header(qoc_buffer *out, const qoc_layout *layout);
void qoc_csv_rows(qoc_buffer *out, const qoc_layout *layout, const double *pulse);
/* Adds a user's text to a comment, with ? for whatever could start a cell, a row or a formula. */
void qoc_csv_comment(qoc_buffer *out, const char *text);
/* Adds a comma and a name that a spreadsheet will take as text. */
void qoc_csv_name(qoc_buffer *out, const char *name);

#endif

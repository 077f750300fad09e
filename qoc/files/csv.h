/* Writing tables. */
#ifndef QOC_CSV_H
#define QOC_CSV_H

#include "qoc/files/layout.h"
#include "qoc/files/text.h"

/* Spreadsheets run a cell that starts with one of these, so such a name gets an apostrophe. */
#define QOC_FORMULA_STARTS "=+-@\t\r'"

qoc_buffer qoc_csv_format(const qoc_layout *layout, const double *pulse);
/* Adds a comma and a name that a spreadsheet will take as text. */
void qoc_csv_name(qoc_buffer *out, const char *name);

#endif

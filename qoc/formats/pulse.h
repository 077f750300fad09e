/* Pulse files of every format, which is told by their content. */
#ifndef QOC_PULSE_H
#define QOC_PULSE_H

#include "qoc/files/rows.h"

/* The most bytes that a file for this problem may have. */
double qoc_pulse_size_limit(const qoc_layout *layout);
/* The caller blames the file, and frees the rows even after a failure. */
bool qoc_parse_rows(qoc_rows *rows, const char *bytes, size_t size);
/* The same onto the problem's own steps, with no settings. `notes` may be NULL. */
bool qoc_pulse_parse(const qoc_layout *layout, const char *bytes, size_t size, double *pulse,
                     qoc_warnings *notes, ad_error *error);

#endif

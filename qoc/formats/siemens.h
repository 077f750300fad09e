/* Siemens' .pta shapes: lines of keys, then rows "amplitude phase ; (index)", in radians. */
#ifndef QOC_SIEMENS_H
#define QOC_SIEMENS_H

#include "qoc/files/rows.h"

/* By its keys or its indices, or else by the file's name, which may be NULL. */
bool qoc_is_siemens(const char *text, const char *name);
bool qoc_read_siemens(qoc_rows *rows, const char *text);

#endif

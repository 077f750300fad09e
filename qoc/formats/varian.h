/* Varian's and Agilent's .RF shapes: rows of a phase, an amplitude, a duration and a gate. */
#ifndef QOC_VARIAN_H
#define QOC_VARIAN_H

#include "qoc/files/rows.h"

/* By the comments at its top, or else by the file's name, which may be NULL. */
bool qoc_is_varian(const char *text, const char *name);
bool qoc_read_varian(qoc_rows *rows, const char *text);

#endif

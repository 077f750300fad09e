/* The files that LLNL's Quandary writes. */
#ifndef QOC_QUANDARY_H
#define QOC_QUANDARY_H

#include "qoc/files/rows.h"

/* Whether this is a control<k>.dat, which has the pulse of oscillator k. */
bool qoc_is_quandary_control(const char *bytes, size_t size);
/* The points of p and q as they stand, into rows with two columns. They are frequencies, or
 * angular ones if `is_angular` gets set. */
bool qoc_read_quandary_control(qoc_rows *rows, const char *bytes, size_t size, bool *is_angular);

/* Any of its outputs. None is a table of a problem's controls, so the second says what to give. */
bool qoc_is_quandary(const char *text, const char *name);
bool qoc_refuse_quandary(qoc_rows *rows, const char *text);

#endif

/* OpenQASM programs are written, but not read: only the problem's operators tell how a waveform
 * mixes the controls, and a program may do anything with its frames. */
#ifndef QOC_OPENQASM_H
#define QOC_OPENQASM_H

#include "qoc/files/rows.h"

bool qoc_is_openqasm(const char *text, const char *name);
bool qoc_refuse_openqasm(qoc_rows *rows, const char *text);

#endif

/* Pulses in tables, as spreadsheets, NumPy and instruments write them. */
#ifndef QOC_TABLE_H
#define QOC_TABLE_H

#include "qoc/files/rows.h"

bool qoc_read_table(qoc_rows *rows, const char *text);

#endif

#ifndef QOC_PULSE_FILES_H
#define QOC_PULSE_FILES_H

#include "qoc/files/table.h"
#include "qoc/spec/spec.h"

/* The rows and columns of the problem's pulses. */
qoc_table qoc_table_of(const qoc_spec *spec);

#endif

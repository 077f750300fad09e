#ifndef QOC_QASM_H
#define QOC_QASM_H

#include "qoc/files/table.h"
#include "qoc/spec/spec.h"

/* An OpenQASM 3 program that plays the samples. An I/Q pair becomes one complex waveform. */
qoc_buffer qoc_qasm_format(const qoc_spec *spec, const qoc_table *table, const double *samples);

#endif

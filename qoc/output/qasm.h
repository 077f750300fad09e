#ifndef QOC_QASM_H
#define QOC_QASM_H

#include "qoc/files/layout.h"
#include "qoc/files/text.h"
#include "qoc/output/waveforms.h"

/* An OpenQASM 3 program that plays the samples as those waveforms. */
qoc_buffer qoc_qasm_format(const qoc_spec *spec, const qoc_waveforms *waveforms,
                           const qoc_layout *table, const double *samples);

#endif

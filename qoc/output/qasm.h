#ifndef QOC_QASM_H
#define QOC_QASM_H

#include "qoc/files/text.h"
#include "qoc/output/channels.h"

/* An OpenQASM 3 program that plays the channels. */
qoc_buffer qoc_qasm_format(const qoc_spec *spec, const qoc_channels *channels,
                           const qoc_layout *layout);

#endif

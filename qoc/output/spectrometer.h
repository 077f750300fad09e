/* Export for a spectrometer: a Bruker shape for each pair, and the field that it is played at. */
#ifndef QOC_SPECTROMETER_H
#define QOC_SPECTROMETER_H

#include "qoc/output/exporting.h"

/* The two functions of an export format. */
bool qoc_list_shapes(qoc_exporting *e);
void qoc_encode_shapes(qoc_exporting *e);

#endif

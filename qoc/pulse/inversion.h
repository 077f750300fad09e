/* From coefficients back to parameters, which undoes qoc_read_coefficients. */
#ifndef QOC_INVERSION_H
#define QOC_INVERSION_H

#include "qoc/pulse/ansatz.h"

/* The ansatz must still have its bounds. Coefficients that break a limit give parameters that keep
 * it, so reading those back tells whether they did. */
bool qoc_invert(const qoc_ansatz *ansatz, const double *coefficients, double *parameters,
                ad_error *error);

#endif

/* The effect of a noise from the error in the propagator's frame, U^dagger dH U psi(0). It evolves
 * a whole basis, so it is for small systems, but its work does not grow with the band. */
#ifndef QOC_FILTER_FUNCTION_H
#define QOC_FILTER_FUNCTION_H

#include "qoc/costs/spectrum.h"

typedef struct qoc_filter_function qoc_filter_function;

/* NULL after a failure. `at` is blamed for limits. */
const qoc_filter_function *qoc_build_filter_function(const qoc_system *system,
                                                     const qoc_derivative *derivative,
                                                     const qoc_spectrum *spectrum,
                                                     const qoc_place *at, const qoc_context *c);
ad_var qoc_record_filter_function(const qoc_filter_function *f, const qoc_inputs *inputs,
                                  const qoc_stepping *stepping, const ad_evolution *evolution);

#endif

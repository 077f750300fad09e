#ifndef QOC_METHODS_H
#define QOC_METHODS_H

#include "qoc/numerics/minimizer.h"

const qoc_kind *qoc_method_at(int index);
/* For small least-squares fits within bounds. */
extern const qoc_selection qoc_fitting_method;
/* L-BFGS-B with the `corrections` of the method "auto". */
qoc_selection qoc_as_lbfgsb(qoc_selection automatic);

#endif

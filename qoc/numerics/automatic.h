/* The method "auto": L-BFGS or Gauss-Newton steps, whichever lowers the logarithm of the cost more
 * for its counted work. */
#ifndef QOC_AUTOMATIC_H
#define QOC_AUTOMATIC_H

#include "qoc/numerics/minimizer.h"

int64_t qoc_automatic_size(int64_t count, int64_t corrections);
qoc_outcome qoc_automatic_step(qoc_minimizer *m, int64_t corrections, int64_t taken);

#endif

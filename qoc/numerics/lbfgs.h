/* Limited-memory BFGS steps, projected on the bounds. */
#ifndef QOC_LBFGS_H
#define QOC_LBFGS_H

#include "qoc/numerics/minimizer.h"

/* Its state is so many doubles. */
int64_t qoc_lbfgs_size(int64_t count, int64_t corrections);
void qoc_lbfgs_forget(double *state);
/* One step from x, whose cost and gradient are known. */
qoc_outcome qoc_lbfgs_step(qoc_minimizer *m, int64_t corrections, double *state);

#endif

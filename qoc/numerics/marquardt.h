/* Gauss-Newton steps with Levenberg and Marquardt's damping. */
#ifndef QOC_MARQUARDT_H
#define QOC_MARQUARDT_H

#include "qoc/numerics/minimizer.h"

/* Asks for the curvature's sizes. It has an obstacle too if it would not fit the budget. */
bool qoc_survey_curvature(const qoc_minimizer *m, qoc_curvature *curvature);
/* What a step is expected to take, in gradients. */
double qoc_marquardt_effort(const qoc_curvature *curvature);
/* One step from x, whose cost and gradient are known. `damping` starts at 0, and is all that lasts
 * from one step to the next. */
qoc_outcome qoc_marquardt_step(qoc_minimizer *m, qoc_curvature *curvature, double *damping);

#endif

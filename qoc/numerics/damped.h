/* The step d that minimises g.d + d.(J^T J + Q + damping) d / 2 within bounds. */
#ifndef QOC_DAMPED_H
#define QOC_DAMPED_H

#include "qoc/numerics/curvature.h"

/* Vectors have the curvature's order. */
typedef struct {
  const qoc_curvature *curvature;
  double *gradient, *low, *high; /* for the caller to fill; the bounds are those of the step */
  double *step;
  double work; /* so far */

  /* Private. */
  double *side;    /* -1 or 1 for a parameter that is held on a bound, and else 0 */
  double *in_gram; /* 1 for a parameter that the Gram matrix includes */
  double *straight, *trial, *clipped, *product, *residual, *gram, *factor, *rows, *band_factor;
  bool has_gram, has_factor;
} qoc_damped;

/* The doubles that it needs, and the work of a first step when no bound is in the way. */
double qoc_damped_size(const qoc_curvature *curvature);
double qoc_damped_work(const qoc_curvature *curvature);
qoc_damped qoc_damped_in(const qoc_curvature *curvature, double *memory);
/* Fills `step`. Returns the fall in the cost that the undamped model promises, or 0 if there is
 * none. */
double qoc_damped_step(qoc_damped *damped, double damping);
/* Geodesic acceleration. The curvature's `change` is what the step did to the residual. Bends the
 * step so that it does what J promised for the straight one. Returns the size of that correction
 * beside the step's. */
double qoc_bend_step(qoc_damped *damped, double damping);

#endif

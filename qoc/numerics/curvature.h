/* The Gauss-Newton curvature of a cost, J^T J + Q, as a minimizer is handed it. */
#ifndef QOC_CURVATURE_H
#define QOC_CURVATURE_H

#include "ad/support.h"

/* Work is counted in floating-point operations, with those of slow loops counted several times. */
typedef struct {
  char obstacle[200];    /* why the cost has no such curvature; or empty */
  int64_t count, rows;   /* of parameters, and of J */
  int64_t bands;         /* of Q, with its diagonal; 0 if there is no Q */
  int64_t interleaved;   /* so many of the first parameters are sorted by their step */
  int64_t steps;         /* of which there are so many */
  double gradient_work;  /* of one evaluation with its gradient */
  double work;           /* of linearising: expected, and afterwards all that has been done */
  double comparing_work; /* of one QOC_COMPARE */
  double bytes, budget;  /* that linearising takes, and that everything may */
  double goal;           /* about the cost at which the requirements are met; or 0 */
  int threads;

  /* Both have the parameters at qoc_place_of. */
  double *jacobian; /* [count, rows] */
  double *band;     /* [count, bands]: Q[i, i], Q[i, i - 1], ... */
  /* J^T residual + rest is the gradient, but for the error in J. `rest` keeps the parameters' own
   * order. */
  double *residual, *rest;
  bool has_residual;
  double *change; /* [rows] */
} qoc_curvature;

static inline int64_t qoc_place_of(const qoc_curvature *c, int64_t parameter) {
  return parameter < c->interleaved
             ? parameter % c->steps * (c->interleaved / c->steps) + parameter / c->steps
             : parameter;
}

typedef enum {
  QOC_SURVEY,    /* fill in all but the arrays, cheaply */
  QOC_LINEARIZE, /* fill the arrays at x, where the last evaluation was */
  QOC_COMPARE    /* fill `change` with how far the residual has moved from there to this x */
} qoc_curvature_task;

typedef bool qoc_curvature_function(qoc_curvature_task task, const double *x,
                                    qoc_curvature *curvature, void *data);

#endif

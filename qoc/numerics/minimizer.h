/* The three optimisers, stepped one iteration at a time. Their whole state is plain data, so a
 * checkpoint can hold it. Parameters are expected to be of order one. */
#ifndef QOC_MINIMIZER_H
#define QOC_MINIMIZER_H

#include "ad/support.h"
#include "qoc/numerics/fortran.h"

typedef enum { QOC_LBFGSB, QOC_ADAM, QOC_DESCENT } qoc_method;
typedef enum { QOC_STEPPED, QOC_STUCK, QOC_FAILED } qoc_outcome;

/* Returns the cost and fills the gradient; NaN means failure. */
typedef double qoc_cost_function(const double *x, double *gradient, void *data);

typedef struct {
  qoc_method method;
  int corrections;    /* of L-BFGS-B */
  double rate, decay; /* of Adam: its first rate, and the iterations in which that falls by e */
  int64_t count;
  const double *low, *high; /* only L-BFGS-B takes bounds */
  qoc_cost_function *function;
  void *data;

  double *x, *gradient, *work;
  int64_t work_size;
  int *bound_kinds, *integer_work;
  double cost;
  double gain;        /* the factor on the cost in L-BFGS-B; the step length in descent */
  int64_t taken, age; /* iterations since the last restart, and in all */
  char task[QOC_TASK_LENGTH], saved_text[QOC_TASK_LENGTH];
  int saved_flags[4], saved_integers[44];
  double saved_numbers[29];
} qoc_minimizer;

/* Allocates for the settings in the first group of fields. The caller then fills x. */
bool qoc_minimizer_open(qoc_minimizer *m, ad_error *error);
void qoc_minimizer_close(qoc_minimizer *m);
/* Forgets curvature and momentum, after x or the function has changed. */
static inline void qoc_minimizer_restart(qoc_minimizer *m) { m->taken = 0; }
/* The first iteration only evaluates. After QOC_STEPPED, the last evaluation was at x. */
qoc_outcome qoc_minimizer_step(qoc_minimizer *m);

#endif

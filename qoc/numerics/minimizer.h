/* An optimiser, stepped one iteration at a time. Its whole state is plain data, so a checkpoint can
 * hold it. Parameters are expected to be of order one. */
#ifndef QOC_MINIMIZER_H
#define QOC_MINIMIZER_H

#include "qoc/numerics/curvature.h"
#include "qoc/numerics/fortran.h"
#include "qoc/spec/rule.h"

typedef enum { QOC_STEPPED, QOC_STUCK, QOC_FAILED } qoc_outcome;

/* Returns the cost and fills the gradient; NaN means failure. */
typedef double qoc_cost_function(const double *x, double *gradient, void *data);

typedef struct {
  qoc_selection method;
  int64_t count;
  const double *low, *high;
  qoc_cost_function *function;
  void *data;
  qoc_curvature_function *curvature; /* only for the methods that use it */

  double *x, *gradient, *work;
  int64_t work_size;
  double cost;
  double gain;        /* the factor on the cost in L-BFGS-B; the step length in descent */
  int64_t taken, age; /* iterations since the last restart, and in all */
  qoc_lbfgsb_state lbfgsb;

  /* These need not last from one step to the next. */
  double effort;    /* the counted work of the last step, in gradients */
  const char *note; /* what the user should hear of that step; or NULL */
  double *scratch;
  int64_t scratch_size;
  ad_error *error;
} qoc_minimizer;

typedef struct {
  qoc_kind kind;
  bool takes_bounds; /* otherwise the caller maps them away */
  bool is_automatic; /* the run may choose its guesses and its accuracy too */
  /* The doubles of `work` that it needs, or -1 with an error. */
  int64_t (*work_size)(const qoc_minimizer *m, ad_error *error);
  /* `taken` is 0 after a restart. */
  qoc_outcome (*step)(qoc_minimizer *m, int64_t taken);
} qoc_method;

static inline const qoc_method *qoc_method_of(const qoc_minimizer *m) {
  return (const qoc_method *)m->method.kind;
}

/* Allocates for the settings in the first group of fields. The caller then fills x. */
bool qoc_minimizer_open(qoc_minimizer *m, ad_error *error);
void qoc_minimizer_close(qoc_minimizer *m);
/* Forgets curvature and momentum, after x or the function has changed. */
static inline void qoc_minimizer_restart(qoc_minimizer *m) { m->taken = 0; }
/* For the methods: fills the cost and the gradient at x. */
bool qoc_minimizer_evaluate(qoc_minimizer *m);
/* The multiple of the gradient that would halve a cost whose floor is zero, within a trust radius.
 */
double qoc_first_gain(const qoc_minimizer *m);
/* The first iteration only evaluates. After QOC_STEPPED, the last evaluation was at x. */
qoc_outcome qoc_minimizer_step(qoc_minimizer *m);

#endif

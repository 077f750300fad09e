/* Signals are checked on each step. Where the optimiser or the solver will go beyond those values,
 * they are also tried at other free parameters and controls, and elsewhere in the step. */
#ifndef QOC_TRIALS_H
#define QOC_TRIALS_H

#include "qoc/pulse/context.h"

enum { QOC_MAX_TRIALS = 4 };
/* Where the values of a control are only a guess, this share of the samples must fail a check.
 * Fewer are left to the check of each pulse. */
#define QOC_NEARLY_ALL 0.9

typedef struct {
  double within, free[QOC_MAX_FREE];
} qoc_trial_point;

typedef struct {
  const qoc_context *c;
  qoc_trial_point points[QOC_MAX_TRIALS];
  int count;
  /* The signal in hand. */
  ad_complex *samples;    /* [count, steps], which the caller frees; NaN where it is not defined */
  double size, imaginary; /* the largest among them */
  bool is_guess;          /* they rest on a guess at the values of controls */
} qoc_trials;

bool qoc_plan_trials(qoc_trials *trials, const qoc_context *c);
/* It also warns of a grid that is too coarse. `signal` may be NULL. */
void qoc_try_signal(qoc_trials *trials, const qoc_expression *signal);

#endif

/* The record of one ad_evolve, shared by the files that make up the op. */
#ifndef AD_EVOLVE_H
#define AD_EVOLVE_H

#include "backends/propagate/generator.h"
#include "backends/propagate/propagator.h"
#include "ops/toolkit.h"

/* The most phase that the spectrum may wind through in one step, in radians. */
#define AD_MAX_STEP_PHASE 1e5

/* An observer, and what it has seen. */
typedef struct {
  ad_observer observer;
  ad_tensor values; /* [steps, ...] */
  double *gradient; /* of the values, from when the backward sweep has passed them */
} ad_observed;

typedef struct {
  const ad_generator *generator;
  ad_evolution options; /* with defaults filled in and the memory mode decided */
  ad_propagator *propagator;
  ad_span span;
  ad_type block_type;
  int64_t block;          /* doubles in a block of states */
  int64_t observer_steps; /* steps that an observer sees at once */
  int64_t segment;        /* steps that the propagator takes at once; a multiple of that */
  bool overlaps;  /* observers may work on one segment while other threads step through the next */
  double *states; /* every block when storing; otherwise those of one segment */
  double *checkpoints;
  ad_observed observed[];
} ad_evolve_plan;

/* Picks series, memory mode and segments, and takes the buffers. */
bool ad_plan_evolution(ad_call *call, ad_evolve_plan *plan, bool for_gradient);

/* Runs the observers on the blocks `after` steps first, first + 1, ... With `sources`, adds their
 * gradient with respect to those blocks there, in place of saving their values. */
void ad_observe(ad_call *call, ad_evolve_plan *plan, int64_t first, int64_t count, double *after,
                double *sources);

#endif

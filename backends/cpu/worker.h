/* One thread's steps on one panel of states. */
#ifndef AD_WORKER_H
#define AD_WORKER_H

#include "backends/cpu/spins.h"
#include "backends/propagate/propagator.h"

/* A strip operator with its values for the current step. */
typedef struct {
  const ad_strips *strips;
  double *values, *weights;
} ad_assembled;

typedef struct {
  ad_assembled forward, adjoint;    /* the second is unused if the generator is Hermitian */
  int64_t dimension, length, pitch; /* rows; doubles in a panel; doubles between panels */
  int order, repeats;               /* what there is room for */
  double *memory, *panels, *sums, *totals;
  const double *packed; /* the states in one of two panels that take turns, or NULL */
  int turn;
  ad_gauge gauge;                    /* of the current step, for spins */
  ad_product products[AD_MAX_ORDER]; /* those of one series */
} ad_worker;

/* Makes room for `repeats` series of `order` terms; both are 0 if no gradient is due. */
bool ad_worker_reserve(ad_worker *worker, const ad_strips *forward, const ad_strips *adjoint,
                       int64_t dimension, int order, int repeats, ad_error *error);

/* These move `count` rows of a block of states to and from the worker's current panel. */
void ad_worker_load(ad_worker *worker, const double *states, int count, bool add);
void ad_worker_save(const ad_worker *worker, double *states, int count);
/* Starts fetching rows that one of those will soon need. */
void ad_worker_prefetch(const ad_worker *worker, const double *states, int count);

/* Applies a step to the current panel, or with `adjoint` undoes a unitary one. */
void ad_worker_step(ad_worker *worker, const ad_step *step, const double *coefficients,
                    bool adjoint);
/* Applies the adjoint. Unless `gradient` is NULL, adds the step's to it, from the states around it.
 */
void ad_worker_pull_back(ad_worker *worker, const ad_step *step, const double *coefficients,
                         const double *before, const double *after, int count, double *gradient);

#endif

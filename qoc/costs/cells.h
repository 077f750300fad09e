/* Where the filter function samples a step, and how it weighs what it finds. */
#ifndef QOC_CELLS_H
#define QOC_CELLS_H

#include "qoc/costs/covariance.h"

/* Steps are cut into equal cells, and those again where the drive jumps. Each such interval has
 * Gauss's nodes, and one gap more than that, from its start through the nodes to its end. */
typedef struct {
  qoc_cells cells;   /* of the whole duration */
  int64_t intervals; /* in a step */
  double *edges;     /* of the gaps, from 0 to 1 */
  double *places;    /* the end of each; but the node before it for an interval's last */
  /* From values at those places to the Legendre coefficients of each cell of a step. */
  ad_matrix *projection;
  /* As qoc_add_covariance fills it; and with a free duration, its derivative in the logarithm of
   * that. */
  ad_array *covariance, *slope;
} qoc_sampling_plan;

static inline int64_t qoc_gaps_of(const qoc_sampling_plan *plan) {
  return plan->intervals * (plan->cells.order + 1);
}

/* The tape keeps it for as long as it is asked for. `partition` may be NULL. */
const qoc_sampling_plan *qoc_plan_cells(ad_tape *tape, const qoc_spectrum *spectrum,
                                        const qoc_grid *grid, const qoc_partition *partition,
                                        qoc_cells cells);

#endif

/* Whether a cost is a sum of squares, and which numbers those are. */
#ifndef QOC_RESIDUAL_H
#define QOC_RESIDUAL_H

#include "ops/toggling.h"
#include "qoc/objective/objective.h"

/* What the terms add up to, with their weights. */
typedef struct {
  qoc_metric metric;
  int64_t reach; /* the most steps that a term of the pulse ties together; 0 if there is none */
  double least;  /* of the terms of the states */
} qoc_squares;

/* The query has weights, and readings of its point. If the cost is no sum of squares, `obstacle`
 * says why. */
qoc_squares qoc_sum_squares(const qoc_model *model, const qoc_query *query, char *obstacle,
                            size_t size);
/* An orthonormal basis as rows. The first span the initial states, and are those whose phases the
 * metric weighs. */
void qoc_complete_basis(const qoc_metric *metric, const qoc_states *states, ad_complex *basis);
/* The components whose sum of squares is twice the metric. `phases` has room for the square of the
 * number of states; if it is NULL, they can only be counted. */
ad_components qoc_components_of(const qoc_metric *metric, const qoc_states *states, double *phases);
/* Those that turn a gradient in the states into the residual. */
ad_components qoc_dual_components(const ad_components *components, double *phases);
/* The gradient of a closed member's terms in where those first rows end, on a tape of the host; or
 * NULL. */
const ad_complex *qoc_final_gradient(ad_tape *tape, const qoc_model *model, const qoc_query *query,
                                     const qoc_metric *metric, int64_t member,
                                     const ad_complex *final);

#endif

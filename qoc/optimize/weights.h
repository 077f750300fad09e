/* Requirements, and the weights that are found for them. Weights are as a qoc_query takes them. */
#ifndef QOC_WEIGHTS_H
#define QOC_WEIGHTS_H

#include "qoc/objective/objective.h"

bool qoc_has_requirements(const qoc_terms *terms);
/* The largest of value over limit; every requirement is met if this is at most 1. */
double qoc_worst_ratio(const qoc_terms *terms, const qoc_reading *readings);
bool qoc_has_automatic_weights(const qoc_terms *terms);
void qoc_first_weights(const qoc_terms *terms, double *weights);
/* Returns whether the weights changed. */
bool qoc_rebalance(const qoc_terms *terms, const qoc_reading *readings, bool stalled,
                   double *weights);

#endif

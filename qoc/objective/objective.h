/* The total cost and its gradient, at a pulse or at parameters. */
#ifndef QOC_OBJECTIVE_H
#define QOC_OBJECTIVE_H

#include "qoc/objective/model.h"

/* Checkpoints hold arrays of these. */
typedef struct {
  double value, peak, soft_peak;
} qoc_reading;

typedef struct {
  const double *point;
  bool is_pulse;         /* the point is a pulse, not parameters */
  const double *weights; /* two for each term, on its value and its soft peak; or the problem's */
  /* Outputs, which may be NULL. */
  double *gradient;
  qoc_reading *readings; /* of each term */
  double *members;       /* with readings: [terms, members], for the terms of the states */
} qoc_query;

/* The cost, or NaN after a failure. */
double qoc_measure_at(qoc_model *model, const qoc_query *query, ad_error *error);

#endif

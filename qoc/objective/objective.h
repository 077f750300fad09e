/* The total cost and its gradient, at a pulse or at parameters. */
#ifndef QOC_OBJECTIVE_H
#define QOC_OBJECTIVE_H

#include "qoc/objective/shortcuts.h"

typedef struct {
  const double *point;
  bool is_pulse;         /* the point is a pulse, not parameters */
  const double *weights; /* two for each term, on its value and its soft peak; or the problem's */
  /* Outputs, which may be NULL. */
  double *gradient;
  qoc_reading *readings; /* of each term */
  double *members;       /* with readings: [terms, members], for the terms of the states */
  bool loosely;          /* with solver.tolerance, even if that is above the default */
  /* In continuous time: the mesh. If it is 0, the error control chooses one and leaves it here. */
  int64_t refinement;
  bool confirmed;   /* that choice must be borne out by a finer mesh, not only by an estimate */
  int64_t coarsest; /* after that choice: the coarsest mesh that is known to do */
  double **angles;  /* an output with readings: [members, modes] for each term that has them */
  qoc_shortcuts shortcuts;
} qoc_query;

/* The cost, or NaN after a failure. */
double qoc_measure_at(qoc_model *model, qoc_query *query, ad_error *error);

#endif

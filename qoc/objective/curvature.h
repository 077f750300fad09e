/* The Gauss-Newton curvature of a model's cost. docs/theory.md derives it. */
#ifndef QOC_OBJECTIVE_CURVATURE_H
#define QOC_OBJECTIVE_CURVATURE_H

#include "qoc/numerics/curvature.h"
#include "qoc/objective/objective.h"

/* What is kept from one linearisation of a model to the next. It starts as {0}. */
typedef struct {
  qoc_arena arena;
  ad_tape **tapes; /* on the host, for each thread */
  int tape_count;
  const ad_generator **generators; /* of each member, without its collapse operators */
  const ad_generator_stack *stack; /* of those; or NULL */
  ad_complex *starts;              /* the first rows of each member's basis */
  qoc_metric metric;               /* at the point of the linearisation */
  double tolerance;                /* likewise */
  double *memory;
  int64_t size;
} qoc_linearizer;

void qoc_linearizer_free(qoc_linearizer *linearizer);
/* A qoc_curvature_function, at the query's point. The query has weights and readings. */
bool qoc_linearize(qoc_linearizer *linearizer, qoc_curvature_task task, const qoc_model *model,
                   const qoc_query *query, qoc_curvature *curvature, ad_error *error);

#endif

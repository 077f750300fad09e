/* The chain from the parameters to the pulse and the coefficients, linearised on the tape. */
#ifndef QOC_CHAIN_H
#define QOC_CHAIN_H

#include "qoc/numerics/curvature.h"
#include "qoc/objective/objective.h"

typedef struct {
  const qoc_model *model;
  const qoc_query *query;
  qoc_mesh mesh;            /* if the model has sub-steps */
  const ad_matrix *merging; /* onto the coarser grid that the states are evolved on; or NULL */
  int64_t evolved;          /* exponentials after that */
  double dt;                /* of those */
  int64_t exponentials;     /* before it */
  int64_t terms;            /* the most that a member has */
  int groups;               /* 1 if all members have the same coefficients, or else their number */
  bool pulse_by_steps, drive_by_steps; /* each parameter but the free ones acts on one step */
  double *memory;                      /* of qoc_chain_size doubles, for the caller to supply */
} qoc_chain;

qoc_chain qoc_chain_of(const qoc_model *model, const qoc_query *query);
int64_t qoc_chain_size(const qoc_chain *chain, int64_t rows);
/* Sets the bands and the order of the parameters, for terms that tie `reach` steps together. Adds
 * the work and the bytes that the calls below take. */
void qoc_survey_chain(const qoc_chain *chain, int64_t reach, qoc_curvature *curvature);

/* A group's coefficients at the query's point, [evolved, its terms], until the next call. */
const double *qoc_coefficients_of(const qoc_chain *chain, int group);
/* After that, fills the group's rows of the Jacobian from their `slopes` in the coefficients,
 * [evolved, terms, rows of the group]. */
bool qoc_pull_back_slopes(const qoc_chain *chain, int group, const double *slopes,
                          const qoc_curvature *curvature);
/* Fills `band` and `rest` with the curvature and the gradient of the terms of the pulse. */
bool qoc_fill_band(const qoc_chain *chain, const qoc_curvature *curvature);

#endif

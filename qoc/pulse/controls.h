/* What each control may do: its bounds, its shape, its carriers and its partner. */
#ifndef QOC_CONTROLS_H
#define QOC_CONTROLS_H

#include "ops/walk.h"
#include "qoc/pulse/context.h"

/* Its parameters are [envelopes, count]. */
typedef struct qoc_control {
  const double *low, *high; /* at each step */
  int64_t count;
  int envelopes;                 /* one; or an I and a Q for each carrier */
  const ad_matrix *basis;        /* [steps, count]; NULL for a value per step */
  bool convex;                   /* samples lie between parameters */
  const qoc_expression *formula; /* in place of parameters; or NULL */
  const ad_array *formula_start; /* its row with the free parameters at their start */
  const ad_array *frequencies;   /* of its carriers, angular, as a column; or NULL */
  int partner;                   /* of an I/Q pair; or -1 */
  double radius;                 /* the bound on a modulus; infinite if there is none */
  const ad_array *taper;         /* the share of it that each step allows its envelopes; or NULL */
  double slew;                   /* the bound on its rate of change; infinite if there is none */
  const ad_walk *limits;         /* of its steps and its partner's, if it leads and needs them */
  int first_column, columns;     /* of the pulse */
} qoc_control;

/* The part of its radius that each carrier may take. */
static inline double qoc_share_of_radius(const qoc_control *c) {
  return 2 * c->radius / c->envelopes;
}

/* One for each control of the problem, or NULL. */
qoc_control *qoc_build_controls(const qoc_context *c);
/* Brings a pulse within the bounds of each step. */
void qoc_clip(const qoc_control *controls, int count, int64_t steps, double *pulse);
/* Warns of each bound and pair that a pulse breaks. */
void qoc_warn_of_limits(const qoc_spec *spec, const qoc_control *controls, const double *pulse,
                        qoc_warnings *warnings, ad_error *error);

#endif

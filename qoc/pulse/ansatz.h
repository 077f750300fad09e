/* What an optimiser sees: each control's parameters, then the free ones, each over its unit. */
#ifndef QOC_ANSATZ_H
#define QOC_ANSATZ_H

#include "qoc/pulse/controls.h"

typedef struct {
  const qoc_spec *spec;
  const qoc_grid *grid;
  const qoc_control *controls;
  int control_count;
  int64_t *offsets;       /* of each control's parameters */
  double *sizes;          /* that matter, of each control's parameters */
  int64_t count, shaping; /* of all parameters, and of those before the free ones */
  double *low, *high;
  const ad_array *units;
  bool plain;              /* the parameters are the samples */
  const ad_array *mapping; /* [4, count]: replaces the bounds when an optimiser takes none */
} qoc_ansatz;

/* `strengths` are the norms of the controls' operators, in radians per unit time. */
bool qoc_build_ansatz(qoc_ansatz *ansatz, const double *strengths, const qoc_context *c);
/* From now on parameters are unbounded, and bounds hold through x = middle + half sin(theta).
 * Converts `parameters` if they are given. */
bool qoc_unbound(qoc_ansatz *ansatz, double *parameters, qoc_arena *arena, ad_error *error);

static inline ad_type qoc_parameters_type(const qoc_ansatz *ansatz) {
  return (ad_type){AD_REAL, 1, {ansatz->count}};
}
static inline ad_type qoc_pulse_type(const qoc_ansatz *ansatz) {
  return (ad_type){AD_REAL, 2, {ansatz->grid->steps, ansatz->spec->column_count}};
}

#endif

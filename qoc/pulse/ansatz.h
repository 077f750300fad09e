/* What an optimiser sees: each control's parameters, then the free ones, each over its unit. */
#ifndef QOC_ANSATZ_H
#define QOC_ANSATZ_H

#include "qoc/pulse/controls.h"

typedef struct qoc_ansatz {
  const qoc_spec *spec;
  const qoc_grid *grid;
  const qoc_control *controls;
  int control_count;
  int64_t *offsets;       /* of each control's parameters */
  double *sizes;          /* that matter, of each control's parameters */
  double *turns;          /* the phase that a control of that size winds over the duration */
  int64_t count, shaping; /* of all parameters, and of those before the free ones */
  double *low, *high;
  const ad_array *units;
  bool plain;              /* the parameters are the samples */
  const ad_array *mapping; /* [5, count]: replaces the bounds when an optimiser takes none */
  /* For each control that leads: the walk that turns its parameters, which are then shares, into
   * coefficients; or NULL. */
  const ad_walk **walks;
  const struct qoc_ansatz *direct; /* the same with those coefficients as parameters; or NULL */
} qoc_ansatz;

/* `strengths` are the norms of the controls' operators, in radians per unit time. */
bool qoc_build_ansatz(qoc_ansatz *ansatz, const double *strengths, const qoc_context *c);
/* From now on parameters are unbounded, and bounds hold through x = middle + half sin(theta).
 * Converts `parameters` if they are given, and unless `exactly` moves them off their bounds. */
bool qoc_unbound(qoc_ansatz *ansatz, double *parameters, bool exactly, qoc_arena *arena,
                 ad_error *error);

static inline const qoc_ansatz *qoc_direct(const qoc_ansatz *ansatz) {
  return ansatz->direct ? ansatz->direct : ansatz;
}
static inline bool qoc_takes_shares(const qoc_ansatz *a, int k) {
  return a->walks &&
         (a->walks[k] || (a->controls[k].partner >= 0 && a->walks[a->controls[k].partner]));
}
/* Turns bounded parameters into those of the direct ansatz, or with AD_TO_SHARES back again. */
bool qoc_convert_shares(const qoc_ansatz *ansatz, ad_walk_mode mode, double *parameters,
                        ad_error *error);
/* Brings a pulse within its bounds and its slew limits. */
bool qoc_keep_limits(const qoc_ansatz *ansatz, const double *free_values, double *pulse,
                     ad_error *error);

static inline ad_type qoc_parameters_type(const qoc_ansatz *ansatz) {
  return (ad_type){AD_REAL, 1, {ansatz->count}};
}
static inline ad_type qoc_pulse_type(const qoc_ansatz *ansatz) {
  return (ad_type){AD_REAL, 2, {ansatz->grid->steps, ansatz->spec->column_count}};
}

#endif

/* How the final states of a unitary evolution turn when a coefficient changes. Not installed.
 *
 * Let the columns of W(t) be an orthonormal basis, evolved to the time t. A change dc in the
 * coefficient of H_k during one step takes W(T) to W(T) (1 - i A dc), where A is the integral of
 * W^H H_k W over that step. */
#ifndef AD_TOGGLING_H
#define AD_TOGGLING_H

#include "backends/propagate/generator.h"

/* Which real numbers are taken from the first `states` columns of A, and their factors. */
typedef struct {
  int64_t states, phase_count;
  const double *phases;   /* [phase_count, states]: combinations of the diagonal */
  double inside, outside; /* on the entries below it: among those states, and the rest; or 0 */
  bool has_common_phase;  /* among those combinations */
} ad_components;

static inline int64_t ad_component_count(const ad_components *c, int64_t dimension) {
  return c->phase_count + (c->inside > 0 ? c->states * (c->states - 1) : 0) +
         (c->outside > 0 ? 2 * c->states * (dimension - c->states) : 0);
}

/* From those columns, as rows. */
void ad_pick_components(const ad_components *c, int64_t dimension, const ad_complex *columns,
                        double *out);

typedef struct {
  const ad_generator *generator;
  const double *coefficients; /* [steps, terms] */
  int64_t steps;
  double dt, scale;
  ad_complex *basis; /* as rows */
  const ad_components *components;
  /* Receives them, times `scale`, for each step and term. */
  double *out;
  int64_t step_stride, term_stride;
} ad_toggling;

/* Uses and resets `tape`, which must be on the host. Leaves W(T) in the basis. Returns into how
 * many parts the quadrature cut each step, or 0 after a failure. */
int64_t ad_integrate_toggling(ad_tape *tape, const ad_toggling *toggling);
/* Where `states` end up, as the A that takes the first rows of the basis there, which it leaves
 * as it is. `out` receives one set of components. */
bool ad_measure_turn(ad_tape *tape, const ad_toggling *toggling, const ad_array *states);
/* The components of the Hermitian part of `factor` W^H `rows`, times the scale, in `out`. */
bool ad_project_on_basis(ad_tape *tape, const ad_toggling *toggling, const ad_complex *rows,
                         ad_complex factor);

#endif

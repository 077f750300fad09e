/* How the final states of a unitary evolution turn when a coefficient changes. Not installed.
 *
 * Let the columns of W(t) be an orthonormal basis, evolved to the time t. A change dc in the
 * coefficient of H_k during one step takes W(T) to W(T) (1 - i A dc), where A is the integral of
 * W^H H_k W over that step. */
#ifndef AD_TOGGLING_H
#define AD_TOGGLING_H

#include "ops/evolve_stack.h"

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

/* Some systems with the same coefficients: those of a stack, or else one. */
typedef struct {
  ad_members members;
  const ad_generator *const *generators;
  const double *weights;      /* the components of each are multiplied by the root of its own */
  ad_complex *bases;          /* of each, as rows */
  const double *coefficients; /* [steps, terms] */
  int64_t steps;
  double dt, tolerance;
  const ad_components *components;
} ad_toggling;

/* These take a tape on the host, and the first two reset it. */

/* Takes the bases to W(T), and fills `out`, [steps, terms, members, components], whose first two
 * axes have the given strides. Returns into how many parts it cut a step, or 0 after a failure. */
int64_t ad_integrate_toggling(ad_tape *tape, const ad_toggling *toggling, double *out,
                              int64_t step_stride, int64_t term_stride);
/* Evolves `states`, [members, states, dimension], and gives the components of the A that takes the
 * first rows of the bases to where they end. */
bool ad_measure_turn(ad_tape *tape, const ad_toggling *toggling, const ad_complex *states,
                     double *out);
/* The components of the Hermitian part of `factor` W^H `rows`, for one member. */
bool ad_project_on_basis(ad_tape *tape, const ad_toggling *toggling, int64_t member,
                         const ad_complex *rows, ad_complex factor, double *out);

#endif

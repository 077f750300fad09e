/* One thread's steps on one density matrix. */
#ifndef AD_RHO_WORKER_H
#define AD_RHO_WORKER_H

#include "backends/cpu/rho_passes.h"

typedef struct {
  ad_rho_values forward, adjoint;
  int order, repeats; /* what there is room for */
  int threads;        /* that share the rows of each product */
  double *memory, *matrices;
} ad_rho_worker;

/* Makes room for `repeats` series of `order` terms. If no gradient is due, both are 0 and `adjoint`
 * is NULL. */
bool ad_rho_worker_reserve(ad_rho_worker *worker, const ad_rho_operator *forward,
                           const ad_rho_operator *adjoint, int order, int repeats, ad_error *error);

/* A step, for a complex matrix with one Hermitian part or two. Each starts from such a matrix and
 * ends in one, so round-off does not depend on how the steps are grouped. */
typedef struct {
  const ad_step *step;
  const double *coefficients;
  int parts;
} ad_rho_step;

/* `to` may be `from`. */
void ad_rho_advance(const ad_rho_worker *worker, ad_rho_step step, const double *from, double *to);
/* Applies the adjoint to lambda plus any `source`. Unless `gradient` is NULL, adds the step's to
 * it, from the states around the step. */
void ad_rho_pull_back(const ad_rho_worker *worker, ad_rho_step step, const double *before,
                      const double *after, const double *source, double *lambda, double *gradient);

#endif

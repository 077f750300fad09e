/* H = drift + sum of coefficient * matrix, with real coefficients, in radians per unit time. */
#ifndef QOC_HAMILTONIAN_H
#define QOC_HAMILTONIAN_H

#include "qoc/pulse/schedule.h"

typedef struct {
  const ad_matrix *drift, **matrices;
  qoc_factors *factors;
  int count;
  const ad_matrix *dressed; /* once something has asked for that basis */
} qoc_hamiltonian;

bool qoc_build_hamiltonian(qoc_hamiltonian *h, const qoc_context *c);
/* The unitary whose columns are the basis that the object at `owner` asks for; NULL for the bare.
 */
const ad_matrix *qoc_basis_of(qoc_hamiltonian *h, qoc_basis basis, const qoc_place *owner,
                              const qoc_context *c);
/* The Hermitian part of `matrix`, which it consumes, if that is all there is to round-off. */
ad_matrix *qoc_require_hermitian(ad_matrix *matrix, const qoc_place *at, const char *advice,
                                 ad_error *error);

#endif

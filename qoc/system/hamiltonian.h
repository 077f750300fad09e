/* H = drift + sum of coefficient * matrix, with real coefficients, in radians per unit time. */
#ifndef QOC_HAMILTONIAN_H
#define QOC_HAMILTONIAN_H

#include "qoc/pulse/schedule.h"

typedef struct {
  const ad_matrix *drift, **matrices;
  qoc_factors *factors;
  int count;
  qoc_makeup makeup;
  double *lost; /* for each control, the largest entry that was dropped to make it Hermitian */
} qoc_hamiltonian;

/* A part of H that changes the states by less than this over the duration may be dropped. */
#define QOC_NEGLIGIBLE_EFFECT 1e-9

bool qoc_build_hamiltonian(qoc_hamiltonian *h, const qoc_context *c);
/* The Hermitian part of `matrix`, which it consumes, if that is all there is to round-off. */
ad_matrix *qoc_require_hermitian(ad_matrix *matrix, const qoc_place *at, ad_error *error);

#endif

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
bool qoc_acts_in_signals(const qoc_hamiltonian *h, int control);
/* The Hermitian part of `matrix`, which it consumes, if that is all there is to round-off. */
ad_matrix *qoc_require_hermitian(ad_matrix *matrix, const qoc_place *at, ad_error *error);

/* What a Hamiltonian is built with. */
typedef struct {
  struct qoc_summand *items;
  int64_t count, capacity;
} qoc_summands;

/* Takes `matrix` to radians, and to its Hermitian part unless the problem allows loss. */
void qoc_add_summand(qoc_summands *list, qoc_factors factors, const ad_matrix *matrix,
                     const qoc_context *c);
/* Moves the list into `h`. */
void qoc_keep_summands(qoc_hamiltonian *h, qoc_summands *list, const qoc_context *c);
/* A new matrix: an operator with the free parameters at their start, or its slope along one. */
ad_matrix *qoc_operator_part(const qoc_expression *e, int free_parameter, const double *varied,
                             const qoc_spec *spec, ad_error *error);
/* In one fixed random vector. It is real for a Hermitian matrix, and for hardly any other. */
ad_complex qoc_random_expectation(const ad_matrix *matrix);

#endif

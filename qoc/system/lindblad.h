/* Open systems. A density matrix is evolved as its rows laid end to end, so that A rho B becomes
 * kron(A, B^T), and the Lindbladian is one more sparse generator. */
#ifndef QOC_LINDBLAD_H
#define QOC_LINDBLAD_H

#include "qoc/pulse/context.h"
#include "qoc/system/states.h"

/* Each includes the root of its rate. */
typedef struct {
  const ad_matrix **matrices;
  int count;
  qoc_makeup makeup;
} qoc_collapses;

bool qoc_build_collapses(qoc_collapses *collapses, const qoc_context *c);
/* -i times this is the generator of the commutator with h. */
ad_matrix *qoc_commutator(const ad_matrix *h, ad_error *error);
/* The same with the dissipator of each collapse operator. */
ad_matrix *qoc_lindbladian(const ad_matrix *h, const qoc_collapses *collapses, ad_error *error);
/* Fills `evolved` and `wanted` with density matrices: those of the states, and with `coherences`,
 * those of their pairs after them. */
bool qoc_vectorize(qoc_states *states, bool coherences, ad_error *error);

#endif

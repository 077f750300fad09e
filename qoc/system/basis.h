/* Bases in which each basis state stands for an eigenstate of the static drift. */
#ifndef QOC_BASIS_H
#define QOC_BASIS_H

#include "qoc/system/hamiltonian.h"

/* Why the eigenstate that a basis state stands for may not be the one that the user means. */
typedef struct {
  int rival;   /* another basis state that could as well stand for it; or -1 */
  bool is_tie; /* in energy */
  double likeness;
} qoc_doubt;

typedef struct qoc_eigenbasis {
  qoc_basis kind;
  const ad_matrix *matrix; /* a unitary, with the eigenstates as its columns */
  const qoc_doubt *doubts;
  double ground_likeness; /* of the lowest eigenstate, to the basis state that stands for it */
} qoc_eigenbasis;

/* One member's, made when they are first asked for. */
typedef struct qoc_bases {
  const qoc_hamiltonian *hamiltonian;
  const struct qoc_bases *first; /* the first member's, whose phases the others follow */
  qoc_eigenbasis made[QOC_BASES];
} qoc_bases;

/* The basis that the object at `owner` asks for; NULL for the bare one, or after a failure. */
const qoc_eigenbasis *qoc_basis_of(qoc_bases *bases, qoc_basis kind, const qoc_place *owner,
                                   const qoc_context *c);
/* These warn if the state or the operator depends on a label that is in doubt. */
void qoc_check_state_labels(const qoc_eigenbasis *basis, const ad_matrix *state,
                            const qoc_context *c);
void qoc_check_label(const qoc_eigenbasis *basis, int64_t label, const qoc_context *c);
void qoc_check_operator_labels(const qoc_eigenbasis *basis, const ad_matrix *matrix,
                               const qoc_context *c);

#endif

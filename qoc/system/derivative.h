/* The derivatives of one member's Hamiltonian and initial states in a constant. */
#ifndef QOC_DERIVATIVE_H
#define QOC_DERIVATIVE_H

#include "qoc/system/system.h"

/* A constant that expressions keep by name: QOC_VARIED_CONSTANT or QOC_FREE_PARAMETER. */
typedef struct {
  qoc_node_kind kind;
  int index;
  const char *name;
  const qoc_place *at; /* that asks for the derivative */
} qoc_constant;

typedef struct {
  qoc_hamiltonian terms; /* it has no drift: what is steady is a summand without factors */
  double size;           /* a rough one, for likely pulses */
  bool is_named;         /* H has the constant, though there may still be no terms */
} qoc_derivative;

bool qoc_differentiate_hamiltonian(qoc_derivative *derivative, const qoc_system *system,
                                   const qoc_constant *constant, const qoc_context *c);
/* The kets as rows. NULL if they do not depend on the constant, or after a failure. */
const ad_matrix *qoc_differentiate_initial(const qoc_system *system, const qoc_constant *constant,
                                           const qoc_context *c);

#endif

#ifndef QOC_GATE_H
#define QOC_GATE_H

#include "qoc/system/basis.h"
#include "qoc/system/states.h"

/* A goal that is a gate: its subspace gives the initial states, and its columns the targets.
 * `basis` is NULL for the bare one. */
void qoc_read_gate(qoc_states *states, const qoc_eigenbasis *basis, const qoc_context *c);

#endif

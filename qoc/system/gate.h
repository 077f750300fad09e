#ifndef QOC_GATE_H
#define QOC_GATE_H

#include "qoc/system/basis.h"
#include "qoc/system/states.h"

/* A goal that is a gate: its subspace gives the initial states, and its columns the targets.
 * `basis` is NULL for the bare one. */
void qoc_read_gate(qoc_states *states, const qoc_eigenbasis *basis, const qoc_context *c);
/* Sets a gate's `subspace`, which only some terms need. */
void qoc_make_subspace(qoc_states *states, const qoc_context *c);
/* NULL if there is no gate, or it is one of the named ones. */
const qoc_expression *qoc_gate_expression(const qoc_context *c);

#endif

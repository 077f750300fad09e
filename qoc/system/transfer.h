#ifndef QOC_TRANSFER_H
#define QOC_TRANSFER_H

#include "qoc/system/basis.h"
#include "qoc/system/states.h"

/* A goal that lists its states. `basis` is NULL for the bare one. */
void qoc_read_transfer(qoc_states *states, const qoc_eigenbasis *basis, const qoc_context *c);

#endif

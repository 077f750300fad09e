#ifndef QOC_TRANSFER_H
#define QOC_TRANSFER_H

#include "qoc/pulse/context.h"
#include "qoc/system/states.h"

enum { QOC_LARGEST_OPEN = 4096 };

/* A goal that lists its states. `basis` is NULL for the bare one. */
void qoc_read_transfer(qoc_states *states, const ad_matrix *basis, const qoc_context *c);

#endif

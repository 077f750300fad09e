/* The whole state of one start's run, as the fields of a checkpoint. */
#ifndef QOC_CHECKPOINT_H
#define QOC_CHECKPOINT_H

#include "qoc/files/text.h"
#include "qoc/optimize/run.h"

void qoc_pack_run(qoc_buffer *out, qoc_run *r);
/* Into a run that has just been opened. */
bool qoc_unpack_run(qoc_run *r, const char *bytes, size_t size);

#endif

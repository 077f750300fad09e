/* A run's whole state as bytes: a signature, named fields and a checksum. */
#ifndef QOC_CHECKPOINT_H
#define QOC_CHECKPOINT_H

#include "qoc/files/text.h"
#include "qoc/optimize/run.h"

qoc_buffer qoc_checkpoint_format(qoc_run *r);
bool qoc_checkpoint_restore(qoc_run *r, const char *bytes, size_t size);

#endif

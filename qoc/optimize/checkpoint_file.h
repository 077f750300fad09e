/* The state of all starts as bytes: a signature, named fields and a checksum. */
#ifndef QOC_CHECKPOINT_FILE_H
#define QOC_CHECKPOINT_FILE_H

#include "qoc/optimize/starts.h"

#define QOC_CHECKPOINT_SIGNATURE "qoctape checkpoint\n"

qoc_buffer qoc_checkpoint_format(qoc_starts *s);
/* Into starts of which none has begun. A run that was interrupted or out of iterations goes on. */
bool qoc_checkpoint_restore(qoc_starts *s, const char *bytes, size_t size);

#endif

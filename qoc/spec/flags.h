#ifndef QOC_FLAGS_H
#define QOC_FLAGS_H

#include "qoc/files/text.h"
#include "qoc/qoc.h"

/* The flags that turn one problem into another, each as " --set KEY=JSON", quoted for a shell.
 * Bounds that differ are removed instead, since they may have a value for every step. */
void qoc_print_edits(qoc_buffer *out, const qoc_problem *from, const qoc_problem *to);

#endif

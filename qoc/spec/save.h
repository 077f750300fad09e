#ifndef QOC_SAVE_H
#define QOC_SAVE_H

#include "qoc/files/text.h"
#include "qoc/qoc.h"

/* The problem as a file that stands alone. */
qoc_buffer qoc_problem_format(const qoc_problem *problem);

#endif

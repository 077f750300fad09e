/* The table of the expression language's functions. */
#ifndef QOC_FUNCTIONS_H
#define QOC_FUNCTIONS_H

#include "qoc/expr/function.h"

/* NULL after the last. */
const qoc_function *qoc_function_at(int index);

#endif

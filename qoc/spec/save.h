#ifndef QOC_SAVE_H
#define QOC_SAVE_H

#include "qoc/files/text.h"
#include "qoc/qoc.h"
#include "qoc/spec/rule.h"

/* The problem as a file that stands alone. */
qoc_buffer qoc_problem_format(const qoc_problem *problem);
bool qoc_save_problem(const qoc_problem *problem, const qoc_vocabulary *vocabulary,
                      const char *path, ad_error *error);

#endif

/* The files that a problem is read from. */
#ifndef QOC_ORIGIN_H
#define QOC_ORIGIN_H

#include "qoc/files/path.h"
#include "qoc/qoc.h"

/* Whether `file` is the one that the problem was loaded from, or one that it names. If so, `name`
 * receives the problem's path to it. */
bool qoc_is_problem_file(const qoc_problem *problem, const struct stat *file, qoc_path *name);
bool qoc_is_matrix_file(const qoc_problem *problem, const struct stat *file, qoc_path *name);

#endif

/* Where a start begins, when nothing is given to start from. */
#ifndef QOC_GUESS_H
#define QOC_GUESS_H

#include "qoc/optimize/search.h"

/* Fills the minimizer's x, before qoc_search_begin. The first start's `kind` of guess is 0. Others
 * are scattered about `origin`, the parameters that the run was given, if that is not NULL. */
bool qoc_choose_guess(qoc_search *s, int64_t kind, uint64_t seed, const double *origin);

#endif

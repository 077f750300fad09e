#ifndef QOC_CALLBACK_H
#define QOC_CALLBACK_H

#include "ops/ops.h"

/* Calls a user's function, and checks that the result is real and of this shape; any shape if
 * `rank` is negative. `what` names the function in an error. */
ad_var qoc_call_user(const char *what, ad_observer user, ad_var x, int rank, const int64_t *shape);

#endif

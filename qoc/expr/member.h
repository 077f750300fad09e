#ifndef QOC_EXPR_MEMBER_H
#define QOC_EXPR_MEMBER_H

#include "qoc/expr/expression.h"

/* The expression with one member's constants put in, so that what depends on nothing else is
 * computed now and not in each recording. The caller releases it. */
const qoc_expression *qoc_for_member(const qoc_expression *e, const double *varied,
                                     ad_error *error);

#endif

/* How an expression depends on one of its names, as far as its tree shows. */
#ifndef QOC_DEGREE_H
#define QOC_DEGREE_H

#include "qoc/expr/expression.h"

typedef enum { QOC_ABSENT, QOC_LINEAR, QOC_NONLINEAR } qoc_degree;

/* `kind` and `index` are those of the name's nodes. `e` may be NULL. */
qoc_degree qoc_degree_in(const qoc_expression *e, qoc_node_kind kind, int index, ad_error *error);

#endif

#include "qoc/expr/degree.h"
#include <stdlib.h>
#include <string.h>

static qoc_degree degree_of_call(const qoc_node *node, const qoc_degree *in) {
  const qoc_function *f = node->function;
  qoc_degree highest = QOC_ABSENT;
  for (int i = 0; i < node->operands; i++) highest = AD_MAX(highest, in[i]);
  bool is_linear = f == &qoc_sum || f == &qoc_difference || f == &qoc_negation ||
                   !strcmp(f->name, "dag") || (f == &qoc_product && !(in[0] && in[1])) ||
                   (f == &qoc_quotient && !in[1]);
  return is_linear || !highest ? highest : QOC_NONLINEAR;
}

static qoc_degree walk(const qoc_expression *e, qoc_node_kind kind, int index, qoc_degree *stack) {
  qoc_degree *top = stack;
  for (const qoc_node *node = e->nodes; node < e->nodes + e->count; node++, top++) {
    top -= node->operands;
    *top = node->kind == QOC_CALL                       ? degree_of_call(node, top)
           : node->kind == QOC_DEFINITION               ? walk(node->definition, kind, index, top)
           : node->kind == kind && node->index == index ? QOC_LINEAR
                                                        : QOC_ABSENT;
  }
  return *stack;
}

qoc_degree qoc_degree_in(const qoc_expression *e, qoc_node_kind kind, int index, ad_error *error) {
  qoc_degree *stack = e && e->depends ? AD_NEW(qoc_degree, e->height, error) : NULL;
  qoc_degree degree = stack ? walk(e, kind, index, stack) : QOC_ABSENT;
  free(stack);
  return degree;
}

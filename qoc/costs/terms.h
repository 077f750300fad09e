/* The table of costs, and the terms that a problem makes from it. */
#ifndef QOC_TERMS_H
#define QOC_TERMS_H

#include "qoc/costs/cost.h"

typedef struct {
  qoc_term *items;
  int count;
} qoc_terms;

const qoc_kind *qoc_cost_at(int index);
bool qoc_build_terms(qoc_terms *terms, const qoc_context *c);
/* A probe for each term, or NULL. */
qoc_probe *qoc_bind_terms(const qoc_terms *terms, qoc_system *system, const qoc_context *c);

#endif

/* Eigenstates of a Hermitian matrix, and the basis states that they stand for. */
#ifndef QOC_DRESSED_H
#define QOC_DRESSED_H

#include "qoc/files/arena.h"
#include "qoc/numerics/hermitian.h"

typedef struct {
  int n;
  ad_complex *vectors; /* as rows, from the lowest energy up */
  bool *degenerate;
} qoc_eigenstates;

/* Levels within `resolution` of each other, or within round-off, are one. Any mixture of their
 * states would do, so they are turned as near to basis states as they go, in the order of those. */
bool qoc_find_eigenstates(qoc_eigenstates *states, const ad_matrix *h, double resolution,
                          qoc_arena *arena, ad_error *error);
/* Gives each basis state an eigenstate of its own, the most alike first. */
bool qoc_match_eigenstates(const qoc_eigenstates *states, int *chosen, ad_error *error);

#endif

/* The initial and target states of one system, as rows. */
#ifndef QOC_STATES_H
#define QOC_STATES_H

#include "ad/internal.h"
#include "backends/matrix.h"

typedef struct {
  int64_t count, dimension;
  bool is_gate;
  bool mixed;                       /* `initial` holds density matrices, not kets */
  bool open;                        /* density matrices are evolved */
  const ad_array *initial, *target; /* targets are kets, and may be NULL */
  /* What is evolved and compared with, each held by a reference of its own: the same, a random
   * sample of a gate's subspace, or density matrices. */
  ad_array *evolved, *wanted;
  /* Of a gate: the levels of each mode that it acts on, and the initial states' bras as rows. */
  int modes;
  const int64_t *levels;
  const ad_matrix *subspace;
} qoc_states;

static inline int64_t qoc_evolved_count(const qoc_states *s) {
  return s->evolved->tensor.type.shape[0];
}
static inline int64_t qoc_evolved_length(const qoc_states *s) {
  return s->evolved->tensor.type.shape[1];
}

/* Stands `count` random states of a gate's subspace in for its basis; 0 goes back to the basis. */
bool qoc_sample_states(qoc_states *states, int64_t count, uint64_t seed, ad_error *error);

#endif

/* The initial and target states of one system, as rows. */
#ifndef QOC_STATES_H
#define QOC_STATES_H

#include "ad/internal.h"
#include "backends/linalg/sparse.h"

/* A traceless operator is the part of a density matrix that NMR sees, and is evolved as one. */
typedef enum { QOC_KET, QOC_DENSITY, QOC_TRACELESS } qoc_state_kind;

typedef struct {
  int64_t count, dimension;
  bool is_gate;
  bool mixed, mixed_targets;        /* `initial`, or `target`, holds matrices and not kets */
  bool traceless;                   /* some of those matrices are no states */
  bool open;                        /* density matrices are evolved */
  const ad_array *initial, *target; /* the second may be NULL */
  const qoc_state_kind *initial_kinds, *target_kinds; /* as they were given; NULL for a gate */
  /* NULL unless free parameters move the targets. The arrays have them at their start. */
  struct qoc_moving_targets *moving;
  /* What is evolved and compared with, each held by a reference of its own: the same, a random
   * sample of a gate's subspace, or density matrices. */
  ad_array *evolved, *wanted;
  /* Of a gate: the levels of each mode that it acts on, and qoc_initial_bras if a term needs it. */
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

static inline bool qoc_is_traceless(const qoc_states *s, int64_t index) {
  return s->traceless && s->initial_kinds[index] == QOC_TRACELESS;
}
static inline bool qoc_has_target(const qoc_states *s, qoc_state_kind kind) {
  for (int64_t i = 0; s->target_kinds && i < s->count; i++)
    if (s->target_kinds[i] == kind) return true;
  return false;
}

/* Either may be NULL. */
bool qoc_same_array(const ad_array *a, const ad_array *b);
/* The matrix whose rows are the bras of the initial kets. The caller frees it. */
ad_matrix *qoc_initial_bras(const qoc_states *states, ad_error *error);
/* Stands `count` random states of a gate's subspace in for its basis; 0 goes back to the basis. */
bool qoc_sample_states(qoc_states *states, int64_t count, uint64_t seed, ad_error *error);

#endif

/* The Hilbert space: a product of modes, of which the first is the slowest index. */
#ifndef QOC_SPACE_H
#define QOC_SPACE_H

#include "backends/linalg/sparse.h"

enum { QOC_MAX_DIMENSION = 1 << 24, QOC_MAX_MODES = 64 };

typedef struct {
  int count;
  const char *names[QOC_MAX_MODES];
  int64_t levels[QOC_MAX_MODES], dimension;
  uint64_t dropped; /* a bit for each mode that a stage leaves out; its operators are zero */
  /* What the user gave, of which this space is an enlargement; or else the same. */
  int64_t given_levels[QOC_MAX_MODES], given_dimension;
} qoc_space;

static inline bool qoc_is_dropped(const qoc_space *space, int mode) {
  return space->dropped >> mode & 1;
}
/* The position of the mode with that name, or -1. */
int qoc_find_mode(const qoc_space *space, const char *name);
/* The distance between basis states that differ by one level of `mode`. */
int64_t qoc_stride(const qoc_space *space, int mode);

/* The index of a state of the part of the space that has only the lowest `levels` of each mode. */
int64_t qoc_index_in_space(const qoc_space *space, const int64_t *levels, int64_t index);
static inline bool qoc_is_enlarged(const qoc_space *space) {
  return space->dimension > space->given_dimension;
}
/* A state or an operator of the given space, with zeros for the added levels. */
ad_matrix *qoc_padded(const qoc_space *space, const ad_matrix *matrix, ad_error *error);

/* A state over its norm, which must not be zero. */
ad_matrix *qoc_normalized(const ad_matrix *state, ad_error *error);

/* Start a matrix on one mode, fill it, and embed it with the identity on the others. */
ad_builder qoc_on_mode(const qoc_space *space, int mode, ad_error *error);
ad_matrix *qoc_embed(const qoc_space *space, int mode, ad_builder *local);

typedef enum { QOC_LOWERING, QOC_RAISING, QOC_COUNTING } qoc_ladder;
ad_matrix *qoc_ladder_operator(const qoc_space *space, int mode, qoc_ladder which, ad_error *error);

#endif

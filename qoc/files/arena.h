/* Memory and shared objects that are all let go together, so that their users need not free them.
 */
#ifndef QOC_ARENA_H
#define QOC_ARENA_H

#include "ad/support.h"

typedef struct {
  struct qoc_block *blocks;
} qoc_arena;

/* Zeroed, and not NULL even for a count of 0. */
void *qoc_arena_take(qoc_arena *arena, int64_t count, size_t size, ad_error *error);
#define QOC_TAKE(arena, type, count, error)                                                        \
  ((type *)qoc_arena_take(arena, count, sizeof(type), error))
/* NULL passes through both of these. */
const char *qoc_arena_copy(qoc_arena *arena, const char *text, ad_error *error);
/* Takes over a reference to a matrix, an array or the like, and returns it. */
void *qoc_arena_hold(qoc_arena *arena, const void *shared, ad_error *error);
void qoc_arena_free(qoc_arena *arena);

#endif

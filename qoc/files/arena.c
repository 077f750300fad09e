#include "qoc/files/arena.h"
#include "ad/shared.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct qoc_block {
  struct qoc_block *next;
  const void *shared;
  max_align_t data[];
} block;

void *qoc_arena_take(qoc_arena *arena, int64_t count, size_t size, ad_error *error) {
  double bytes = fmin((double)count * (double)size + sizeof(block), 0x1p62);
  block *b = ad_allocate((int64_t)bytes, 1, error);
  if (!b) return NULL;
  b->next = arena->blocks;
  arena->blocks = b;
  return b->data;
}

const char *qoc_arena_copy(qoc_arena *arena, const char *text, ad_error *error) {
  size_t size = text ? strlen(text) + 1 : 0;
  char *copy = text ? qoc_arena_take(arena, 1, size, error) : NULL;
  return copy ? memcpy(copy, text, size) : NULL;
}

void *qoc_arena_hold(qoc_arena *arena, const void *shared, ad_error *error) {
  if (shared && qoc_arena_take(arena, 0, 0, error)) return (void *)(arena->blocks->shared = shared);
  ad_shared_release(shared);
  return NULL;
}

void qoc_arena_free(qoc_arena *arena) {
  while (arena->blocks) {
    block *b = arena->blocks;
    arena->blocks = b->next;
    ad_shared_release(b->shared);
    free(b);
  }
}

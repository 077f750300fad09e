#include "qoc/expr/member.h"
#include "qoc/files/arena.h"
#include <stddef.h>
#include <string.h>

/* A definition that has been done, so that all its uses still share one. */
typedef struct done {
  const struct done *next;
  const qoc_expression *general, *own;
} done;

typedef struct {
  const double *varied;
  const done *definitions;
  qoc_arena arena;
  ad_error *error;
} member;

static qoc_node copy_of(qoc_node node) {
  ad_shared_retain(node.value.matrix);
  ad_shared_retain(node.definition);
  return node;
}

static const qoc_expression *substitute(member *m, const qoc_expression *e, int depth);

static void append(member *m, qoc_expression *out, qoc_node node, int depth) {
  if (node.kind == QOC_CALL) {
    qoc_append_call(out, node, m->error);
    return;
  }
  if (node.kind == QOC_VARIED_CONSTANT)
    node = (qoc_node){QOC_FIXED_VALUE, node.position, .value = {{m->varied[node.index], 0}}};
  if (node.definition) node.definition = substitute(m, node.definition, depth + 1);
  if (node.definition && !node.definition->depends) node = *node.definition->nodes;
  out->nodes[out->count++] = copy_of(node);
}

/* The arena holds the result. */
static const qoc_expression *substitute(member *m, const qoc_expression *e, int depth) {
  if (!(e->depends & QOC_MEMBER)) return e;
  for (const done *d = m->definitions; d; d = d->next)
    if (d->general == e) return d->own;
  qoc_expression *out = qoc_arena_hold(&m->arena, qoc_expression_new(e->count, m->error), m->error);
  done *d = QOC_TAKE(&m->arena, done, 1, m->error);
  if (!out || !d) return NULL;
  size_t start = offsetof(qoc_expression, source);
  memcpy((char *)out + start, (const char *)e + start, offsetof(qoc_expression, count) - start);
  out->depends &= ~QOC_MEMBER;
  for (const qoc_node *node = e->nodes; node < e->nodes + e->count; node++) {
    append(m, out, *node, depth);
    if (!m->error->status) continue;
    qoc_blame_character(node->position, node->definition ? node->definition->source : NULL, depth,
                        m->error);
    return NULL;
  }
  *d = (done){m->definitions, e, out};
  m->definitions = d;
  return out;
}

const qoc_expression *qoc_for_member(const qoc_expression *e, const double *varied,
                                     ad_error *error) {
  if (!e || error->status) return NULL;
  member m = {varied, .error = error};
  const qoc_expression *own = ad_shared_retain(substitute(&m, e, 0));
  qoc_arena_free(&m.arena);
  if (!own) qoc_locate(e->source->at, error);
  return own;
}

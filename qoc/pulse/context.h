/* What every part of a model is built with. Failures go to `error`, after which these functions do
 * nothing, and what a part keeps goes to `arena`. */
#ifndef QOC_CONTEXT_H
#define QOC_CONTEXT_H

#include "ad/internal.h"
#include "qoc/files/warnings.h"
#include "qoc/pulse/grid.h"

typedef struct {
  const qoc_spec *spec;
  const qoc_grid *grid;
  qoc_compiler *compiler;
  qoc_bindings bindings; /* the free parameters at their start; a member's constants, if for one */
  qoc_arena *arena;
  qoc_warnings *warnings;
  ad_error *error;
  struct qoc_control *controls; /* built before the systems, whose signals may name them */
  bool on_cpu;
  struct qoc_tried **tried; /* optional: signals that one member has tried for all */
} qoc_context;

static inline bool qoc_ok(const qoc_context *c) { return c->error->status == AD_OK; }

/* NULL if the source was not given. A member's constants are allowed just when there is one. */
static inline const qoc_expression *qoc_expression_at(const qoc_context *c,
                                                      const qoc_source *source, int allowed) {
  return qoc_compile(c->compiler, source, allowed | (c->bindings.varied ? QOC_MEMBER : 0),
                     c->error);
}
/* A number that may depend on t and on free parameters, kept for as long as the model. */
static inline const qoc_expression *qoc_signal_at(const qoc_context *c, const qoc_source *source) {
  const qoc_expression *e = qoc_expression_at(c, source, QOC_TIME | QOC_FREE | QOC_NUMBERS);
  return qoc_arena_hold(c->arena, ad_shared_retain(e), c->error);
}
/* The same for the signal of a term of H, which may also name controls. */
static inline const qoc_expression *qoc_term_signal_at(const qoc_context *c,
                                                       const qoc_source *source) {
  const qoc_expression *e =
      qoc_expression_at(c, source, QOC_TIME | QOC_FREE | QOC_CONTROL | QOC_NUMBERS);
  return qoc_arena_hold(c->arena, ad_shared_retain(e), c->error);
}

/* Sources that depend on neither. The caller frees the matrix. */
static inline ad_matrix *qoc_operator_at(const qoc_context *c, const qoc_source *source) {
  return qoc_operator_of(qoc_expression_at(c, source, 0), &c->bindings, c->error);
}
static inline double qoc_real_at(const qoc_context *c, const qoc_source *source) {
  return qoc_real_of(qoc_expression_at(c, source, QOC_NUMBERS), &c->bindings, c->error);
}

/* These last as long as the model. The first takes a matrix or an array over. */
static inline void *qoc_keep(const qoc_context *c, const void *shared) {
  return qoc_arena_hold(c->arena, shared, c->error);
}
static inline ad_array *qoc_keep_zeros(const qoc_context *c, ad_type type) {
  return qoc_ok(c) ? qoc_keep(c, ad_array_zeros(type, c->error)) : NULL;
}
#define QOC_KEEP(c, type, count) QOC_TAKE((c)->arena, type, count, (c)->error)

static inline ad_complex *qoc_entries(const ad_array *array) {
  return (ad_complex *)array->tensor.data;
}

#endif

/* The matrix of an expression, from a problem that may still be incomplete. */
#include "qoc/spec/names.h"
#include "qoc/spec/problem.h"
#include "qoc/spec/read.h"

/* Only the keys that an expression can refer to are read. */
static bool read_scope(qoc_spec *spec, qoc_problem *p, qoc_place *root) {
  static const char *const needed[] = {"constants", "definitions", "modes", "free"};
  qoc_reader reader = {NULL, &spec->arena, &p->error};
  if (!qoc_first(qoc_key(p->root, "modes")))
    return qoc_refuse(root, &p->error, "there are no modes yet");
  for (int i = 0; i < AD_COUNT(needed); i++)
    if (!qoc_read_key(&reader, p->root, root, qoc_find_rule(qoc_problem_keys, needed[i]),
                      &spec->keys))
      return false;
  spec->keys.duration = qoc_number_or(p->root, "duration", 0);
  spec->scope.slots = reader.slots;
  return qoc_open_scope(spec, p, &p->error);
}

const ad_matrix *qoc_operator(qoc_problem *p, const char *expression) {
  if (!qoc_has_argument(p, expression, "the expression")) return NULL;
  qoc_spec spec = {0};
  qoc_place root = {.key = p->path};
  qoc_compiler compiler = {0};
  ad_matrix *matrix = NULL;
  if (read_scope(&spec, p, &root) && qoc_compiler_open(&compiler, &spec.scope, &p->error)) {
    qoc_source source = {.text = expression};
    const qoc_expression *e = qoc_compile(&compiler, &source, 0, &p->error);
    matrix = qoc_matrix_or_operator_of(e, &(qoc_bindings){0}, &p->error);
    if (!e) ad_blame(&p->error, "\"%.80s\"", expression);
  }
  qoc_compiler_close(&compiler);
  qoc_arena_free(&spec.arena);
  if (!qoc_attach_matrix(p, NULL, matrix)) return NULL;
  p->attachments[p->attachment_count - 1].expression = qoc_format(&p->error, "%s", expression);
  return qoc_usable(p) ? matrix : NULL;
}

#include "qoc/expr/scope.h"

int qoc_dependency_of(const qoc_symbol *symbol) {
  static const int dependencies[QOC_CALL] = {
      [QOC_THE_TIME] = QOC_TIME,         [QOC_THE_FREQUENCY] = QOC_FREQUENCY,
      [QOC_FREE_PARAMETER] = QOC_FREE,   [QOC_VARIED_CONSTANT] = QOC_MEMBER,
      [QOC_CONTROL_VALUE] = QOC_CONTROL, [QOC_THE_KET] = QOC_STATE,
      [QOC_THE_DENSITY] = QOC_STATE,     [QOC_THE_GATE] = QOC_GATE};
  return dependencies[symbol->kind];
}

const qoc_symbol *qoc_next_named(const qoc_scope *scope, const char *name, const qoc_symbol *last) {
  int found = qoc_look_up(&scope->names, name, last ? (int)(last - scope->symbols) + 1 : 0);
  return found < 0 ? NULL : &scope->symbols[found];
}

/* A free parameter is found even where it is not allowed: its constant holds only its start. */
const qoc_symbol *qoc_find_symbol(const qoc_scope *scope, const char *name, int allowed) {
  const qoc_symbol *s = qoc_next_named(scope, name, NULL);
  while (s && qoc_dependency_of(s) & ~(allowed | QOC_FREE)) s = qoc_next_named(scope, name, s);
  return s;
}

/* The names that expressions can use. */
#ifndef QOC_SCOPE_H
#define QOC_SCOPE_H

#include "qoc/expr/expression.h"
#include "qoc/files/spelling.h"

typedef struct {
  const char *name;
  qoc_node_kind kind;
  int index;       /* of a free parameter, a varied constant or a control */
  qoc_value value; /* of what is fixed; borrowed */
  const qoc_source *definition;
} qoc_symbol;

/* All that an expression can refer to. Of two symbols with one name, the first counts. */
typedef struct {
  qoc_space space, given_space; /* the second is before any enlargement */
  qoc_symbol *symbols;
  int count;
  int slots;            /* the highest slot of a source */
  const char *folder;   /* of files; or NULL */
  qoc_name_index names; /* of the symbols */
} qoc_scope;

/* NULL if no symbol has that name where the dependencies `allowed` are. */
const qoc_symbol *qoc_find_symbol(const qoc_scope *scope, const char *name, int allowed);
/* The next of that name after `last`, or the first if that is NULL. */
const qoc_symbol *qoc_next_named(const qoc_scope *scope, const char *name, const qoc_symbol *last);
int qoc_dependency_of(const qoc_symbol *symbol);

#endif

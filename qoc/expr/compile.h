/* From a source to an expression: names are looked up, types checked and fixed parts computed. */
#ifndef QOC_COMPILE_H
#define QOC_COMPILE_H

#include "qoc/expr/expression.h"

/* Goes with the dependencies that a place allows: it takes a number, so advice offers no matrix. */
enum { QOC_NUMBERS = QOC_DEPENDENCIES };

typedef struct {
  const char *name;
  qoc_node_kind kind;
  int index;       /* of a free parameter or a varied constant */
  qoc_value value; /* of what is fixed; borrowed */
  const qoc_source *definition;
} qoc_symbol;

/* All that an expression can refer to. Of two symbols with one name, the first counts. */
typedef struct {
  qoc_space space;
  qoc_symbol *symbols;
  int count;
  int slots;          /* the highest slot of a source */
  const char *folder; /* of files; or NULL */
} qoc_scope;

/* NULL if no symbol has that name where the dependencies `allowed` are. */
const qoc_symbol *qoc_find_symbol(const qoc_scope *scope, const char *name, int allowed);

/* Remembers what it has compiled, so that each text is parsed once, however many members use it. */
typedef struct {
  const qoc_scope *scope;
  const qoc_expression **compiled;
  uint64_t file_hash; /* of the files behind all of it */
} qoc_compiler;

bool qoc_compiler_open(qoc_compiler *compiler, const qoc_scope *scope, ad_error *error);
void qoc_compiler_close(qoc_compiler *compiler);
/* NULL after a failure, or if the source was not given. Retain it to outlast the compiler. */
const qoc_expression *qoc_compile(qoc_compiler *compiler, const qoc_source *source, int allowed,
                                  ad_error *error);

#endif

/* From a source to an expression: names are looked up, types checked and fixed parts computed. */
#ifndef QOC_COMPILE_H
#define QOC_COMPILE_H

#include "qoc/expr/scope.h"

/* These go with the dependencies that a place allows. */
enum {
  QOC_NUMBERS = QOC_DEPENDENCIES, /* it takes a number, so advice offers no matrix */
  /* It is written for the levels that the user gave, even if the space has been enlarged since. */
  QOC_AS_GIVEN = 2 * QOC_DEPENDENCIES,
  QOC_GATE_NAMES = 4 * QOC_DEPENDENCIES,    /* it knows those of gates.h */
  QOC_GATES = QOC_AS_GIVEN | QOC_GATE_NAMES /* which are never enlarged */
};

/* Remembers what it has compiled, so that each text is parsed once, however many members use it. */
typedef struct {
  const qoc_scope *scope;
  struct qoc_compiled **compiled; /* a list for each slot */
  uint64_t file_hash;             /* of the files behind all of it */
  /* For QOC_STATE and QOC_GATE: how many states there are, and whether they are density matrices.
   */
  int64_t states;
  bool open;
  bool *varied_used;          /* optional: is set for each varied constant that is named */
  const char *hidden_control; /* one whose name has been used, but for something else */
  uint64_t free_used;         /* a bit for each free parameter that has been named */
  bool unnormalized;          /* a fixed argument that should be a state is not */
} qoc_compiler;

bool qoc_compiler_open(qoc_compiler *compiler, const qoc_scope *scope, ad_error *error);
void qoc_compiler_close(qoc_compiler *compiler);
/* NULL after a failure, or if the source was not given. Retain it to outlast the compiler. */
const qoc_expression *qoc_compile(qoc_compiler *compiler, const qoc_source *source, int allowed,
                                  ad_error *error);

#endif

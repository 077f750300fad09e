/* The expression language, parsed into postfix order. */
#ifndef QOC_EXPRESSION_H
#define QOC_EXPRESSION_H

#include "ad/support.h"

enum { QOC_MAX_NAME = 64, QOC_MAX_NESTING = 100, QOC_MAX_ARGUMENTS = 64 };

typedef enum {
  QOC_NUMBER,
  QOC_NAME,
  QOC_NEGATE,
  QOC_ADD,
  QOC_SUBTRACT,
  QOC_MULTIPLY,
  QOC_DIVIDE,
  QOC_POWER,
  QOC_CALL
} qoc_token_kind;

/* Scalar functions come first; from QOC_A on, the first argument is a mode. */
typedef enum {
  QOC_SQRT,
  QOC_EXP,
  QOC_SIN,
  QOC_COS,
  QOC_DAG,
  QOC_NORMALIZE,
  QOC_KET,
  QOC_A,
  QOC_ADAG,
  QOC_N,
  QOC_X,
  QOC_Y,
  QOC_Z,
  QOC_KETBRA,
  QOC_LEVELS,
  QOC_COHERENT
} qoc_function;

typedef struct {
  qoc_token_kind kind;
  qoc_function function;
  int operands; /* taken from the stack */
  int position; /* in the text, from 1 */
  double number;
  char name[QOC_MAX_NAME]; /* of a constant, or of a function's mode */
} qoc_token;

typedef struct {
  qoc_token *tokens; /* for free() */
  int64_t count;
  int depth; /* the most values on the stack at once */
} qoc_expression;

bool qoc_parse_expression(const char *text, qoc_expression *out, ad_error *error);
bool qoc_is_identifier(const char *name);

#endif

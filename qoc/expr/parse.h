/* The text of an expression, as tokens in postfix order. */
#ifndef QOC_PARSE_H
#define QOC_PARSE_H

#include "qoc/expr/function.h"

enum { QOC_MAX_NAME = 64 };

/* A call if it has a function; else the state if it says so; else a name if it has one; else a
 * number. */
typedef struct {
  const qoc_function *function;
  int operands; /* taken from the stack */
  int position; /* in the text, from 1 */
  double number;
  char suffix; /* the i, j or J after an imaginary number */
  char name[QOC_MAX_NAME];
  uint64_t modes; /* a bit for each that a call names */
  bool is_state;  /* rho, as a function such as expect takes it */
} qoc_token;

typedef struct {
  qoc_token *items; /* for free() */
  int64_t count;
  int height; /* the most values on the stack at once */
} qoc_tokens;

/* `space` and `of_numbers` only fit the advice on an unknown function to its place. */
bool qoc_parse(const char *text, const qoc_space *space, bool of_numbers, qoc_tokens *out,
               ad_error *error);
bool qoc_is_identifier(const char *name);

#endif

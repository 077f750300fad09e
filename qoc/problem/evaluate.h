/* The values of a problem's expressions and matrices. Failures go to the scope's error, after
 * which every function here does nothing. */
#ifndef QOC_EVALUATE_H
#define QOC_EVALUATE_H

#include "qoc/problem/expression.h"
#include "qoc/problem/problem.h"

typedef struct {
  const qoc_problem *problem;
  ad_error *error;
  int modes;
  int64_t dimension, levels[QOC_MAX_MODES];
  const cJSON *overrides; /* constants of an ensemble member */
  /* Free parameters may be read only where `free_values` is set. `free_used` gathers which were. */
  const double *free_values;
  uint64_t free_used;
  bool timed, time_used; /* whether t is defined, and whether it was read */
  double t;
  int depth;          /* of definitions within definitions */
  int64_t lookups;    /* of definitions, which could otherwise multiply without end */
  uint64_t file_hash; /* of every file read */
} qoc_scope;

/* A scalar, unless it has a matrix, which it then owns. A state is one column. */
typedef struct {
  ad_complex scalar;
  ad_matrix *matrix;
} qoc_value;

bool qoc_scope_open(qoc_scope *scope, const qoc_problem *problem, ad_error *error);
static inline bool qoc_scope_ok(const qoc_scope *scope) { return scope->error->status == AD_OK; }
#define QOC_REFUSE(scope, node, ...) qoc_refuse((scope)->problem, node, (scope)->error, __VA_ARGS__)

/* These do not say where in the document they failed. */
qoc_value qoc_evaluate_text(qoc_scope *scope, const char *text);
qoc_value qoc_evaluate_expression(qoc_scope *scope, const qoc_expression *expression,
                                  qoc_value *stack);
/* One token. It consumes its operands. */
qoc_value qoc_evaluate_token(qoc_scope *scope, const qoc_token *token, qoc_value *operands);
qoc_value qoc_call_builtin(qoc_scope *scope, const qoc_token *token, const qoc_value *in);
qoc_value qoc_read_source(qoc_scope *scope, const cJSON *node);
/* Consumes the value. A scalar becomes that multiple of the identity. */
ad_matrix *qoc_as_operator(qoc_scope *scope, qoc_value value);
/* A matrix on one mode, with the identity on the others. */
ad_matrix *qoc_embed(const qoc_scope *scope, int mode, const ad_matrix *local);
/* The position of a free parameter, or -1. */
int qoc_free_index(const qoc_problem *problem, const char *name);

/* These do. A source is a number, an expression, a matrix written out, or a file. */
qoc_value qoc_value_at(qoc_scope *scope, const cJSON *source);
ad_matrix *qoc_operator_at(qoc_scope *scope, const cJSON *source);
double qoc_real_at(qoc_scope *scope, const cJSON *source);
/* A number or an expression in t, at the times (j + offset) dt. */
bool qoc_sample(qoc_scope *scope, const cJSON *source, int64_t count, double dt, double offset,
                ad_complex *out);
bool qoc_sample_real(qoc_scope *scope, const cJSON *source, int64_t count, double dt, double *out);

#endif

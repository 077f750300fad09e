/* Names and arithmetic. */
#include "qoc/problem/evaluate.h"
#include <complex.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DEFINITION_DEPTH = 16, MAX_LOOKUPS = 100000, MAX_OPERATOR_POWER = 64 };
#define REFUSE(...) ad_fail(scope->error, AD_INVALID, __VA_ARGS__)

static qoc_value scalar(double re, double im) { return (qoc_value){{re, im}, NULL}; }
static qoc_value matrix(ad_matrix *m) { return (qoc_value){.matrix = m}; }

int qoc_free_index(const qoc_problem *problem, const char *name) {
  return qoc_index_of(qoc_key(problem->root, "free"), name);
}

static qoc_value definition(qoc_scope *scope, const cJSON *source) {
  if (scope->depth >= MAX_DEFINITION_DEPTH || ++scope->lookups > MAX_LOOKUPS) {
    REFUSE("definitions refer to themselves, or nest past the limits");
    return scalar(0, 0);
  }
  scope->depth++;
  qoc_value value = qoc_read_source(scope, source);
  if (--scope->depth == 0) ad_blame(scope->error, "in the definition of %s", source->string);
  return value;
}

static void unknown_name(qoc_scope *scope, const char *name) {
  const cJSON *root = scope->problem->root;
  qoc_speller speller = {name};
  QOC_EACH(constant, qoc_key(root, "constants"))
    qoc_consider(&speller, constant->string ? constant->string : "");
  QOC_EACH(defined, qoc_key(root, "definitions"))
    qoc_consider(&speller, defined->string ? defined->string : "");
  qoc_consider(&speller, "pi");
  qoc_consider(&speller, "i");
  if (!strcmp(name, "t"))
    REFUSE("t has no value here; time dependence goes in a \"signal\"");
  else if (qoc_index_of(qoc_key(root, "modes"), name) >= 0)
    REFUSE("%s is a mode; use it as in n(%s)", name, name);
  else
    REFUSE("unknown name \"%s\"; did you mean \"%s\"?", name, speller.nearest);
}

static qoc_value look_up(qoc_scope *scope, const char *name) {
  const qoc_problem *problem = scope->problem;
  if (scope->timed && !strcmp(name, "t")) {
    scope->time_used = true;
    return scalar(scope->t, 0);
  }
  int index = qoc_free_index(problem, name);
  if (index >= 0 && index < QOC_MAX_FREE) {
    scope->free_used |= (uint64_t)1 << index;
    if (!scope->free_values)
      REFUSE("%s is free, so it may appear only in the drift, the controls' operators, signals and "
             "envelopes",
             name);
    return scalar(scope->free_values ? scope->free_values[index] : 0, 0);
  }
  const cJSON *constant = qoc_key(scope->overrides, name);
  if (!constant) constant = qoc_key(qoc_key(problem->root, "constants"), name);
  if (constant) return scalar(constant->valuedouble, 0);
  const qoc_attachment *attached = qoc_find_attachment(problem, name, true);
  if (attached) return matrix(ad_shared_retain(attached->matrix));
  const cJSON *source = qoc_key(qoc_key(problem->root, "definitions"), name);
  if (source) return definition(scope, source);
  if (!strcmp(name, "i")) return scalar(0, 1);
  if (!strcmp(name, "pi")) return scalar(AD_PI, 0);
  if (!strcmp(name, "duration")) return scalar(qoc_number_or(problem->root, name, 0), 0);
  unknown_name(scope, name);
  return scalar(0, 0);
}

static ad_complex scalar_power(ad_complex base, ad_complex exponent) {
  double p = exponent.re;
  if (exponent.im == 0 && base.im != 0 && p == floor(p) && fabs(p) <= MAX_OPERATOR_POWER) {
    ad_complex product = {1, 0}; /* so that i^2 is exactly -1 */
    for (int i = 0; i < (int)fabs(p); i++) product = ad_cmul(product, base);
    return p < 0 ? ad_cdiv(ad_c(1, 0), product) : product;
  }
  if (exponent.im == 0) return ad_cpow(base, p);
  double complex z = cpow(base.re + base.im * I, p + exponent.im * I);
  return ad_c(creal(z), cimag(z));
}

static ad_complex scalar_arithmetic(qoc_token_kind kind, ad_complex a, ad_complex b) {
  if (kind == QOC_POWER) return scalar_power(a, b);
  return ad_complex_function((ad_fn)(AD_FN_ADD + (kind - QOC_ADD)), a, b, 0);
}

static ad_matrix *mismatch(qoc_scope *scope, const char *verb, const ad_matrix *a,
                           const ad_matrix *b) {
  REFUSE("cannot %s shapes %lld x %lld and %lld x %lld", verb, (long long)a->csr.rows,
         (long long)a->csr.columns, (long long)b->csr.rows, (long long)b->csr.columns);
  return NULL;
}

static ad_matrix *add(qoc_scope *scope, qoc_value a, double sign, qoc_value b) {
  const ad_csr *shape = &(a.matrix ? a.matrix : b.matrix)->csr;
  if (a.matrix && b.matrix) {
    if (shape->rows != b.matrix->csr.rows || shape->columns != b.matrix->csr.columns)
      return mismatch(scope, "add", a.matrix, b.matrix);
    return ad_matrix_sum(ad_c(1, 0), a.matrix, ad_c(sign, 0), b.matrix, scope->error);
  }
  if (shape->rows != shape->columns) {
    REFUSE("cannot add a number to a state");
    return NULL;
  }
  ad_matrix *one = ad_matrix_identity(shape->rows, scope->error);
  ad_matrix_replace(
      &one, a.matrix
                ? ad_matrix_sum(ad_c(1, 0), a.matrix, ad_cscale(sign, b.scalar), one, scope->error)
                : ad_matrix_sum(a.scalar, one, ad_c(sign, 0), b.matrix, scope->error));
  return one;
}

static ad_matrix *power(qoc_scope *scope, const ad_matrix *base, ad_complex exponent) {
  double p = exponent.re;
  if (base->csr.rows != base->csr.columns || exponent.im != 0 || p != floor(p) || p < 0 ||
      p > MAX_OPERATOR_POWER) {
    REFUSE("only an operator has powers, and they are whole numbers from 0 to %d",
           MAX_OPERATOR_POWER);
    return NULL;
  }
  ad_matrix *product = ad_matrix_identity(base->csr.rows, scope->error);
  for (int i = 0; i < (int)p; i++)
    ad_matrix_replace(&product, ad_matrix_product(product, base, scope->error));
  return product;
}

static qoc_value arithmetic(qoc_scope *scope, qoc_token_kind kind, qoc_value a, qoc_value b) {
  if (kind == QOC_DIVIDE && !b.matrix && b.scalar.re == 0 && b.scalar.im == 0)
    REFUSE("division by zero");
  else if (!a.matrix && !b.matrix)
    return (qoc_value){scalar_arithmetic(kind, a.scalar, b.scalar)};
  else if (kind == QOC_ADD || kind == QOC_SUBTRACT)
    return matrix(add(scope, a, kind == QOC_ADD ? 1 : -1, b));
  else if (kind == QOC_MULTIPLY && a.matrix && b.matrix)
    return matrix(a.matrix->csr.columns == b.matrix->csr.rows
                      ? ad_matrix_product(a.matrix, b.matrix, scope->error)
                      : mismatch(scope, "multiply", a.matrix, b.matrix));
  else if (kind == QOC_MULTIPLY)
    return matrix(ad_matrix_scale(a.matrix ? b.scalar : a.scalar, a.matrix ? a.matrix : b.matrix,
                                  scope->error));
  else if (b.matrix)
    REFUSE("%s must be a number", kind == QOC_DIVIDE ? "a divisor" : "an exponent");
  else
    return matrix(kind == QOC_DIVIDE
                      ? ad_matrix_scale(ad_cdiv(ad_c(1, 0), b.scalar), a.matrix, scope->error)
                      : power(scope, a.matrix, b.scalar));
  return scalar(0, 0);
}

qoc_value qoc_evaluate_token(qoc_scope *scope, const qoc_token *token, qoc_value *operands) {
  qoc_value value = scalar(token->number, 0);
  if (qoc_scope_ok(scope)) {
    if (token->kind == QOC_NAME)
      value = look_up(scope, token->name);
    else if (token->kind == QOC_CALL)
      value = qoc_call_builtin(scope, token, operands);
    else if (token->kind == QOC_NEGATE)
      value = arithmetic(scope, QOC_MULTIPLY, scalar(-1, 0), operands[0]);
    else if (token->kind != QOC_NUMBER)
      value = arithmetic(scope, token->kind, operands[0], operands[1]);
    value.scalar.im += 0.0; /* a negative zero would put sqrt(-1) on the other branch */
    if (!isfinite(value.scalar.re) || !isfinite(value.scalar.im)) REFUSE("the value is not finite");
    if (!qoc_scope_ok(scope) && scope->depth <= 1)
      ad_blame(scope->error, "character %d", token->position);
  }
  for (int i = 0; i < token->operands; i++) ad_matrix_free(operands[i].matrix);
  return value;
}

qoc_value qoc_evaluate_expression(qoc_scope *scope, const qoc_expression *expression,
                                  qoc_value *stack) {
  qoc_value *top = stack;
  for (const qoc_token *token = expression->tokens; token < expression->tokens + expression->count;
       token++) {
    top -= token->operands;
    *top = qoc_evaluate_token(scope, token, top);
    top++;
  }
  return *stack;
}

qoc_value qoc_evaluate_text(qoc_scope *scope, const char *text) {
  qoc_expression expression;
  if (!qoc_scope_ok(scope) || !qoc_parse_expression(text, &expression, scope->error))
    return scalar(0, 0);
  if (scope->depth == 0) scope->lookups = 0;
  qoc_value *stack = AD_NEW(qoc_value, expression.depth, scope->error);
  qoc_value value = stack ? qoc_evaluate_expression(scope, &expression, stack) : scalar(0, 0);
  free(stack);
  free(expression.tokens);
  return value;
}

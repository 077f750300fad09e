/* Running a compiled expression. */
#include "qoc/expr/expression.h"
#include "ad/internal.h"
#include <stdlib.h>

static qoc_spread spread_of(const qoc_node *node, const qoc_value *operands, ad_complex out) {
  bool moves = false, fast = false;
  for (int i = 0; i < node->operands; i++) {
    moves |= operands[i].spread.radius != 0;
    fast |= operands[i].spread.fast;
  }
  qoc_spread spread = !moves                   ? (qoc_spread){0}
                      : node->function->spread ? node->function->spread(operands, out)
                                               : (qoc_spread){INFINITY, true};
  spread.fast |= fast;
  return spread;
}

qoc_value qoc_apply(const qoc_node *node, qoc_value *operands, const qoc_space *space,
                    ad_error *error) {
  qoc_call call = {node->function, space, node->index, node->operands, .error = error};
  for (int i = 0; i < node->operands; i++)
    if (operands[i].recorded.tape) call.tape = operands[i].recorded.tape;
  qoc_value out = {0};
  if (!call.tape)
    out = node->function->fold(&call, operands);
  else if (node->function->record)
    out.recorded = node->function->record(&call, operands);
  else
    ad_fail(error, AD_INVALID, "%s has no derivative", node->function->name);
  out.spread = spread_of(node, operands, out.scalar);
  for (int i = 0; i < node->operands; i++) ad_matrix_free(operands[i].matrix);
  out.scalar.im += 0.0; /* a negative zero would put sqrt(-1) on the other branch */
  if (!isfinite(out.scalar.re) || !isfinite(out.scalar.im))
    ad_fail(error, AD_INVALID, "the value is not finite");
  return out;
}

/* Only the outermost definition is named, so that a long chain does not push the cause out. */
void qoc_blame_character(int position, const qoc_source *definition, int depth, ad_error *error) {
  if (definition && depth == 0) ad_blame(error, "in the definition of %s", definition->at->key);
  if (depth <= 1) ad_blame(error, "character %d", position);
}

/* Roots and logarithms of negative numbers need a complex type. */
static qoc_value recorded(ad_var x) {
  ad_var zero = ad_constant(x.tape, (ad_type){AD_REAL}, &(double){0});
  return (qoc_value){.recorded = ad_make_complex(x, zero)};
}

static qoc_value leaf(const qoc_node *node, const qoc_bindings *b) {
  switch (node->kind) {
  case QOC_THE_TIME:
    return b->recorded_t.tape ? recorded(b->recorded_t)
                              : (qoc_value){{b->t, 0}, .spread = {b->t_radius}};
  case QOC_FREE_PARAMETER:
    return b->recorded_free.tape ? recorded(ad_at(b->recorded_free, 0, node->index))
                                 : (qoc_value){{b->free[node->index], 0}};
  case QOC_VARIED_CONSTANT: return (qoc_value){{b->varied[node->index], 0}};
  default: return (qoc_value){node->value.scalar, ad_shared_retain(node->value.matrix)};
  }
}

/* `stack` has room for the expression's height. */
static qoc_value run(const qoc_expression *e, const qoc_bindings *b, qoc_value *stack, int depth,
                     ad_error *error) {
  qoc_value *top = stack;
  for (const qoc_node *node = e->nodes; node < e->nodes + e->count; node++) {
    top -= node->operands;
    *top = node->kind == QOC_CALL         ? qoc_apply(node, top, e->space, error)
           : node->kind == QOC_DEFINITION ? run(node->definition, b, top, depth + 1, error)
                                          : leaf(node, b);
    top++;
    if (!error->status) continue;
    /* An op that fails on the tape names itself. */
    if (!b->recorded_free.tape)
      qoc_blame_character(node->position, node->definition ? node->definition->source : NULL, depth,
                          error);
    while (top > stack) ad_matrix_free((--top)->matrix);
    return (qoc_value){0};
  }
  return *stack;
}

qoc_value qoc_value_of(const qoc_expression *e, const qoc_bindings *b, ad_error *error) {
  qoc_value *stack = e && !error->status ? AD_NEW(qoc_value, e->height, error) : NULL;
  if (!stack) return (qoc_value){0};
  qoc_value value = run(e, b, stack, 0, error);
  free(stack);
  if (error->status) qoc_locate(e->source->at, error);
  return value;
}

ad_matrix *qoc_operator_of(const qoc_expression *e, const qoc_bindings *b, ad_error *error) {
  qoc_value value = qoc_value_of(e, b, error);
  if (!e || error->status) return NULL;
  int64_t n = e->space->dimension;
  ad_matrix *m = value.matrix;
  if (!m) {
    m = ad_matrix_identity(n, error);
    if (!ad_matrix_replace(&m, ad_matrix_scale(value.scalar, m, error)))
      qoc_locate(e->source->at, error);
  } else if (e->dims.rows != n || e->dims.columns != n) {
    qoc_refuse(e->source->at, error,
               "has shape %lld x %lld, but an operator on these modes is %lld x %lld",
               (long long)e->dims.rows, (long long)e->dims.columns, (long long)n, (long long)n);
    ad_matrix_replace(&m, NULL);
  }
  return m;
}

double qoc_real_of(const qoc_expression *e, const qoc_bindings *b, ad_error *error) {
  qoc_value value = qoc_value_of(e, b, error);
  if (e && (value.matrix || !qoc_is_real(value.scalar)))
    qoc_refuse(e->source->at, error, "must be a real number");
  ad_matrix_free(value.matrix);
  return value.scalar.re;
}

bool qoc_sample(const qoc_expression *e, const qoc_bindings *bindings, const double *times,
                int64_t count, ad_complex *out, ad_error *error) {
  if (!e || error->status) return false;
  if (e->dims.rows)
    return qoc_refuse(e->source->at, error, "must be a number, not an operator or a state");
  qoc_bindings b = *bindings;
  qoc_value *stack = AD_NEW(qoc_value, e->height, error);
  for (int64_t j = 0; stack && j < count && !error->status; j++) {
    b.t = times[j];
    out[j] = j && !(e->depends & QOC_TIME) ? out[0] : run(e, &b, stack, 0, error).scalar;
    if (j && error->status) ad_blame(error, "at t = %g", b.t);
  }
  free(stack);
  return !error->status || qoc_locate(e->source->at, error);
}

qoc_value qoc_enclose(const qoc_expression *e, const qoc_bindings *b, qoc_value *stack) {
  ad_error error;
  error.status = AD_OK;
  qoc_value value = run(e, b, stack, 0, &error);
  return error.status ? (qoc_value){{NAN, NAN}, .spread = {INFINITY, true}} : value;
}

ad_var qoc_record(const qoc_expression *e, const qoc_bindings *b) {
  ad_tape *tape = b->recorded_free.tape;
  qoc_value *stack = ad_keep_host(tape, (double)e->height * sizeof *stack);
  if (!stack || !ad_ok(tape)) return ad_failed(tape);
  qoc_value value = run(e, b, stack, 0, &tape->error);
  if (!ad_ok(tape)) ad_blame(&tape->error, "in \"%.60s\"", e->source->text);
  return ad_ok(tape) ? qoc_on_tape(tape, &value) : ad_failed(tape);
}

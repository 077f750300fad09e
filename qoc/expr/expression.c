/* Running a compiled expression. */
#include "qoc/expr/expression.h"
#include "ad/internal.h"
#include "ops/ops.h"
#include "qoc/expr/recorded.h"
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

static void refuse_overflow(ad_error *error) {
  ad_fail(error, AD_INVALID,
          "the value is not finite: it overflows, as exp does past 709, and is not just a divisor");
}

/* In 1/(1 + exp(x)) an overflow does no harm. So it may pass through whatever keeps it huge, on its
 * way to a divisor. */
static qoc_value with_overflow(const qoc_call *call, const qoc_value *in) {
  const qoc_function *f = call->function;
  const qoc_value *last = &in[call->count - 1];
  double a = in->scalar.re, b = last->scalar.re, out = NAN;
  bool is_plain = !call->tape && !call->out.rows,
       is_real = is_plain && in->scalar.im == 0 && last->scalar.im == 0;
  if (is_plain && f == &qoc_quotient && ad_cabs(in->scalar) < 1e150)
    out = 0;
  else if (is_real && (f == &qoc_sum || f == &qoc_difference))
    out = f == &qoc_sum ? a + b : a - b;
  else if (is_real && f == &qoc_product && fmin(fabs(a), fabs(b)) > 1e-50)
    out = a * b;
  else if (is_real && f == &qoc_power && a > 0 && b >= 1 && isfinite(b))
    out = a;
  if (isnan(out)) refuse_overflow(call->error);
  return (qoc_value){{out, 0}, .spread = {0, in->spread.fast || last->spread.fast}};
}

/* Consumes the operands. Its value may have overflowed. `held` is needed only if one is on a tape.
 */
static qoc_value apply(const qoc_node *node, qoc_value *operands, const qoc_space *space,
                       const qoc_held **held, ad_error *error) {
  qoc_call call = {node->function, space,       node->modes ? __builtin_ctzll(node->modes) : 0,
                   node->operands, node->modes, node->dims,
                   error,          .held = held};
  for (int i = 0; i < node->operands; i++)
    if (operands[i].recorded.tape) call.tape = operands[i].recorded.tape;
  qoc_value out = {0};
  bool overflowed = false;
  for (int i = 0; i < node->operands; i++) overflowed |= isinf(operands[i].scalar.re);
  if (overflowed)
    out = with_overflow(&call, operands);
  else if (!call.tape)
    out = node->function->fold(&call, operands);
  else if (node->function->record)
    out = node->function->record(&call, operands);
  else
    ad_fail(error, AD_INVALID, "%s takes whole numbers, so it has no derivative",
            node->function->name);
  if (!overflowed) out.spread = spread_of(node, operands, out.scalar);
  for (int i = 0; i < node->operands; i++) ad_matrix_free(operands[i].matrix);
  out.scalar.im += 0.0; /* a negative zero would put sqrt(-1) on the other branch */
  const qoc_function *f = node->function;
  bool may_overflow = overflowed || f->op == ad_exp || f == &qoc_product ||
                      (f == &qoc_power && operands[1].scalar.re >= 1);
  if (!(may_overflow ? !isnan(out.scalar.re) : isfinite(out.scalar.re)) || !isfinite(out.scalar.im))
    ad_fail(error, AD_INVALID, "the value is not finite");
  return out;
}

static void destroy(ad_shared *shared) {
  qoc_expression *e = (qoc_expression *)shared;
  for (int64_t i = 0; i < e->count; i++) {
    ad_matrix_free(e->nodes[i].value.matrix);
    ad_shared_release(e->nodes[i].definition);
  }
  free(e);
}

qoc_expression *qoc_expression_new(int64_t nodes, ad_error *error) {
  qoc_expression *e = ad_allocate(1, sizeof *e + (size_t)nodes * sizeof(qoc_node), error);
  if (e) ad_shared_init(&e->shared, destroy);
  return e;
}

void qoc_append_call(qoc_expression *e, qoc_node node, ad_error *error) {
  /* A fixed operand is a single node, so the last nodes show whether all of them are. */
  qoc_value operands[QOC_MAX_ARGUMENTS];
  bool fixed = true;
  for (int i = 0; i < node.operands; i++) {
    const qoc_node *operand = &e->nodes[e->count - node.operands + i];
    fixed &= operand->kind == QOC_FIXED_VALUE;
    operands[i] = operand->value;
  }
  if (fixed) {
    e->count -= node.operands;
    node = (qoc_node){QOC_FIXED_VALUE, node.position,
                      .value = apply(&node, operands, e->space, NULL, error), .dims = node.dims};
    if (isinf(node.value.scalar.re)) refuse_overflow(error);
  } else
    e->operations++;
  e->nodes[e->count++] = node;
}

bool qoc_uses_control(const qoc_expression *e, int control) {
  if (!e || !(e->depends & QOC_CONTROL)) return false;
  for (const qoc_node *node = e->nodes; node < e->nodes + e->count; node++)
    if (node->kind == QOC_CONTROL_VALUE ? node->index == control
                                        : qoc_uses_control(node->definition, control))
      return true;
  return false;
}

/* Only the outermost definition is named, so that a long chain does not push the cause out. */
void qoc_blame_character(int position, const qoc_source *definition, int depth, ad_error *error) {
  if (definition && depth == 0) ad_blame(error, "in the definition of %s", definition->at->key);
  if (depth <= 1) ad_blame(error, "character %d", position);
}

static qoc_value state_of(const qoc_node *node, const qoc_bindings *b) {
  if (b->open) return qoc_from_matrix(b->states, node->dims);
  qoc_value ket = qoc_recorded(b->states, (qoc_dims){node->dims.rows, 1});
  return node->kind == QOC_THE_KET ? ket : qoc_factored(b->states.tape, &ket, NULL);
}

static qoc_value leaf(const qoc_node *node, const qoc_bindings *b) {
  switch (node->kind) {
  case QOC_THE_TIME:
  case QOC_THE_FREQUENCY:
    return b->recorded_t.tape ? qoc_recorded_number(b->recorded_t)
                              : (qoc_value){{b->t, 0}, .spread = {b->t_radius}};
  case QOC_FREE_PARAMETER:
    return b->recorded_free.tape ? qoc_recorded_number(ad_at(b->recorded_free, 0, node->index))
                                 : (qoc_value){{b->free[node->index], 0}};
  case QOC_VARIED_CONSTANT: return (qoc_value){{b->varied[node->index], 0}};
  case QOC_CONTROL_VALUE:
    return b->recorded_controls
               ? qoc_recorded_number(b->recorded_controls[node->index])
               : (qoc_value){{b->controls[node->index], 0},
                             .spread = {b->control_radii ? b->control_radii[node->index] : 0}};
  case QOC_THE_KET:
  case QOC_THE_DENSITY: return state_of(node, b);
  case QOC_THE_GATE: return qoc_from_matrix(b->gate, node->dims);
  default: return (qoc_value){node->value.scalar, ad_shared_retain(node->value.matrix)};
  }
}

/* A definition that is on the tape already, however often it is named. */
typedef struct known {
  const struct known *next;
  const qoc_expression *definition;
  qoc_value value;
} known;

typedef struct {
  const qoc_held *held;
  const known *definitions;
} recording;

static qoc_value run(const qoc_expression *e, const qoc_bindings *b, recording *r, qoc_value *stack,
                     int depth, ad_error *error);

static qoc_value look_up(const qoc_expression *e, const qoc_bindings *b, recording *r,
                         qoc_value *stack, int depth, ad_error *error) {
  for (const known *k = r ? r->definitions : NULL; k; k = k->next)
    if (k->definition == e) return k->value;
  qoc_value value = run(e, b, r, stack, depth, error);
  known *k = r && value.recorded.tape ? ad_keep_host(value.recorded.tape, sizeof *k) : NULL;
  if (k) {
    *k = (known){r->definitions, e, value};
    r->definitions = k;
  }
  return value;
}

/* `stack` has room for the expression's height. `r` is NULL if nothing is on a tape. */
static qoc_value run(const qoc_expression *e, const qoc_bindings *b, recording *r, qoc_value *stack,
                     int depth, ad_error *error) {
  qoc_value *top = stack;
  for (const qoc_node *node = e->nodes; node < e->nodes + e->count; node++) {
    top -= node->operands;
    *top = node->kind == QOC_CALL         ? apply(node, top, e->space, r ? &r->held : NULL, error)
           : node->kind == QOC_DEFINITION ? look_up(node->definition, b, r, top, depth + 1, error)
                                          : leaf(node, b);
    if (!depth && node == e->nodes + e->count - 1 && isinf(top->scalar.re)) refuse_overflow(error);
    top++;
    if (!error->status) continue;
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
  qoc_value value = run(e, b, NULL, stack, 0, error);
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

ad_matrix *qoc_matrix_or_operator_of(const qoc_expression *e, const qoc_bindings *b,
                                     ad_error *error) {
  return e && e->dims.rows ? qoc_value_of(e, b, error).matrix : qoc_operator_of(e, b, error);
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
    out[j] = j && !(e->depends & (QOC_TIME | QOC_FREQUENCY))
                 ? out[0]
                 : run(e, &b, NULL, stack, 0, error).scalar;
    if (j && error->status)
      ad_blame(error, "at %s = %g", e->depends & QOC_FREQUENCY ? "f" : "t", b.t);
  }
  free(stack);
  return !error->status || qoc_locate(e->source->at, error);
}

qoc_value qoc_enclose(const qoc_expression *e, const qoc_bindings *b, qoc_value *stack) {
  ad_error error;
  error.status = AD_OK;
  qoc_value value = run(e, b, NULL, stack, 0, &error);
  return error.status ? (qoc_value){{NAN, NAN}, .spread = {INFINITY, true}} : value;
}

ad_var qoc_record(const qoc_expression *e, const qoc_bindings *b) {
  ad_tape *tape = b->recorded_free.tape;
  qoc_value *stack = ad_keep_host(tape, (double)e->height * sizeof *stack);
  if (!stack || !ad_ok(tape)) return ad_failed(tape);
  recording r = {0};
  qoc_value value = run(e, b, &r, stack, 0, &tape->error);
  ad_var out =
      qoc_tensor_of(&(qoc_call){.space = e->space, .error = &tape->error, .tape = tape}, &value);
  ad_matrix_free(value.matrix);
  qoc_release_held(r.held);
  if (ad_ok(tape)) return out;
  if (e->source->at)
    qoc_locate_key(e->source->at, &tape->error);
  else
    ad_blame(&tape->error, "in \"%.60s\"", e->source->text);
  return ad_failed(tape);
}

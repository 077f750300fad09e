#include "qoc/expr/compile.h"
#include "qoc/expr/gates.h"
#include "qoc/expr/parse.h"
#include "qoc/files/spelling.h"
#include <stdlib.h>
#include <string.h>

/* Definitions that each use the next twice could otherwise multiply without end. */
enum { MAX_NESTING = 16, MAX_LOOKUPS = 100000 };
enum { MAX_TRIALS = 8 }; /* of definitions, compiled only to advise on a misspelt name */
#define REFUSE(...) ad_fail(u->error, AD_INVALID, __VA_ARGS__)

/* One source on its way to an expression. */
typedef struct {
  qoc_compiler *compiler;
  int allowed;
  int depth;     /* of definitions above it */
  bool is_trial; /* of a name that might be offered, so its own mistakes get no advice */
  ad_error *error;
  qoc_expression *out;
  qoc_dims *types; /* of the values on the stack */
  int height;
} unit;

static const qoc_expression *compile(unit u, const qoc_source *source);

static const qoc_space *space_of(const unit *u) {
  return u->allowed & QOC_AS_GIVEN ? &u->compiler->scope->given_space : &u->compiler->scope->space;
}

static const qoc_expression *compile_definition(unit u, const qoc_source *source) {
  if (u.depth++ < MAX_NESTING) return compile(u, source);
  ad_fail(u.error, AD_INVALID, "definitions refer to themselves, or nest past the limits");
  return NULL;
}

static bool would_do(const unit *u, const qoc_symbol *symbol) {
  if (qoc_find_symbol(u->compiler->scope, symbol->name, u->allowed) != symbol ||
      qoc_dependency_of(symbol) & ~u->allowed)
    return false;
  bool is_matrix = symbol->value.matrix != NULL;
  if (symbol->definition) {
    ad_error own = {0};
    const qoc_expression *e = compile_definition(
        (unit){u->compiler, u->allowed, u->depth, true, &own}, symbol->definition);
    if (own.status == AD_NO_MEMORY) ad_forward_error(u->error, &own);
    if (!e) return false;
    is_matrix = e->dims.rows != 0;
  }
  return !is_matrix || !(u->allowed & QOC_NUMBERS);
}

static void refuse_state(const unit *u, const char *name) {
  REFUSE("%s has no value here; only a cost of type \"formula\" sees the states", name);
}

static void refuse_name(const unit *u, const char *name) {
  const qoc_scope *scope = u->compiler->scope;
  const qoc_symbol *elsewhere = qoc_find_symbol(scope, name, QOC_DEPENDENCIES - 1);
  int needs = elsewhere ? qoc_dependency_of(elsewhere) : 0;
  qoc_speller speller = {name};
  if (needs == QOC_TIME)
    REFUSE("t has no value here; time dependence goes in a \"signal\"");
  else if (needs == QOC_CONTROL)
    REFUSE("%s is a control, which has a value only in a \"signal\", or in a formula with \"at\": "
           "\"steps\"",
           name);
  else if (qoc_find_mode(&scope->space, name) >= 0)
    REFUSE("%s is a mode; use it as in n(%s)", name, name);
  else if (!elsewhere && (strstr(name, "\u2013") || strstr(name, "\u2212")))
    REFUSE("unknown name \"%s\"; if its dash is a minus, type it as -", name);
  else if (needs == QOC_STATE)
    refuse_state(u, name);
  else if (u->allowed & QOC_GATE_NAMES && (!strcmp(name, "H") || !strcmp(name, "QFT")))
    REFUSE("%s has no fixed size, so it can only be a goal's whole gate; on one qubit it is (X + "
           "Z)/sqrt(2)",
           name);
  for (int i = 0, trials = 0; i < scope->count && !u->is_trial && trials < MAX_TRIALS; i++) {
    const qoc_symbol *symbol = &scope->symbols[i];
    if (!qoc_is_nearer(&speller, symbol->name)) continue;
    trials += symbol->definition != NULL;
    if (would_do(u, symbol)) qoc_offer(&speller, symbol->name);
  }
  for (const qoc_fixed_gate *gate = qoc_fixed_gates; u->allowed & QOC_GATE_NAMES && gate->name;
       gate++)
    qoc_offer(&speller, gate->name);
  REFUSE("unknown name \"%s\"%s", name, qoc_advice(&speller, NULL));
}

/* Neither meaning of such a name may quietly win. */
static bool is_ambiguous(const unit *u, const qoc_symbol *symbol) {
  const qoc_scope *scope = u->compiler->scope;
  int reserved = u->allowed & (QOC_STATE | QOC_GATE | QOC_FREQUENCY);
  for (const qoc_symbol *s = symbol; (s = qoc_next_named(scope, symbol->name, s));) {
    if (qoc_dependency_of(s) & u->allowed & QOC_CONTROL) u->compiler->hidden_control = s->name;
    if (qoc_dependency_of(s) & reserved)
      return !REFUSE(
          "%s is ambiguous: here it is %s, but the problem defines that name too; rename yours",
          s->name,
          s->kind == QOC_THE_FREQUENCY ? "the frequency"
          : s->kind == QOC_THE_GATE    ? "the gate that was made"
                                       : "the state");
  }
  return false;
}

static void push(unit *u, qoc_node node, qoc_dims dims) {
  node.dims = dims;
  u->out->nodes[u->out->count++] = node;
  u->types[u->height++] = dims;
  u->out->height = AD_MAX(u->out->height, u->height);
}

/* Takes the value's matrix over. */
static void push_value(unit *u, int position, qoc_value value) {
  push(u, (qoc_node){QOC_FIXED_VALUE, position, .value = value}, qoc_dims_of(&value));
}

static qoc_value copy_of(qoc_value value) {
  return (qoc_value){value.scalar, ad_shared_retain(value.matrix)};
}

/* Takes the matrix over. In a space that has been enlarged, it gains zeros. */
static void push_numbers(unit *u, int position, qoc_value value) {
  u->out->makeup.has_matrix |= value.matrix != NULL;
  if (value.matrix)
    ad_matrix_replace(&value.matrix, qoc_padded(u->out->space, value.matrix, u->error));
  push_value(u, position, value);
}

static void push_definition(unit *u, int position, const qoc_source *source) {
  const qoc_expression *inner = compile_definition(*u, source);
  if (!inner) return;
  qoc_expression *e = u->out;
  e->depends |= inner->depends;
  e->may_be_complex |= inner->depends && inner->may_be_complex;
  e->operations += inner->operations;
  qoc_add_makeup(&e->makeup, &inner->makeup);
  e->free_used |= inner->free_used;
  e->file_hash += inner->file_hash;
  e->nesting = AD_MAX(e->nesting, inner->nesting + 1);
  e->lookups += inner->lookups + 1;
  e->height = AD_MAX(e->height, u->height + inner->height);
  if (u->depth + e->nesting > MAX_NESTING)
    REFUSE("definitions refer to themselves, or nest past the limits");
  if (e->lookups > MAX_LOOKUPS)
    REFUSE("written out, the definitions would be named over %d times", MAX_LOOKUPS);
  if (inner->depends)
    push(u, (qoc_node){QOC_DEFINITION, position, .definition = ad_shared_retain(inner)},
         inner->dims);
  else
    push_value(u, position, copy_of(inner->nodes->value));
}

static void push_variable(unit *u, int position, const qoc_symbol *symbol) {
  int64_t n = space_of(u)->dimension, states = u->compiler->states;
  qoc_node_kind kind = symbol->kind;
  if (u->compiler->open && (kind == QOC_THE_KET || kind == QOC_THE_GATE))
    REFUSE("an open system, or one with mixed states, has no %s; use rho", symbol->name);
  u->out->depends |= qoc_dependency_of(symbol);
  if (kind == QOC_VARIED_CONSTANT && u->compiler->varied_used)
    u->compiler->varied_used[symbol->index] = true;
  if (kind == QOC_FREE_PARAMETER) u->out->free_used |= (uint64_t)1 << symbol->index;
  u->compiler->free_used |= u->out->free_used;
  push(u, (qoc_node){kind, position, symbol->index},
       kind == QOC_THE_KET       ? (qoc_dims){n, 1}
       : kind == QOC_THE_DENSITY ? (qoc_dims){n, n}
       : kind == QOC_THE_GATE    ? (qoc_dims){states, states}
                                 : (qoc_dims){0});
}

/* Returns the source of a definition, if that is what the name stands for. */
static const qoc_source *push_name(unit *u, const qoc_token *token) {
  const qoc_symbol *symbol = qoc_find_symbol(u->compiler->scope, token->name, u->allowed);
  const qoc_fixed_gate *gate =
      !symbol && u->allowed & QOC_GATE_NAMES ? qoc_find_gate(token->name) : NULL;
  if (gate)
    push_value(u, token->position, qoc_matrix_value(qoc_gate_matrix(gate, u->error)));
  else if (!symbol)
    refuse_name(u, token->name);
  else if (is_ambiguous(u, symbol))
    return NULL;
  else if (qoc_dependency_of(symbol) & ~u->allowed)
    REFUSE("%s is free, so it may appear only in the drift, the controls' operators, signals, "
           "envelopes, targets and formulas",
           token->name);
  else if (symbol->definition)
    push_definition(u, token->position, symbol->definition);
  else if (symbol->kind == QOC_FIXED_VALUE)
    push_numbers(u, token->position, copy_of(symbol->value));
  else
    push_variable(u, token->position, symbol);
  return symbol ? symbol->definition : NULL;
}

/* So that a wrong one is found now, and not once the states are known. */
static void check_fixed_indices(const unit *u, const qoc_node *node) {
  qoc_value operands[3] = {{.dims = u->types[u->height]}};
  for (int i = 1; i < node->operands; i++) {
    const qoc_node *index = &u->out->nodes[u->out->count - node->operands + i];
    if (index->kind != QOC_FIXED_VALUE) return;
    operands[i] = index->value;
  }
  qoc_subscript_place(&(qoc_call){.count = node->operands, .error = u->error}, operands);
}

/* The trace of a density matrix, or of that of a ket. */
static double weight_of(const ad_matrix *state) {
  const ad_csr *a = &state->csr;
  double sum = 0;
  for (int64_t i = 0; i < a->count; i++)
    sum += a->columns == 1             ? pow(ad_cabs(a->value[i]), 2)
           : a->row[i] == a->column[i] ? a->value[i].re
                                       : 0;
  return sum;
}

/* The last node of each operand is its root, and a fixed operand has no other. */
static void note_unnormalized(const unit *u, int operands) {
  const qoc_node *node = u->out->nodes + u->out->count;
  while (operands--) {
    const ad_matrix *fixed = node[-1].value.matrix;
    if (fixed && fabs(weight_of(fixed) - 1) > 1e-5) u->compiler->unnormalized = true;
    for (int missing = 1; missing; missing--) missing += (--node)->operands;
  }
}

static void push_call(unit *u, const qoc_token *token) {
  qoc_expression *e = u->out;
  const qoc_function *f = token->function;
  qoc_node node = {QOC_CALL,        token->position, 0,
                   token->operands, .function = f,   .modes = token->modes};
  u->height -= node.operands;
  node.dims = f->check(&(qoc_call){f, e->space, 0, node.operands, node.modes, .error = u->error},
                       u->types + u->height);
  if (f == &qoc_subscript && !u->error->status) check_fixed_indices(u, &node);
  if (u->error->status) return;
  if (f->takes_states) note_unnormalized(u, node.operands);
  if (f->on_mode) e->makeup.modes[f->use] |= node.modes;
  qoc_node *last = f->after_product ? &e->nodes[e->count - 1] : NULL;
  if (last && last->function == &qoc_product) {
    last->function = f->after_product;
    last->dims = node.dims;
  } else
    qoc_append_call(e, node, u->error);
  u->types[u->height++] = node.dims;
  e->height = AD_MAX(e->height, u->height);
}

/* Where J is a coupling, 2J is as likely to be twice that as to be imaginary. */
static void push_literal(unit *u, const qoc_token *token) {
  const char *suffix = (char[]){token->suffix, 0};
  const qoc_symbol *own =
      *suffix ? qoc_find_symbol(u->compiler->scope, suffix, QOC_DEPENDENCIES - 1) : NULL;
  if (own && own->value.scalar.im != 1)
    REFUSE("%.15g%s is ambiguous, since the problem defines %s: write %.15g*%s, or %.15g%s for the "
           "imaginary number",
           token->number, suffix, suffix, token->number, suffix, token->number,
           *suffix == 'i' ? "j" : "i");
  push_value(u, token->position,
             (qoc_value){*suffix ? ad_c(0, token->number) : ad_c(token->number, 0)});
}

static void push_tokens(unit *u, const qoc_tokens *tokens) {
  for (const qoc_token *t = tokens->items; t < tokens->items + tokens->count; t++) {
    const qoc_source *definition = NULL;
    if (t->function)
      push_call(u, t);
    else if (t->is_state && !(u->allowed & QOC_STATE))
      refuse_state(u, t[1].name);
    else if (t->is_state)
      push_variable(u, t->position, &(qoc_symbol){"rho", QOC_THE_DENSITY});
    else if (*t->name)
      definition = push_name(u, t);
    else
      push_literal(u, t);
    if (!u->error->status) continue;
    qoc_blame_character(t->position, definition, u->depth, u->error);
    return;
  }
}

static void push_matrix(unit *u, const qoc_matrix_spec *spec) {
  ad_matrix *matrix = qoc_make_matrix(spec, u->compiler->scope->folder, u->error);
  if (matrix && spec->file) u->out->file_hash = qoc_matrix_hash(matrix);
  push_numbers(u, 0, (qoc_value){.matrix = matrix});
}

static bool may_be_complex(const qoc_expression *e) {
  for (const qoc_node *node = e->nodes; node < e->nodes + e->count; node++) {
    const qoc_node *exponent = node->function == &qoc_power ? node - 1 : NULL;
    bool is_whole_power = exponent && exponent->kind == QOC_FIXED_VALUE &&
                          exponent->value.scalar.re == floor(exponent->value.scalar.re);
    if (node->function ? !node->function->keeps_real && !is_whole_power
                       : node->value.scalar.im != 0 || node->dims.rows)
      return true;
  }
  return false;
}

typedef struct qoc_compiled {
  struct qoc_compiled *next;
  int allowed;
  const qoc_expression *expression;
} qoc_compiled;

/* A source from outside the document has no slot, and is never found again. */
static const qoc_expression *recall(const qoc_compiler *c, const qoc_source *source, int allowed) {
  for (const qoc_compiled *k = source->slot ? c->compiled[source->slot] : NULL; k; k = k->next)
    if (k->allowed == (allowed & ~QOC_NUMBERS)) return k->expression;
  return NULL;
}

/* Takes the unit's expression over. */
static const qoc_expression *remember(const unit *u, const qoc_source *source) {
  qoc_compiled *k = u->error->status ? NULL : AD_NEW(qoc_compiled, 1, u->error);
  if (!k) {
    ad_shared_release(u->out);
    return NULL;
  }
  *k = (qoc_compiled){u->compiler->compiled[source->slot], u->allowed & ~QOC_NUMBERS, u->out};
  u->compiler->compiled[source->slot] = k;
  return u->out;
}

static const qoc_expression *compile(unit u, const qoc_source *source) {
  const qoc_expression *known = recall(u.compiler, source, u.allowed);
  qoc_tokens tokens = {.count = 1, .height = 1};
  if (known || (source->text && !qoc_parse(source->text, &u.compiler->scope->space,
                                           u.allowed & QOC_NUMBERS, &tokens, u.error)))
    return known;
  u.height = 0;
  u.types = AD_NEW(qoc_dims, tokens.height, u.error);
  u.out = qoc_expression_new(tokens.count, u.error);
  if (u.out && u.types) {
    u.out->source = source;
    u.out->space = space_of(&u);
    if (source->text)
      push_tokens(&u, &tokens);
    else if (source->matrix.at)
      push_matrix(&u, &source->matrix);
    else
      push_value(&u, 0, (qoc_value){{source->number, 0}});
    u.out->dims = *u.types;
    u.out->may_be_complex |= may_be_complex(u.out);
  }
  free(u.types);
  free(tokens.items);
  return remember(&u, source);
}

const qoc_expression *qoc_compile(qoc_compiler *c, const qoc_source *source, int allowed,
                                  ad_error *error) {
  if (error->status || (!source->at && !source->text)) return NULL;
  bool is_new = !recall(c, source, allowed);
  const qoc_expression *e = compile((unit){c, allowed, .error = error}, source);
  if (!e) qoc_locate(source->at, error);
  /* Checkpoints of format 1 count a file once for each point at which slopes are taken. */
  if (e && is_new)
    c->file_hash +=
        e->file_hash * (e->free_used ? 2 + (uint64_t)__builtin_popcountll(e->free_used) : 1);
  return e;
}

bool qoc_compiler_open(qoc_compiler *c, const qoc_scope *scope, ad_error *error) {
  *c = (qoc_compiler){scope, AD_NEW(qoc_compiled *, scope->slots + 1, error)};
  return c->compiled != NULL;
}

void qoc_compiler_close(qoc_compiler *c) {
  for (int slot = 0; c->compiled && slot <= c->scope->slots; slot++)
    while (c->compiled[slot]) {
      qoc_compiled *k = c->compiled[slot];
      c->compiled[slot] = k->next;
      ad_shared_release(k->expression);
      free(k);
    }
  free(c->compiled);
  c->compiled = NULL;
}

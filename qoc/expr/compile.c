#include "qoc/expr/compile.h"
#include "qoc/expr/parse.h"
#include "qoc/files/spelling.h"
#include <stdlib.h>
#include <string.h>

/* Definitions that each use the next twice could otherwise multiply without end. */
enum { MAX_NESTING = 16, MAX_LOOKUPS = 100000 };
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

static int dependency_of(const qoc_symbol *symbol) {
  return symbol->kind == QOC_THE_TIME          ? QOC_TIME
         : symbol->kind == QOC_FREE_PARAMETER  ? QOC_FREE
         : symbol->kind == QOC_VARIED_CONSTANT ? QOC_MEMBER
                                               : 0;
}

/* A free parameter is found even where it is not allowed: its constant holds only its start. */
const qoc_symbol *qoc_find_symbol(const qoc_scope *scope, const char *name, int allowed) {
  for (const qoc_symbol *s = scope->symbols; s < scope->symbols + scope->count; s++)
    if (!strcmp(s->name, name) && !(dependency_of(s) & ~(allowed | QOC_FREE))) return s;
  return NULL;
}

static const qoc_expression *compile_definition(unit u, const qoc_source *source) {
  if (u.depth++ < MAX_NESTING) return compile(u, source);
  ad_fail(u.error, AD_INVALID, "definitions refer to themselves, or nest past the limits");
  return NULL;
}

static bool would_do(const unit *u, const qoc_symbol *symbol) {
  if (qoc_find_symbol(u->compiler->scope, symbol->name, u->allowed) != symbol ||
      dependency_of(symbol) & ~u->allowed)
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

static void refuse_name(const unit *u, const char *name) {
  const qoc_scope *scope = u->compiler->scope;
  qoc_speller speller = {name};
  if (!strcmp(name, "t"))
    REFUSE("t has no value here; time dependence goes in a \"signal\"");
  else if (qoc_find_mode(&scope->space, name) >= 0)
    REFUSE("%s is a mode; use it as in n(%s)", name, name);
  for (int i = 0; i < scope->count && !u->is_trial; i++)
    if (qoc_is_nearer(&speller, scope->symbols[i].name) && would_do(u, &scope->symbols[i]))
      qoc_offer(&speller, scope->symbols[i].name);
  REFUSE("unknown name \"%s\"%s", name, qoc_advice(&speller, NULL));
}

static void push(unit *u, qoc_node node, qoc_dims dims) {
  u->out->nodes[u->out->count++] = node;
  u->types[u->height++] = dims;
  u->out->height = AD_MAX(u->out->height, u->height);
}

/* Takes the value's matrix over. */
static void push_value(unit *u, int position, qoc_value value) {
  const ad_matrix *m = value.matrix;
  push(u, (qoc_node){QOC_FIXED_VALUE, position, .value = value},
       m ? (qoc_dims){m->csr.rows, m->csr.columns} : (qoc_dims){0});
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
  if (u->depth + e->nesting > MAX_NESTING || e->lookups > MAX_LOOKUPS)
    REFUSE("definitions refer to themselves, or nest past the limits");
  if (inner->depends)
    push(u, (qoc_node){QOC_DEFINITION, position, .definition = ad_shared_retain(inner)},
         inner->dims);
  else
    push_value(u, position, copy_of(inner->nodes->value));
}

/* Returns the source of a definition, if that is what the name stands for. */
static const qoc_source *push_name(unit *u, const qoc_token *token) {
  const qoc_symbol *symbol = qoc_find_symbol(u->compiler->scope, token->name, u->allowed);
  if (!symbol)
    refuse_name(u, token->name);
  else if (dependency_of(symbol) & ~u->allowed)
    REFUSE("%s is free, so it may appear only in the drift, the controls' operators, signals and "
           "envelopes",
           token->name);
  else if (symbol->definition)
    push_definition(u, token->position, symbol->definition);
  else if (symbol->kind == QOC_FIXED_VALUE)
    push_numbers(u, token->position, copy_of(symbol->value));
  else {
    u->out->depends |= dependency_of(symbol);
    if (symbol->kind == QOC_FREE_PARAMETER) u->out->free_used |= (uint64_t)1 << symbol->index;
    push(u, (qoc_node){symbol->kind, token->position, symbol->index}, (qoc_dims){0});
  }
  return symbol ? symbol->definition : NULL;
}

static int find_mode(const unit *u, const char *name) {
  const qoc_space *space = &u->compiler->scope->space;
  int mode = qoc_find_mode(space, name);
  if (mode >= 0) return mode;
  qoc_speller speller = {name};
  for (int i = 0; i < space->count; i++) qoc_offer(&speller, space->names[i]);
  REFUSE("unknown mode \"%s\"%s", name, qoc_advice(&speller, "modes"));
  return 0;
}

static void push_call(unit *u, const qoc_token *token) {
  qoc_expression *e = u->out;
  const qoc_function *f = token->function;
  qoc_node node = {QOC_CALL, token->position, f->on_mode ? find_mode(u, token->name) : 0,
                   token->operands, .function = f};
  u->height -= node.operands;
  qoc_dims dims = f->check(&(qoc_call){f, e->space, node.index, node.operands, .error = u->error},
                           u->types + u->height);
  if (u->error->status) return;
  if (f->on_mode) e->makeup.modes[f->use] |= (uint64_t)1 << node.index;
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
                      .value = qoc_apply(&node, operands, e->space, u->error)};
  } else
    e->operations++;
  push(u, node, dims);
}

static void push_tokens(unit *u, const qoc_tokens *tokens) {
  for (const qoc_token *t = tokens->items; t < tokens->items + tokens->count; t++) {
    const qoc_source *definition = NULL;
    if (t->function)
      push_call(u, t);
    else if (*t->name)
      definition = push_name(u, t);
    else
      push_value(u, t->position, (qoc_value){{t->number, 0}});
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
                       : node->value.scalar.im != 0)
      return true;
  }
  return false;
}

static void destroy(ad_shared *shared) {
  qoc_expression *e = (qoc_expression *)shared;
  for (int64_t i = 0; i < e->count; i++) {
    ad_matrix_free(e->nodes[i].value.matrix);
    ad_shared_release(e->nodes[i].definition);
  }
  free(e);
}

static const qoc_expression **memo_of(const qoc_compiler *c, const qoc_source *source,
                                      int allowed) {
  return &c->compiled[(int64_t)source->slot * QOC_DEPENDENCIES + allowed % QOC_DEPENDENCIES];
}

static const qoc_expression *compile(unit u, const qoc_source *source) {
  const qoc_expression **memo = memo_of(u.compiler, source, u.allowed);
  qoc_tokens tokens = {.count = 1, .height = 1};
  if (*memo || (source->text && !qoc_parse(source->text, &u.compiler->scope->space,
                                           u.allowed & QOC_NUMBERS, &tokens, u.error)))
    return *memo;
  u.height = 0;
  u.types = AD_NEW(qoc_dims, tokens.height, u.error);
  u.out = ad_allocate(1, sizeof *u.out + (size_t)tokens.count * sizeof(qoc_node), u.error);
  if (u.out) ad_shared_init(&u.out->shared, destroy);
  if (u.out && u.types) {
    u.out->source = source;
    u.out->space = &u.compiler->scope->space;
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
  if (!u.error->status) return *memo = u.out;
  ad_shared_release(u.out);
  return NULL;
}

const qoc_expression *qoc_compile(qoc_compiler *c, const qoc_source *source, int allowed,
                                  ad_error *error) {
  if (error->status || (!source->at && !source->text)) return NULL;
  bool is_new = !*memo_of(c, source, allowed);
  const qoc_expression *e = compile((unit){c, allowed, .error = error}, source);
  if (!e) qoc_locate(source->at, error);
  /* Checkpoints of format 1 count a file once for each point at which slopes are taken. */
  if (e && is_new)
    c->file_hash +=
        e->file_hash * (e->free_used ? 2 + (uint64_t)__builtin_popcountll(e->free_used) : 1);
  return e;
}

bool qoc_compiler_open(qoc_compiler *c, const qoc_scope *scope, ad_error *error) {
  *c = (qoc_compiler){
      scope, AD_NEW(const qoc_expression *, (int64_t)(scope->slots + 1) * QOC_DEPENDENCIES, error)};
  return c->compiled != NULL;
}

void qoc_compiler_close(qoc_compiler *c) {
  for (int64_t i = 0; c->compiled && i < (int64_t)(c->scope->slots + 1) * QOC_DEPENDENCIES; i++)
    ad_shared_release(c->compiled[i]);
  free(c->compiled);
  c->compiled = NULL;
}

#include "qoc/system/gate.h"
#include "backends/linalg/products.h"
#include "qoc/expr/gates.h"
#include "qoc/expr/parse.h"
#include "qoc/files/spelling.h"
#include "qoc/numerics/hermitian.h"
#include "qoc/spec/names.h"
#include "qoc/system/targets.h"
#include <stdlib.h>
#include <string.h>

static ad_complex hadamard(int64_t size, int64_t row, int64_t column) {
  return ad_c((__builtin_parityll((uint64_t)(row & column)) ? -1 : 1) / sqrt((double)size), 0);
}
static ad_complex fourier(int64_t size, int64_t row, int64_t column) {
  return ad_cpolar(1 / sqrt((double)size),
                   2 * AD_PI * (double)(row * column % size) / (double)size);
}

/* The gates that take their size from the subspace. */
typedef struct {
  const char *name;
  bool needs_qubits;
  ad_complex (*entry)(int64_t size, int64_t row, int64_t column);
} sized_gate;
static const sized_gate sized_gates[] = {{"H", true, hadamard}, {"QFT", false, fourier}, {0}};

/* At most one is set; and none if the gate is to be computed as a matrix. */
typedef struct {
  const sized_gate *sized;
  const qoc_fixed_gate *fixed;
} named_gate;

static const qoc_expression *compile_gate(const qoc_context *c) {
  return qoc_expression_at(c, &c->spec->keys.goal.gate, QOC_FREE | QOC_GATES);
}

/* Whether the name of the gate is that of a matrix, or a definition of one, in the problem. */
static bool is_own_matrix(const qoc_context *c, const char *name) {
  const qoc_symbol *symbol = qoc_find_symbol(&c->spec->scope, name, QOC_MEMBER);
  if (!symbol || !symbol->definition) return symbol && symbol->value.matrix;
  const qoc_expression *e = compile_gate(c);
  return !e || e->dims.rows;
}

static named_gate find_in_any_case(const char *name) {
  for (const sized_gate *gate = sized_gates; gate->name; gate++)
    if (qoc_is_same_word(name, gate->name)) return (named_gate){gate};
  for (const qoc_fixed_gate *gate = qoc_fixed_gates; gate->name; gate++)
    if (qoc_is_same_word(name, gate->name)) return (named_gate){.fixed = gate};
  return (named_gate){0};
}

static named_gate find_gate(const qoc_context *c) {
  /* The names of release 1.0.0 come before the problem's own, and later ones after. */
  static const char *const reserved[] = {"X", "CNOT", "CZ", "SWAP", "ISWAP"};
  const qoc_source *source = &c->spec->keys.goal.gate;
  const char *name = source->text;
  if (!name || !qoc_is_identifier(name)) return (named_gate){0};
  for (const sized_gate *gate = sized_gates; gate->name; gate++)
    if (!strcmp(gate->name, name)) return (named_gate){gate};
  if (qoc_find_name(reserved, AD_COUNT(reserved), name) < 0 && is_own_matrix(c, name))
    return (named_gate){0};
  const qoc_fixed_gate *fixed = qoc_find_gate(name);
  if (fixed) return (named_gate){.fixed = fixed};
  named_gate alike = find_in_any_case(name);
  if ((alike.sized || alike.fixed) && !qoc_find_symbol(&c->spec->scope, name, QOC_MEMBER))
    return alike;
  qoc_speller speller = {name};
  for (fixed = qoc_fixed_gates; fixed->name; fixed++) qoc_offer(&speller, fixed->name);
  for (const sized_gate *gate = sized_gates; gate->name; gate++) qoc_offer(&speller, gate->name);
  qoc_refuse(source->at, c->error,
             "unknown gate \"%s\"; the names are %s, and rotations such as RX(angle)", name,
             speller.valid);
  return (named_gate){0};
}

static bool fits(named_gate gate, int64_t size) {
  return gate.fixed ? gate.fixed->size == size : !gate.sized->needs_qubits || !(size & (size - 1));
}

/* A gate that was typed to a few digits becomes the nearest unitary. */
static void make_unitary(int64_t count, ad_complex *columns, const char *where, const qoc_place *at,
                         ad_error *error) {
  ad_complex *gram = AD_NEW(ad_complex, count * count, error);
  if (!gram) return;
  qoc_inner_products(count, count, columns, columns, gram);
  for (int64_t i = 0; i < count * count; i++)
    if (hypot(gram[i].re - (i % (count + 1) == 0), gram[i].im) > 2e-6)
      qoc_refuse(at, error,
                 "is not unitary%s: columns %lld and %lld have the inner product %.9g%+.9gi", where,
                 (long long)(i / count), (long long)(i % count), gram[i].re, gram[i].im);
  free(gram);
  if (!error->status) qoc_orthonormalize(count, count, columns, error);
}

/* The gate's columns, for free(). An operator on the whole space is restricted to the subspace. */
static ad_complex *read_columns(const qoc_expression *e, const qoc_states *s,
                                const qoc_context *c) {
  ad_matrix *matrix = qoc_value_of(e, &c->bindings, c->error).matrix;
  int64_t size = s->count, rows = matrix ? matrix->csr.rows : 1;
  if (qoc_ok(c) && !matrix) qoc_refuse(e->source->at, c->error, "must be a matrix, not a number");
  if (matrix && (rows != matrix->csr.columns || (rows != size && rows != e->space->dimension)))
    qoc_refuse(e->source->at, c->error,
               "has shape %lld x %lld, but the subspace has dimension %lld", (long long)rows,
               (long long)matrix->csr.columns, (long long)size);
  ad_complex *columns = matrix && qoc_ok(c) ? AD_NEW(ad_complex, size * size, c->error) : NULL;
  for (int64_t i = 0; columns && i < size * size; i++)
    columns[i] = rows == size
                     ? ad_matrix_at(matrix, i % size, i / size)
                     : ad_matrix_at(matrix, qoc_index_in_space(e->space, s->levels, i % size),
                                    qoc_index_in_space(e->space, s->levels, i / size));
  if (columns)
    make_unitary(size, columns, rows == size ? "" : " on the subspace", e->source->at, c->error);
  ad_matrix_free(matrix);
  return columns;
}

static void check_unitary(const qoc_expression *e, const void *states, const qoc_context *c) {
  free(read_columns(e, states, c));
}

/* Gives the levels of each mode that the subspace takes, and returns its dimension. */
static int64_t read_subspace(const qoc_context *c, int64_t *levels) {
  const qoc_space *space = &c->spec->scope.space;
  const qoc_goal_spec *goal = &c->spec->keys.goal;
  const qoc_place *at = qoc_at(goal->at, "subspace");
  if (goal->each_levels.at && goal->each_levels.count != space->count)
    qoc_refuse(at, c->error, "needs one entry for each of the %d modes", space->count);
  int64_t size = 1;
  memcpy(levels, space->levels, (size_t)space->count * sizeof *levels);
  for (int mode = 0; mode < space->count && qoc_ok(c); mode++) {
    int64_t given = goal->each_levels.at ? goal->each_levels.items[mode] : goal->levels;
    if (given && !qoc_is_dropped(space, mode)) levels[mode] = given;
    if (levels[mode] > space->levels[mode])
      qoc_refuse(qoc_at_item(at, mode), c->error, "%lld is more than the mode's %lld levels",
                 (long long)levels[mode], (long long)space->levels[mode]);
    else
      size *= levels[mode];
  }
  return size;
}

static void change_basis(ad_array *states, const ad_matrix *basis, ad_error *error) {
  int64_t n = basis->csr.rows, count = ad_size(states->tensor.type) / n;
  double *product = AD_NEW(double, 2 * count * n, error);
  if (!product) return;
  ad_host_sparse_apply(&basis->csr, count, states->tensor.data, product);
  free(states->tensor.data);
  states->tensor.data = product;
}

void qoc_read_gate(qoc_states *states, const qoc_eigenbasis *basis, const qoc_context *c) {
  const qoc_goal_spec *goal = &c->spec->keys.goal;
  if (goal->initial.at || goal->target.at)
    qoc_refuse(goal->at, c->error, "takes either a gate or states, not both");
  states->modes = c->spec->scope.space.count;
  int64_t *levels = QOC_KEEP(c, int64_t, states->modes);
  if (!levels) return;
  states->levels = levels;
  int64_t n = states->dimension, size = states->count = read_subspace(c, levels);
  named_gate gate = find_gate(c);
  bool is_named = gate.sized || gate.fixed;
  if (is_named && !fits(gate, size))
    qoc_refuse(goal->gate.at, c->error,
               "%s does not act on a space of dimension %lld; set \"subspace\"", goal->gate.text,
               (long long)size);
  if (32 * (double)size * (double)n > ad_physical_memory())
    ad_fail(c->error, AD_NO_MEMORY, "out of memory: the gate's states need %.4g MB",
            32e-6 * (double)size * (double)n);
  ad_array *initial = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 2, {size, n}});
  ad_array *target = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 2, {size, n}});
  const qoc_expression *e = is_named ? NULL : compile_gate(c);
  ad_complex *columns = e ? read_columns(e, states, c) : NULL;
  for (int64_t row = 0; initial && target && (is_named || columns) && row < size; row++) {
    int64_t at = qoc_index_in_space(&c->spec->scope.space, levels, row);
    qoc_entries(initial)[row * n + at].re = 1;
    qoc_check_label(basis, at, c);
    for (int64_t s = 0; s < size; s++)
      qoc_entries(target)[s * n + at] = gate.sized   ? gate.sized->entry(size, row, s)
                                        : gate.fixed ? gate.fixed->entry(row, s)
                                                     : columns[s * size + row];
  }
  free(columns);
  if (e) {
    qoc_check_within_bounds(e, check_unitary, states, c);
    qoc_note_target(states, 0, e, NULL, c);
  }
  if (basis && initial && target) {
    change_basis(initial, basis->matrix, c->error);
    change_basis(target, basis->matrix, c->error);
  }
  states->initial = initial;
  states->target = target;
}

#include "qoc/system/gate.h"
#include "backends/linalg/products.h"
#include "qoc/expr/parse.h"
#include "qoc/files/spelling.h"
#include "qoc/numerics/hermitian.h"
#include <stdlib.h>
#include <string.h>

static int64_t swapped(int64_t two_bits) { return (two_bits >> 1) | (two_bits & 1) << 1; }

static ad_complex flip(int64_t size, int64_t row, int64_t column) { return ad_c(row != column, 0); }
static ad_complex hadamard(int64_t size, int64_t row, int64_t column) {
  return ad_c((__builtin_parityll((uint64_t)(row & column)) ? -1 : 1) / sqrt((double)size), 0);
}
static ad_complex cnot(int64_t size, int64_t row, int64_t column) {
  return ad_c(row == (column ^ (column >> 1)), 0);
}
static ad_complex cz(int64_t size, int64_t row, int64_t column) {
  return ad_c(row != column ? 0 : row == 3 ? -1 : 1, 0);
}
static ad_complex swap(int64_t size, int64_t row, int64_t column) {
  return ad_c(row == swapped(column), 0);
}
static ad_complex iswap(int64_t size, int64_t row, int64_t column) {
  return swapped(column) == column ? ad_c(row == column, 0) : ad_c(0, row == swapped(column));
}
static ad_complex fourier(int64_t size, int64_t row, int64_t column) {
  return ad_cpolar(1 / sqrt((double)size),
                   2 * AD_PI * (double)(row * column % size) / (double)size);
}

enum { ANY_SIZE = 0, ANY_QUBITS = -1 };

typedef struct {
  const char *name;
  int size;
  ad_complex (*entry)(int64_t size, int64_t row, int64_t column);
} named_gate;

static const named_gate gates[] = {
    {"X", 2, flip},    {"H", ANY_QUBITS, hadamard}, {"CNOT", 4, cnot},         {"CZ", 4, cz},
    {"SWAP", 4, swap}, {"ISWAP", 4, iswap},         {"QFT", ANY_SIZE, fourier}};

static bool fits(const named_gate *gate, int64_t size) {
  return gate->size == ANY_QUBITS ? !(size & (size - 1))
                                  : gate->size == ANY_SIZE || gate->size == size;
}

/* NULL if the gate is to be computed as a matrix. */
static const named_gate *find_gate(const qoc_context *c, const qoc_source *source, int64_t size) {
  if (!source->text || !qoc_is_identifier(source->text)) return NULL;
  qoc_speller speller = {source->text};
  for (const named_gate *gate = gates; gate < gates + AD_COUNT(gates); gate++) {
    qoc_offer(&speller, gate->name);
    if (strcmp(gate->name, source->text) != 0) continue;
    if (!fits(gate, size))
      qoc_refuse(source->at, c->error,
                 "%s does not act on a space of dimension %lld; set \"subspace\"", gate->name,
                 (long long)size);
    return gate;
  }
  const qoc_symbol *symbol = qoc_find_symbol(&c->spec->scope, source->text, QOC_MEMBER);
  if (!symbol || (!symbol->definition && !symbol->value.matrix))
    qoc_refuse(source->at, c->error, "unknown gate \"%s\"; the names are %s", source->text,
               speller.valid);
  return NULL;
}

static ad_matrix *read_matrix(const qoc_context *c, const qoc_source *source, int64_t size) {
  ad_matrix *matrix = qoc_matrix_at(c, source);
  /* A gate on the whole space stays on the levels that it had, when more are added. */
  const qoc_space *space = &c->spec->scope.space;
  if (matrix && qoc_is_enlarged(space) && size == space->given_dimension &&
      matrix->csr.rows == space->dimension && matrix->csr.columns == space->dimension) {
    ad_builder out = {size, size, c->error};
    for (int64_t i = 0; i < size * size; i++)
      ad_builder_add(&out, i / size, i % size,
                     ad_matrix_at(matrix, qoc_index_in_space(space, space->given_levels, i / size),
                                  qoc_index_in_space(space, space->given_levels, i % size)));
    ad_matrix_replace(&matrix, ad_builder_finish(&out));
  }
  if (!matrix || matrix->csr.rows != size || matrix->csr.columns != size)
    qoc_refuse(source->at, c->error, "has shape %lld x %lld, but the subspace has dimension %lld",
               matrix ? (long long)matrix->csr.rows : 1,
               matrix ? (long long)matrix->csr.columns : 1, (long long)size);
  return matrix;
}

/* A gate that was typed to a few digits becomes the nearest unitary. */
static void make_unitary(const ad_array *columns, const qoc_place *at, ad_error *error) {
  int64_t count = columns->tensor.type.shape[0], n = columns->tensor.type.shape[1];
  ad_complex *gram = AD_NEW(ad_complex, count * count, error);
  if (!gram) return;
  qoc_inner_products(count, n, qoc_entries(columns), qoc_entries(columns), gram);
  for (int64_t i = 0; i < count * count; i++)
    if (hypot(gram[i].re - (i % (count + 1) == 0), gram[i].im) > 2e-6)
      qoc_refuse(at, error,
                 "is not unitary: columns %lld and %lld have the inner product %.9g%+.9gi",
                 (long long)(i / count), (long long)(i % count), gram[i].re, gram[i].im);
  free(gram);
  if (!error->status) qoc_orthonormalize(count, n, qoc_entries(columns), error);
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

static ad_matrix *bras_of(const ad_array *kets, ad_error *error) {
  const int64_t *shape = kets->tensor.type.shape;
  ad_matrix *rows = ad_matrix_dense(AD_COMPLEX, shape[0], shape[1], kets->tensor.data, error);
  ad_matrix_replace(&rows, ad_matrix_flip(rows, false, true, error));
  return rows;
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
  const named_gate *gate = find_gate(c, &goal->gate, size);
  ad_matrix *matrix = gate ? NULL : read_matrix(c, &goal->gate, size);
  if (32 * (double)size * (double)n > ad_physical_memory())
    ad_fail(c->error, AD_NO_MEMORY, "out of memory: the gate's states need %.4g MB",
            32e-6 * (double)size * (double)n);
  ad_array *initial = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 2, {size, n}});
  ad_array *target = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 2, {size, n}});
  for (int64_t row = 0; initial && target && row < size; row++) {
    int64_t at = qoc_index_in_space(&c->spec->scope.space, levels, row);
    qoc_entries(initial)[row * n + at].re = 1;
    qoc_check_label(basis, at, c);
    for (int64_t s = 0; s < size; s++)
      qoc_entries(target)[s * n + at] =
          gate ? gate->entry(size, row, s) : ad_matrix_at(matrix, row, s);
  }
  if (matrix && target) make_unitary(target, goal->gate.at, c->error);
  ad_matrix_free(matrix);
  if (basis && initial && target) {
    change_basis(initial, basis->matrix, c->error);
    change_basis(target, basis->matrix, c->error);
  }
  states->initial = initial;
  states->subspace = qoc_ok(c) ? qoc_keep(c, bras_of(initial, c->error)) : NULL;
  states->target = target;
}

/* A gate as a goal: its subspace gives the initial states, and its columns the targets. */
#include "backends/linalg/products.h"
#include "qoc/model/model.h"
#include <stdlib.h>
#include <string.h>

static void change_basis(ad_array *states, const ad_matrix *factor, ad_error *error) {
  int64_t n = factor->csr.rows, count = ad_size(states->tensor.type) / n;
  double *product = AD_NEW(double, 2 * count * n, error);
  if (!product) return;
  ad_host_sparse_apply(&factor->csr, count, states->tensor.data, product);
  free(states->tensor.data);
  states->tensor.data = product;
}

typedef enum {
  GATE_X,
  GATE_CNOT,
  GATE_CZ,
  GATE_SWAP,
  GATE_ISWAP,
  GATE_H,
  GATE_QFT,
  GATE_MATRIX
} gate_name;
static const char *const gate_names[] = {"X", "CNOT", "CZ", "SWAP", "ISWAP", "H", "QFT"};

static ad_complex gate_entry(gate_name gate, int64_t size, int64_t row, int64_t column) {
  int64_t swapped = (column >> 1) | (column & 1) << 1;
  switch (gate) {
  case GATE_X: return ad_c(row != column, 0);
  case GATE_CNOT: return ad_c(row == (column ^ (column >> 1)), 0);
  case GATE_CZ: return ad_c(row != column ? 0 : row == 3 ? -1 : 1, 0);
  case GATE_SWAP: return ad_c(row == swapped, 0);
  case GATE_ISWAP: return swapped == column ? ad_c(row == column, 0) : ad_c(0, row == swapped);
  case GATE_H:
    return ad_c((__builtin_parityll((uint64_t)(row & column)) ? -1 : 1) / sqrt((double)size), 0);
  default:
    return ad_cpolar(1 / sqrt((double)size),
                     2 * AD_PI * (double)(row * column % size) / (double)size);
  }
}

static void check_unitary(qoc_scope *scope, const cJSON *node, const ad_array *columns) {
  int64_t count = columns->tensor.type.shape[0], n = columns->tensor.type.shape[1];
  ad_complex *gram = AD_NEW(ad_complex, count * count, scope->error);
  if (!gram) return;
  double *data = columns->tensor.data;
  ad_host_gemm(&(ad_gemm){true,
                          1,
                          count,
                          count,
                          n,
                          1,
                          0,
                          {data, n, 1, 0, true},
                          {data, 1, n},
                          {(double *)gram, count, 1}});
  for (int64_t i = 0; i < count * count; i++)
    if (hypot(gram[i].re - (i % (count + 1) == 0), gram[i].im) > 2e-6)
      QOC_REFUSE(scope, node,
                 "is not unitary: columns %lld and %lld have the inner product %.9g%+.9gi",
                 (long long)(i / count), (long long)(i % count), gram[i].re, gram[i].im);
  free(gram);
}

static int64_t read_subspace(qoc_scope *scope, const cJSON *node, int64_t *levels) {
  if (cJSON_IsArray(node) && cJSON_GetArraySize(node) != scope->modes)
    QOC_REFUSE(scope, node, "needs one entry for each of the %d modes", scope->modes);
  int64_t size = 1;
  memcpy(levels, scope->levels, sizeof scope->levels);
  for (int mode = 0; mode < scope->modes && qoc_scope_ok(scope); mode++) {
    const cJSON *entry = cJSON_IsArray(node) ? cJSON_GetArrayItem(node, mode) : node;
    levels[mode] = entry && !(scope->problem->dropped_modes >> mode & 1)
                       ? (int64_t)entry->valuedouble
                       : scope->levels[mode];
    if (levels[mode] > scope->levels[mode])
      QOC_REFUSE(scope, entry, "%lld is more than the mode's %lld levels", (long long)levels[mode],
                 (long long)scope->levels[mode]);
    else
      size *= levels[mode];
  }
  return size;
}

static int64_t place_in_space(const qoc_scope *scope, const int64_t *levels, int64_t index) {
  int64_t place = 0, stride = 1;
  for (int mode = scope->modes - 1; mode >= 0;
       index /= levels[mode], stride *= scope->levels[mode--])
    place += index % levels[mode] * stride;
  return place;
}

static ad_matrix *read_gate_matrix(qoc_scope *scope, const cJSON *node, int64_t size) {
  const char *text = cJSON_GetStringValue(node);
  if (text && qoc_is_identifier(text) && !qoc_find_attachment(scope->problem, text, true) &&
      !qoc_key(qoc_key(scope->problem->root, "definitions"), text))
    QOC_REFUSE(scope, node,
               "unknown gate \"%s\"; the names are X, H, CNOT, CZ, SWAP, ISWAP and QFT", text);
  ad_matrix *matrix = qoc_value_at(scope, node).matrix;
  if (!matrix || matrix->csr.rows != size || matrix->csr.columns != size)
    QOC_REFUSE(scope, node, "has shape %lld x %lld, but the subspace has dimension %lld",
               matrix ? (long long)matrix->csr.rows : 1,
               matrix ? (long long)matrix->csr.columns : 1, (long long)size);
  return matrix;
}

void qoc_read_gate(qoc_model *m, qoc_member *member, qoc_scope *scope, const cJSON *goal,
                   const ad_matrix *basis) {
  const cJSON *node = qoc_key(goal, "gate");
  if (qoc_key(goal, "initial") || qoc_key(goal, "target"))
    QOC_REFUSE(scope, goal, "takes either a gate or states, not both");
  int64_t levels[QOC_MAX_MODES], size = read_subspace(scope, qoc_key(goal, "subspace"), levels),
                                 n = m->dimension;
  gate_name gate = GATE_X;
  while (gate < GATE_MATRIX && strcmp(gate_names[gate], qoc_text_or(goal, "gate", "")) != 0) gate++;
  if ((gate == GATE_X && size != 2) || (gate > GATE_X && gate < GATE_H && size != 4) ||
      (gate == GATE_H && (size & (size - 1))))
    QOC_REFUSE(scope, node, "%s does not act on a space of dimension %lld; set \"subspace\"",
               gate_names[gate], (long long)size);
  ad_matrix *matrix = gate == GATE_MATRIX ? read_gate_matrix(scope, node, size) : NULL;
  m->states = size;
  if (qoc_scope_ok(scope) && 32 * (double)size * (double)n > ad_physical_memory())
    ad_fail(scope->error, AD_NO_MEMORY, "out of memory: the gate's states need %.4g MB",
            32e-6 * (double)size * (double)n);
  if (qoc_scope_ok(scope))
    member->initial = ad_array_zeros((ad_type){AD_COMPLEX, 2, {size, n}}, scope->error);
  if (qoc_scope_ok(scope))
    member->target = ad_array_zeros((ad_type){AD_COMPLEX, 2, {size, n}}, scope->error);
  for (int64_t row = 0; member->target && row < size; row++) {
    int64_t place = place_in_space(scope, levels, row);
    qoc_entries(member->initial)[row * n + place].re = 1;
    for (int64_t s = 0; s < size; s++)
      qoc_entries(member->target)[s * n + place] =
          matrix ? ad_matrix_at(matrix, row, s) : gate_entry(gate, size, row, s);
  }
  if (matrix && member->target) check_unitary(scope, node, member->target);
  ad_matrix_free(matrix);
  if (!basis || !member->target) return;
  change_basis(member->initial, basis, scope->error);
  change_basis(member->target, basis, scope->error);
}

/* Gates on qubits, of which the first is the highest bit: fixed ones, and rotations by an angle. */
#include "qoc/expr/gates.h"
#include "ops/toolkit.h"
#include "qoc/expr/dense.h"
#include "qoc/expr/recorded.h"
#include <string.h>

static ad_complex diagonal(int64_t row, int64_t column, int64_t last, ad_complex value) {
  return row != column ? ad_c(0, 0) : row == last ? value : AD_ONE;
}

static ad_complex exchange(int64_t row, int64_t column, ad_complex stays, ad_complex moves) {
  return column % 3 == 0     ? ad_c(row == column, 0)
         : row == column     ? stays
         : row == 3 - column ? moves
                             : ad_c(0, 0);
}

static ad_complex gate_x(int64_t r, int64_t c) { return ad_c(r != c, 0); }
static ad_complex gate_y(int64_t r, int64_t c) { return ad_c(0, (double)(r - c)); }
static ad_complex gate_z(int64_t r, int64_t c) { return diagonal(r, c, 1, ad_c(-1, 0)); }
static ad_complex gate_s(int64_t r, int64_t c) { return diagonal(r, c, 1, ad_c(0, 1)); }
static ad_complex gate_t(int64_t r, int64_t c) {
  return diagonal(r, c, 1, ad_c(M_SQRT1_2, M_SQRT1_2));
}
static ad_complex gate_sx(int64_t r, int64_t c) { return ad_c(0.5, r == c ? 0.5 : -0.5); }
static ad_complex cnot(int64_t r, int64_t c) { return ad_c(r == (c ^ (c >> 1)), 0); }
static ad_complex cz(int64_t r, int64_t c) { return diagonal(r, c, 3, ad_c(-1, 0)); }
static ad_complex swap(int64_t r, int64_t c) { return exchange(r, c, ad_c(0, 0), AD_ONE); }
static ad_complex iswap(int64_t r, int64_t c) { return exchange(r, c, ad_c(0, 0), ad_c(0, 1)); }
static ad_complex sqrt_iswap(int64_t r, int64_t c) {
  return exchange(r, c, ad_c(M_SQRT1_2, 0), ad_c(0, M_SQRT1_2));
}
static ad_complex toffoli(int64_t r, int64_t c) { return ad_c(r == (c ^ (c >= 6)), 0); }

const qoc_fixed_gate qoc_fixed_gates[] = {{"X", 2, gate_x},
                                          {"Y", 2, gate_y},
                                          {"Z", 2, gate_z},
                                          {"S", 2, gate_s},
                                          {"T", 2, gate_t},
                                          {"SX", 2, gate_sx},
                                          {"CNOT", 4, cnot},
                                          {"CZ", 4, cz},
                                          {"SWAP", 4, swap},
                                          {"ISWAP", 4, iswap},
                                          {"SQRT_ISWAP", 4, sqrt_iswap},
                                          {"TOFFOLI", 8, toffoli},
                                          {"Toffoli", 8, toffoli},
                                          {0}};

const qoc_fixed_gate *qoc_find_gate(const char *name) {
  for (const qoc_fixed_gate *gate = qoc_fixed_gates; gate->name; gate++)
    if (!strcmp(gate->name, name)) return gate;
  return NULL;
}

ad_matrix *qoc_gate_matrix(const qoc_fixed_gate *gate, ad_error *error) {
  ad_builder out = {gate->size, gate->size, error};
  for (int64_t i = 0; i < out.rows * out.rows; i++)
    ad_builder_add(&out, i / out.rows, i % out.rows, gate->entry(i / out.rows, i % out.rows));
  return ad_builder_finish(&out);
}

static ad_complex xx(int64_t r, int64_t c) { return ad_c(r == 3 - c, 0); }
static ad_complex yy(int64_t r, int64_t c) {
  return ad_cmul(gate_y(r / 2, c / 2), gate_y(r % 2, c % 2));
}
static ad_complex zz(int64_t r, int64_t c) {
  return ad_cmul(gate_z(r / 2, c / 2), gate_z(r % 2, c % 2));
}

/* A rotation is exp(-i angle P / 2), where P squares to 1. A phase gate is one such, times the
 * phase that leaves the lowest state as it is. */
enum { RX, RY, RZ, RXX, RYY, RZZ, PHASE, CPHASE };
static const qoc_fixed_gate axes[] = {
    [RX] = {"X", 2, gate_x},    [RY] = {"Y", 2, gate_y}, [RZ] = {"Z", 2, gate_z},
    [RXX] = {"XX", 4, xx},      [RYY] = {"YY", 4, yy},   [RZZ] = {"ZZ", 4, zz},
    [PHASE] = {"Z", 2, gate_z}, [CPHASE] = {"CZ", 4, cz}};

static qoc_dims check_rotation(const qoc_call *call, const qoc_dims *in) {
  qoc_takes_numbers(call, in);
  int size = axes[call->function->variant].size;
  return (qoc_dims){size, size};
}

static qoc_value record_rotation(const qoc_call *call, const qoc_value *in) {
  int64_t n = call->out.rows;
  ad_complex entries[4 * 4];
  for (int64_t k = 0; k < n * n; k++)
    entries[k] = axes[call->function->variant].entry(k / n, k % n);
  ad_var axis = ad_constant(call->tape, (ad_type){AD_COMPLEX, 2, {n, n}}, &entries->re),
         half = ad_scale(qoc_matrix_of(call, in), 0.5),
         i = qoc_tensor_of(call, &(qoc_value){{0, 1}}),
         gate = ad_sub(ad_mul(ad_cos(half), ad_eye(call->tape, n)),
                       ad_mul(ad_mul(i, ad_sin(half)), axis));
  if (call->function->variant >= PHASE) gate = ad_mul(gate, ad_exp(ad_mul(i, half)));
  return qoc_recorded(gate, call->out);
}

#define ROTATION(name)                                                                             \
  { #name, 1, check_rotation, qoc_fold_by_recording, record_rotation, .variant = (name) }

const qoc_function qoc_gate_functions[] = {ROTATION(RX),    ROTATION(RY),     ROTATION(RZ),
                                           ROTATION(RXX),   ROTATION(RYY),    ROTATION(RZZ),
                                           ROTATION(PHASE), ROTATION(CPHASE), {0}};

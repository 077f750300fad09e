/* Gates, and the measures of them, against closed forms. */
#include "qoc/numerics/torus.h"
#include "tests/support.h"

#define ASSERT_VALUE(changes, u, path, wanted)                                                     \
  ASSERT_NEAR(value_at(qubit_with(changes), (double[]){u}, path), wanted, 1e-11)
#define LOCAL "'costs': [{'type': 'infidelity', 'phase': 'local'}]"
#define AVERAGE "'costs': [{'type': 'infidelity', 'measure': 'average'}, {'type': 'leakage'}]"
#define NO_LOSS "'collapse': [{'operator': 'a(q)', 'rate': 0}]"
#define IDLE "'goal': {'gate': {'re': [[1, 0], [0, 1]]}}"

/* A controlled phase of c is as far from a CZ as ZZ((c - pi) / 4) is from the identity. */
#define CONTROLLED_PHASE                                                                           \
  "'modes.+': {'name': 'm', 'levels': 2}, 'modes.q.levels': 3, 'constants.c': 2, 'drift': "        \
  "'-0.4*n(q) + 0.9*n(m) - c*n(q)*n(m)', 'goal': {'gate': 'CZ', 'subspace': 2}, " LOCAL

START_TEST(local_phases_of_a_controlled_phase) {
  const char *problem = _i ? "{" CONTROLLED_PHASE ", " NO_LOSS "}" : "{" CONTROLLED_PHASE "}";
  ASSERT_VALUE(problem, 0, "cost", pow(sin((2 - AD_PI) / 4), 2));
  ASSERT_VALUE(problem, 0, "angles.infidelity.q", 0.4 + (2 - AD_PI) / 2);
  ASSERT_VALUE(problem, 0, "angles.infidelity.m", -0.9 + (2 - AD_PI) / 2);
}
END_TEST

START_TEST(each_member_has_its_own_angles) {
  const char *problem = "{" CONTROLLED_PHASE ", 'ensemble': [{}, {'constants': {'c': 3}}]}";
  ASSERT_VALUE(problem, 0, "members.infidelity.1", pow(sin((3 - AD_PI) / 4), 2));
  ASSERT_VALUE(problem, 0, "angles.infidelity.m.0", -0.9 + (2 - AD_PI) / 2);
  ASSERT_VALUE(problem, 0, "angles.infidelity.q.1", 0.4 + (3 - AD_PI) / 2);
}
END_TEST

/* A half turn about an axis at 0.3 from x is X and then 0.6 about z; or -0.6 and then X. */
START_TEST(the_rotations_come_after_the_gate) {
#define TILTED "'controls.x.operator': 'cos(0.3)*x(q) + sin(0.3)*y(q)', 'goal': {'gate': 'X'}, "
  const char *problem = _i ? "{" TILTED LOCAL ", " NO_LOSS "}" : "{" TILTED LOCAL "}";
  ASSERT_VALUE(problem, 1.2, "cost", pow(cos(1.2), 2));
  ASSERT_VALUE(problem, 1.2, "angles.infidelity.q", 0.6);
  ASSERT_VALUE("{" TILTED "'steps': 2, 'costs': [{'type': 'speed', 'phase': 'local'}]}", 1.2,
               "cost", (pow(cos(0.6), 2) + pow(cos(1.2), 2)) / 2);
}
END_TEST

START_TEST(average_fidelity_and_leakage) {
#define LEAKY                                                                                      \
  "'modes.q.levels': 3, 'controls.x.operator': 'ketbra(q,1,2) + ketbra(q,2,1)', " AVERAGE
  const char *problems[] = {
      "{" LEAKY ", " IDLE ", 'goal.subspace': 2}",
      "{" LEAKY ", " IDLE ", 'goal.subspace': 2, " NO_LOSS "}",
      "{" LEAKY ", 'goal': {'initial': ['ket(0)', 'i*ket(1)'], 'target': ['ket(0)', 'i*ket(1)']}}"};
  double kept = 1 + pow(cos(0.7), 2);
  ASSERT_VALUE(problems[_i], 0.7, "terms.leakage", 1 - kept / 2);
  ASSERT_VALUE(problems[_i], 0.7, "terms.infidelity", 1 - (pow(1 + cos(0.7), 2) + kept) / 6);
}
END_TEST

START_TEST(average_fidelity_of_an_idle_qubit) {
  ASSERT_VALUE("{'drift': '0.8*n(q)', 'modes.q.T1': 3, 'modes.q.T2': 2, " IDLE ", " LOCAL
               ", 'costs.0.measure': 'average'}",
               0, "cost", (3 - exp(-1.0 / 3) - 2 * exp(-0.5)) / 6);
}
END_TEST

/* Each gate, and a Hamiltonian that makes it in a time of 1, phase and all. */
static const struct {
  const char *gate, *drift;
  int qubits;
} made[] = {{"Y", "pi/2*(y(q) - 1)", 1},
            {"Z", "pi*n(q)", 1},
            {"S", "-pi/2*n(q)", 1},
            {"T", "-pi/4*n(q)", 1},
            {"SX", "pi/4*(x(q) - 1)", 1},
            {"RX(pi/2)", "pi/4*x(q)", 1},
            {"exp(-0.3*i*y(q))", "0.3*y(q)", 1},
            {"SQRT_ISWAP", "-pi/8*(x(q)*x(r) + y(q)*y(r))", 2},
            {"kron(RZ(0.4), X)", "0.2*z(q) + pi/2*(x(r) - 1)", 2},
            {"TOFFOLI", "pi/2*n(q)*n(r)*(x(s) - 1)", 3},
            {"Toffoli", "pi/2*n(q)*n(r)*(x(s) - 1)", 3}};

START_TEST(gates_are_what_their_hamiltonians_make) {
  qoc_problem *p =
      qubit_with("{'modes.q.levels': 3, 'costs': [{'type': 'infidelity', 'phase': 'fixed'}]}");
  if (made[_i].qubits > 1) qoc_add_mode(p, "r", 2);
  if (made[_i].qubits > 2) qoc_add_mode(p, "s", 2);
  qoc_add_drift(p, "%s", made[_i].drift);
  qoc_set_gate(p, made[_i].gate, 2);
  ASSERT_NEAR(value_at(p, (double[]){0}, "cost"), 0, 1e-11);
}
END_TEST

START_TEST(only_a_matrix_takes_the_name_of_a_new_gate) {
  ASSERT_VALUE("{'definitions.S': 'x(q)', 'goal': {'gate': 'S'}}", 0, "cost", 1);
  ASSERT_VALUE("{'constants.S': 3, 'goal': {'gate': 'S'}}", 0, "cost", 0.5);
  ASSERT_VALUE("{'definitions.S': '2*pi', 'goal': {'gate': 'S'}}", 0, "cost", 0.5);
  ASSERT_VALUE("{'definitions.X': '1 + 0*x(q)', 'goal': {'gate': 'X'}}", 0, "cost", 1);
}
END_TEST

static double modulus_at(const qoc_polynomial *p, int64_t size, const double *angles) {
  ad_complex sum = {0};
  for (int64_t i = 0; i < size; i++) {
    double phase = 0;
    for (int64_t axis = p->rank - 1, rest = i; axis >= 0; rest /= p->shape[axis--])
      phase -= (double)(rest % p->shape[axis]) * angles[axis];
    sum = ad_cadd(sum, ad_cmul(p->coefficients[i], ad_cpolar(1, phase)));
  }
  return ad_cabs(sum);
}

START_TEST(no_point_of_a_grid_beats_the_angles) {
  enum { SIDE = 20, SIZE = 24 };
  ad_complex work[2 * SIZE];
  double *numbers = noise(2L * SIZE, (uint64_t)_i), angles[4];
  qoc_polynomial p = {4, (int64_t[]){3, 1, 2, 4}, (ad_complex *)numbers};
  qoc_maximize_modulus(&p, work, angles);
  double best = modulus_at(&p, SIZE, angles), step = 2 * AD_PI / SIDE, highest = 0;
  for (int i = 0; i < SIDE * SIDE * SIDE; i++) {
    int a = i % SIDE, b = i / SIDE % SIDE, c = i / SIDE / SIDE;
    highest = fmax(highest, modulus_at(&p, SIZE, (double[]){a * step, 0, b * step, c * step}));
  }
  ck_assert_double_ge(best, highest);
  ck_assert_double_eq(angles[1], 0);
  for (int axis = 0; axis < 4; axis++) {
    angles[axis] += 1e-5;
    double above = modulus_at(&p, SIZE, angles);
    angles[axis] -= 2e-5;
    ASSERT_NEAR(modulus_at(&p, SIZE, angles), above, 1e-12);
    angles[axis] += 1e-5;
  }
  free(numbers);
}
END_TEST

/* Every term has the same phase at the planted angles, so nothing can be higher. */
START_TEST(a_dozen_angles_are_found) {
  enum { QUBITS = 12, SIZE = 1 << QUBITS };
  int64_t shape[QUBITS];
  double *planted = noise(QUBITS, 1), *numbers = noise(6L * SIZE, 2), angles[QUBITS];
  ad_complex *c = (ad_complex *)numbers;
  for (int i = 0; i < SIZE; i++) {
    double phase = 0.5;
    for (int m = 0; m < QUBITS; m++) phase += (i >> (QUBITS - 1 - m) & 1) * planted[m];
    c[i] = ad_cpolar(fabs(c[i].re), phase);
  }
  for (int m = 0; m < QUBITS; m++) shape[m] = 2;
  qoc_maximize_modulus(&(qoc_polynomial){QUBITS, shape, c}, c + SIZE, angles);
  for (int m = 0; m < QUBITS; m++)
    ASSERT_NEAR(remainder(angles[m] - planted[m], 2 * AD_PI), 0, 1e-10);
  free(planted);
  free(numbers);
}
END_TEST

static const char *const refusals[][2] = {
    {"{'modes.q.levels': 3, 'goal': {'gate': 'n(q)', 'subspace': 2}}",
     "goal.gate: is not unitary on the subspace: columns 0 and 0 have the inner product 0+0i"},
    {"{" LOCAL "}", "costs[0].phase: \"local\" phases follow a gate, but the goal lists states"},
    {"{" AVERAGE ", 'costs.0.phase': 'each'}",
     "costs[0].measure: the \"average\" gate fidelity needs the phase \"global\" or \"local\""},
    {"{" AVERAGE ", 'goal.initial': ['(1 + z(q))/2']}",
     "goal.initial: the term \"infidelity\" needs kets here, not matrices"},
    {"{'costs': [{'type': 'leakage'}], 'goal': {'initial': ['ket(0)', 'ket(1)'], 'target': "
     "['ket(0)', '0.6*ket(0) + 0.8*ket(1)']}}",
     "goal.target: the term \"leakage\" needs orthogonal states, but 0 and 1 overlap by 0.6"},
    {"{" LOCAL ", " IDLE ", 'optimizer.samples': 1}",
     "optimizer.samples: random states stand in only for a gate in a closed system, with no "
     "\"each\" or \"local\" phase, \"average\" measure, required peak, or formula or custom cost "
     "of the "
     "states"}};

START_TEST(what_has_no_meaning_is_refused) {
  assert_problem_refused(qubit_with(refusals[_i][0]), refusals[_i][1]);
}
END_TEST

SUITE(gates, {local_phases_of_a_controlled_phase, 2}, {each_member_has_its_own_angles},
      {the_rotations_come_after_the_gate, 2}, {average_fidelity_and_leakage, 3},
      {average_fidelity_of_an_idle_qubit}, {no_point_of_a_grid_beats_the_angles, 8},
      {a_dozen_angles_are_found}, {gates_are_what_their_hamiltonians_make, AD_COUNT(made)},
      {only_a_matrix_takes_the_name_of_a_new_gate},
      {what_has_no_meaning_is_refused, AD_COUNT(refusals)})

/* Density matrices and traceless operators as targets, and targets that free parameters move. */
#include "tests/support.h"

#define ASSERT_VALUE(changes, u, path, wanted)                                                     \
  ASSERT_NEAR(value_at(qubit_with(changes), (double[]){u}, path), wanted, 1e-11)
#define NO_LOSS "'collapse': [{'operator': 'a(q)', 'rate': 0}]"
#define PHASE(rule) "'costs': [{'type': 'infidelity', 'phase': '" rule "'}]"

/* Hubner's formula, for Bloch vectors of lengths a and b at an angle. */
static double qubit_fidelity(double a, double b, double angle) {
  return (1 + a * b * cos(angle) + sqrt((1 - a * a) * (1 - b * b))) / 2;
}

START_TEST(fidelity_to_a_density_matrix) {
#define WARM "'goal.target': ['(1 + 0.6*y(q))/2']"
  double angle = AD_PI / 2 + 1.4;
  ASSERT_VALUE("{" WARM "}", 0.7, "cost", 1 - qubit_fidelity(1, 0.6, angle));
  ASSERT_VALUE("{" WARM ", " NO_LOSS "}", 0.7, "cost", 1 - qubit_fidelity(1, 0.6, angle));
  ASSERT_VALUE("{" WARM ", 'goal.initial': ['(1 + 0.3*z(q))/2']}", 0.7, "cost",
               1 - qubit_fidelity(0.3, 0.6, angle));
  ASSERT_VALUE("{" WARM ", 'modes.q.T2': 2, 'goal.initial': ['(1 + y(q))/2']}", 0, "cost",
               1 - qubit_fidelity(exp(-0.5), 0.6, 0));
  ASSERT_VALUE("{" WARM ", 'goal.initial': ['(1 + 0.3*z(q))/2'], 'steps': 2, 'costs': [{'type': "
               "'speed'}]}",
               0.7, "cost",
               1 - (qubit_fidelity(0.3, 0.6, angle - 0.7) + qubit_fidelity(0.3, 0.6, angle)) / 2);
}
END_TEST

START_TEST(kets_and_density_matrices_share_a_goal) {
#define BOTH "'goal': {'initial': ['ket(0)', 'ket(1)'], 'target': ['(1 + 0.6*z(q))/2', 'i*ket(0)']}"
  ASSERT_VALUE(_i ? "{" BOTH ", " NO_LOSS "}" : "{" BOTH "}", 0.7, "cost",
               1 - (qubit_fidelity(1, 0.6, 1.4) + pow(sin(0.7), 2)) / 2);
}
END_TEST

/* The state stays pure, where Uhlmann's fidelity has a root of zero. */
START_TEST(a_pure_state_has_the_gradient_of_its_ket) {
  const char *const targets[] = {"['ketbra(q,1,1)']", "['levels(q,0,1)/2']",
                                 "['(1 + n(q))/6 + 0.1*y(q)']"};
  double *pulse = noise(200, 3), gradients[2][200], costs[2];
  for (int open = 0; open < 2; open++) {
    qoc_problem *p = qubit_with("{'modes.q.levels': 3, 'controls.x.operator': 'a(q) + adag(q)', "
                                "'drift': 'n(q)^2', 'steps': 200, 'duration': 20}");
    set_json(p, "goal.target", targets[_i]);
    if (open) set_json(p, "goal.initial", "['ketbra(q,0,0)']");
    qoc_model *m = model_of(p, NULL, 1);
    costs[open] = qoc_cost(m, pulse, gradients[open], NULL);
    qoc_model_free(m);
  }
  ASSERT_NEAR(costs[1], costs[0], 1e-10);
  assert_close(gradients[1], gradients[0], 200, 1e-9);
  free(pulse);
}
END_TEST

START_TEST(transfers_between_traceless_operators) {
#define TIPPED "'goal': {'initial': ['z(q)/2'], 'target': ['3*y(q)']}"
  ASSERT_VALUE("{" TIPPED "}", 0.3, "cost", 1 + sin(0.6));
  ASSERT_VALUE("{" TIPPED ", " PHASE("fixed") "}", 0.3, "cost", 1 + sin(0.6));
  ASSERT_VALUE("{" TIPPED ", " PHASE("each") "}", 0.3, "cost", pow(cos(0.6), 2));
  ASSERT_VALUE("{" TIPPED ", 'costs': [{'type': 'observable', 'operator': 'z(q)'}]}", 0.3, "cost",
               sqrt(2) * cos(0.6));
  ASSERT_VALUE("{'goal': {'initial': ['z(q)', 'ket(0)'], 'target': ['-z(q)', 'ket(1)']}}", 0.3,
               "cost", 1 - (pow(sin(0.3), 2) - cos(0.6)) / 2);
  /* The step of INEPT: a coupling J takes I_x to 2 I_y S_z as sin(pi J t). */
  ASSERT_VALUE("{'units': 'Hz', 'modes.+': {'name': 's', 'levels': 2}, 'modes.q.T2': 4, "
               "'constants.J': 0.3, 'drift': 'J*z(q)*z(s)/4', 'ensemble': [{}, {'constants': {'J': "
               "0.5}}], 'goal': {'initial': ['x(q)/2'], 'target': ['y(q)*z(s)/2']}}",
               0, "cost", 1 - exp(-0.25) * (sin(0.3 * AD_PI) + 1) / 2);
#define COHERENCE                                                                                  \
  "'drift': '0.4*z(q)', 'modes.q.T2': 2, 'goal': {'initial': ['ketbra(q,0,1)'], 'target': "        \
  "['-i*ketbra(q,0,1)']}"
  ASSERT_VALUE("{" COHERENCE ", 'costs': [{'type': 'formula', 'value': 'im(expect(x(q)))'}]}", 0,
               "cost", -exp(-0.5) * sin(0.8));
  ASSERT_VALUE("{" COHERENCE "}", 0, "cost", 1 - exp(-0.5) * sin(0.8));
  ASSERT_VALUE("{" COHERENCE ", " PHASE("each") "}", 0, "cost", 1 - exp(-1));
}
END_TEST

#define FREE "'constants': {'b': 0.4, 'k': 1}, 'free': [{'name': 'b', 'bounds': [0.1, 0.9]}]"
#define QUTRIT                                                                                     \
  "{" FREE ", 'modes.q.levels': 3, 'drift': 'k*n(q)^2 + 0.1*y(q)', 'controls.x.operator': 'a(q) "  \
  "+ adag(q)', 'steps': 4, 'controls.x.guess': '1 + t', "
#define KETS                                                                                       \
  "'goal': {'initial': ['ket(0)', 'ket(1)'], 'target': ['cos(b)*ket(0) + "                         \
  "exp(i*k*b)*sin(b)*ket(1)', 'ket(2)']}"
#define GATE(text) "'goal': {'gate': '" text "', 'subspace': 2}"
#define ALL_TERMS                                                                                  \
  "'costs': [{'type': 'infidelity'}, {'type': 'speed'}, {'type': 'leakage'}, {'type': "            \
  "'infidelity', 'name': 'mean', 'measure': 'average'}, {'type': 'speed', 'name': 'each', "        \
  "'phase': 'each'}]"
#define LOCAL                                                                                      \
  "'costs': [{'type': 'infidelity', 'phase': 'local'}, {'type': 'speed', 'phase': 'local'}]"
#define MATRICES                                                                                   \
  "'goal': {'initial': ['ket(0)', 'ket(1)'], 'basis': 'dressed', 'target': ['(1 + b*y(q))/3', "    \
  "'coherent(q, i*b)']}, 'costs': [{'type': 'infidelity'}, {'type': 'speed'}]"
#define MEMBERS "'ensemble': [{}, {'constants': {'k': 1.3}}]"

static const char *const moving[] = {
    QUTRIT KETS ", " ALL_TERMS ", " MEMBERS "}",
    QUTRIT KETS ", " ALL_TERMS ", 'modes.q.T1': 3, 'goal.basis': 'dressed'}",
    QUTRIT GATE("RY(k*b)*S") ", " ALL_TERMS ", " MEMBERS ", 'goal.basis': 'dressed'}",
    QUTRIT GATE("exp(-i*b*y(q))") ", " ALL_TERMS ", 'modes.q.T1': 3}",
    QUTRIT GATE("1.0000004*RX(b)") ", " LOCAL "}",
    QUTRIT GATE("RY(b)") ", " LOCAL ", 'modes.q.T2': 3}",
    QUTRIT MATRICES "}",
    QUTRIT MATRICES ", 'modes.q.T1': 3, " MEMBERS "}",
    QUTRIT "'goal': {'initial': ['z(q)'], 'target': ['b*x(q) + a(q)']}}",
    QUTRIT GATE("RX(b)") ", 'controls.x.signal': 'cos(3*t)', 'solver.time': 'continuous'}"};

/* The same problem with the parameter as a constant takes none of the code that records targets. */
static double cost_when_fixed(const char *problem, double b, const double *pulse) {
  qoc_problem *p = qubit_with(problem);
  qoc_set(p, "free", "null");
  qoc_set_number(p, "constants.b", b);
  qoc_model *m = model_of(p, NULL, 1);
  double cost = qoc_cost(m, pulse, NULL, NULL);
  qoc_model_free(m);
  return cost;
}

START_TEST(a_free_target_has_the_value_and_slope_of_fixed_ones) {
  ad_error error = {0};
  qoc_model *m = model_of(qubit_with(moving[_i]), NULL, 2);
  double x[5], low[5], high[5], gradient[5], pulse[4], h = 1e-4;
  ck_assert_int_eq(qoc_model_size(m, QOC_PARAMETERS), 5);
  qoc_parameters(m, x, low, high, &error);
  x[4] = low[4] + 0.75 * (high[4] - low[4]);
  qoc_pulse_of(m, x, pulse, &error);
  double cost = qoc_objective(m, x, gradient, &error);
  ASSERT_OK(&error);
  ASSERT_NEAR(cost, cost_when_fixed(moving[_i], 0.7, pulse), 1e-11);
  double slope =
      (cost_when_fixed(moving[_i], 0.7 + h, pulse) - cost_when_fixed(moving[_i], 0.7 - h, pulse)) /
      (2 * h);
  ck_assert_double_gt(fabs(slope), 1e-3);
  ASSERT_NEAR(gradient[4] * (high[4] - low[4]) / 0.8, slope, 1e-7);
  ck_assert_double_lt(qoc_check_gradient(m, pulse, &error), 1e-6);
  qoc_model_free(m);
}
END_TEST

/* The pulse cannot change the phase that the drift gives, so the target must come to it. */
START_TEST(a_result_has_the_target_that_was_found) {
  qoc_result *r = optimized(
      qubit_with("{" FREE ", 'drift': '-0.7*n(q)', 'controls.x.operator': '1', 'goal': {'gate': "
                 "'PHASE(b)'}}"),
      NULL);
  ASSERT_NEAR(qoc_result_number(r, "found.b"), 0.7, 1e-5);
  ASSERT_NEAR(qoc_result_number(r, "cost"), 0, 1e-10);
  qoc_model *m = model_of(qoc_problem_copy(qoc_result_problem(r)), NULL, 1);
  ad_matrix *target = qoc_model_matrix(m, QOC_TARGET, 1, NULL);
  ASSERT_NEAR(ad_matrix_at(target, 1, 0).im, sin(0.7), 1e-5);
  ad_matrix_free(target);
  qoc_model_free(m);
  qoc_result_free(r);
}
END_TEST

static const char *const refusals[][2] = {
    {"{" TIPPED ", 'definitions.s': 'entropy(rho)', 'costs': [{'type': 'formula', 'value': '-s'}]}",
     "costs[0].value: entropy has no meaning where rho is a traceless operator"},
    {"{'goal.target': ['z(q)']}", "goal.target[0]: is a traceless operator, but its initial one is "
                                  "a state; neither can become the other"},
    {"{'goal.initial': ['z(q)']}", "goal.target[0]: is a state, but its initial one is a traceless "
                                   "operator; neither can become the other"},
    {"{'goal.initial': ['0*z(q)']}", "goal.initial[0]: is zero"},
    {"{'goal.target': ['1 + z(q)']}",
     "goal.target[0]: as a density matrix, this has trace 2, not 1; nor is it traceless"},
    {"{" WARM ", " PHASE("fixed") "}",
     "costs[0].phase: a density matrix has no phase to fix: use \"global\" or \"each\""},
    {"{" WARM ", 'costs': [{'type': 'leakage'}]}",
     "goal.target: the term \"leakage\" needs kets here, not matrices"},
    {"{" TIPPED ", 'costs': [{'type': 'forbidden', 'operator': 'n(q)'}]}",
     "costs[0]: a traceless operator has no populations for the term \"forbidden\" to forbid"},
    {"{" FREE ", 'goal.target': ['2.5*b*ket(1)']}",
     "goal.target[0]: the state's norm is 0.2502, not 1; use normalize(...); this is at b = "
     "0.1001"},
    {"{" FREE ", 'goal.target': ['(1 + 1.2*b*z(q))/2']}",
     "goal.target[0]: as a density matrix, this has a negative eigenvalue; this is at b = 0.8999"},
    {"{" FREE ", 'goal': {'gate': '2.5*b*X'}}",
     "goal.gate: is not unitary: columns 0 and 0 have the inner product 0.06260004+0i; this is at "
     "b = 0.1001"},
    {"{" FREE ", 'goal': {'gate': 'RX(b)'}, 'optimizer.samples': 1}",
     "optimizer.samples: random states cannot stand in for a goal that free parameters move"},
    {"{" FREE ", 'goal.initial': ['coherent(q, b)']}",
     "goal.initial[0]: character 13: b is free, so it may appear only in the drift, the controls' "
     "operators, signals, envelopes, targets and formulas"}};

START_TEST(what_has_no_meaning_is_refused) {
  assert_problem_refused(qubit_with(refusals[_i][0]), refusals[_i][1]);
}
END_TEST

SUITE(targets, {fidelity_to_a_density_matrix}, {kets_and_density_matrices_share_a_goal, 2},
      {a_pure_state_has_the_gradient_of_its_ket, 3}, {transfers_between_traceless_operators},
      {a_free_target_has_the_value_and_slope_of_fixed_ones, AD_COUNT(moving)},
      {a_result_has_the_target_that_was_found},
      {what_has_no_meaning_is_refused, AD_COUNT(refusals)})

/* Terms against closed forms, and gradients of whole problems. */
#include "tests/support.h"

#define ASSERT_VALUE(changes, u, path, wanted)                                                     \
  ASSERT_NEAR(value_at(qubit_with(changes), (double[]){u}, path), wanted, 1e-11)

START_TEST(rabi_oscillations) {
  ASSERT_VALUE("{'drift': '0.4*z(q)'}", 0.3, "cost", 1 - pow(0.6 * sin(0.5), 2));
  ASSERT_VALUE("{'units': 'MHz', 'steps': 1}", 30.1, "cost", pow(cos(2 * AD_PI * 30.1), 2));
  ASSERT_VALUE("{'controls.x.signal': 't'}", 1.2, "cost", pow(cos(0.6), 2));
  ASSERT_VALUE(
      "{'goal.target': ['-i*ket(1)'], 'costs': [{'type': 'infidelity', 'phase': 'fixed'}]}", 0.7,
      "cost", 1 - sin(0.7));
  ASSERT_VALUE("{'costs': [{'type': 'observable', 'operator': 'y(q)'}]}", 0.7, "cost", -sin(1.4));
  ASSERT_VALUE("{'steps': 2, 'costs': [{'type': 'speed'}]}", 1, "cost",
               (pow(cos(0.5), 2) + pow(cos(1), 2)) / 2);
  ASSERT_VALUE("{'steps': 2, 'costs': [{'type': 'forbidden', 'operator': 'n(q)'}]}", 2.5,
               "peaks.forbidden", pow(sin(1.25), 2));
}
END_TEST

START_TEST(phases_of_a_gate) {
  ASSERT_VALUE("{'drift': '0.3*z(q) + 5', 'goal': {'gate': {'re': [[1, 0], [0, 1]]}}}", 0, "cost",
               pow(sin(0.3), 2));
  ASSERT_VALUE("{'drift': '0.3*z(q)', 'goal': {'gate': {'re': [[1, 0], [0, 1]]}}, 'costs': "
               "[{'type': 'infidelity', 'phase': 'each'}]}",
               0, "cost", 0);
  ASSERT_VALUE("{'controls.x.operator': 'y(q)', 'goal': {'gate': {'re': [[0, -1], [1, 0]]}}, "
               "'costs': [{'type': 'infidelity', 'phase': 'fixed'}]}",
               AD_PI / 2, "cost", 0);
}
END_TEST

START_TEST(zero_and_degenerate_hamiltonians) {
  ASSERT_VALUE("{'drift': 0}", 0, "cost", 1);
  ASSERT_VALUE("{'drift': '7', 'controls.x.operator': '0*x(q)', 'goal.target': "
               "['exp(-7*i)*ket(0)'], 'costs': [{'type': 'infidelity', 'phase': 'fixed'}]}",
               1, "cost", 0);
  qoc_model *m = model_of(
      qubit_with("{'steps': 1, 'costs': [{'type': 'observable', 'operator': 'y(q)'}]}"), NULL, 1);
  double gradient;
  ASSERT_NEAR(qoc_cost(m, (double[]){0}, &gradient, NULL), 0, 1e-14);
  ASSERT_NEAR(gradient, -2, 1e-11);
  qoc_model_free(m);
}
END_TEST

START_TEST(dressed_states_stay_put) {
  ASSERT_VALUE("{'drift': 'n(q) + 0.4*x(q)', 'goal': {'initial': ['ket(1)'], 'target': ['ket(1)'], "
               "'basis': 'dressed'}}",
               0, "cost", 0);
  ASSERT_VALUE("{'drift': 'n(q) + 0.375*x(q)', 'goal.basis': 'dressed', 'costs': [{'type': "
               "'forbidden', 'operator': 'n(q)'}]}",
               0, "cost", 0.1);
  ASSERT_VALUE("{'drift': 'n(q) + 0.4*y(q)', 'goal.basis': 'dressed', 'costs': [{'type': "
               "'forbidden', 'operator': 'n(q)', 'basis': 'dressed'}]}",
               0, "cost", 0);
}
END_TEST

START_TEST(decay_and_dephasing) {
  ASSERT_VALUE("{'units': 'GHz', 'goal.initial': ['ket(1)'], 'collapse': [{'operator': 'a(q)', "
               "'rate': 0.3}]}",
               0, "cost", 1 - exp(-0.3));
  ASSERT_VALUE("{'goal.initial': ['ket(1)'], 'hermitian': false, 'drift': '-0.2*i*n(q)'}", 0,
               "cost", 1 - exp(-0.4));
  ASSERT_VALUE("{'drift': '0.3*z(q)', 'collapse': [{'operator': 'a(q)', 'rate': 0}], 'goal': "
               "{'gate': {'re': [[1, 0], [0, 1]]}}}",
               0, "cost", pow(sin(0.3), 2));
  /* Stacking a density matrix by columns in one place and by rows in another would flip this sign.
   */
  ASSERT_VALUE("{'drift': '0.4*z(q)', 'modes.q.T1': 3, 'modes.q.T2': 2, 'goal.initial': ['(1 + "
               "x(q))/2'], 'costs': [{'type': 'observable', 'operator': 'y(q)'}]}",
               0, "cost", exp(-0.5) * sin(0.8));
  ASSERT_VALUE(
      "{'goal.initial': ['(1 + 0.6*y(q))/2'], 'goal.target': ['normalize(ket(0) + i*ket(1))']}", 0,
      "cost", 0.2);
  ASSERT_VALUE(
      "{'modes.q.levels': 6, 'controls.x.operator': 'a(q) + adag(q)', 'collapse': [{'operator': "
      "'a(q) + 0.5*i*n(q)', 'rate': 2}], 'costs': [{'type': 'forbidden', 'operator': 1}]}",
      3, "cost", 1);
}
END_TEST

START_TEST(ensembles) {
#define MEMBERS                                                                                    \
  "'constants.g': 1, 'controls.x.operator': 'g*x(q)', 'ensemble': [{'constants': {'g': 0.5}, "     \
  "'weight': 3}, {}]"
  ASSERT_VALUE("{" MEMBERS "}", 1, "cost", 0.75 * pow(cos(0.5), 2) + 0.25 * pow(cos(1), 2));
  ASSERT_VALUE("{" MEMBERS "}", 1, "members.infidelity.1", pow(cos(1), 2));
  ASSERT_VALUE("{" MEMBERS ", 'costs': [{'type': 'infidelity', 'worst_case': 4}]}", 1, "cost",
               pow(pow(cos(0.5), 8) + pow(cos(1), 8), 0.25));
}
END_TEST

START_TEST(terms_of_the_pulse) {
  qoc_model *m = model_of(
      qubit_with("{'duration': 2, 'steps': 4, 'units': 'GHz', 'costs': [{'type': 'amplitude', "
                 "'control_weights': {'x': 2}}, {'type': 'variation'}, "
                 "{'type': 'variation', 'name': 'bend', 'order': 2}, {'type': 'ends'}, {'type': "
                 "'area', 'target': 1}, {'type': 'envelope', 'envelope': '0.75'}, "
                 "{'type': 'bandwidth', 'band': [0, 0.6]}]}"),
      NULL, 1);
  qoc_result *r = qoc_evaluate(m, (double[]){1, 2, 4, 1}, NULL, NULL);
  const double wanted[] = {11, 56.0 / 3, 208, 1, 9, 5.5 / 16, 0.25};
  const char *paths[] = {"terms.amplitude", "terms.variation", "terms.bend",     "terms.ends",
                         "terms.area",      "terms.envelope",  "terms.bandwidth"};
  for (int i = 0; i < AD_COUNT(paths); i++)
    ASSERT_NEAR(qoc_result_number(r, paths[i]), wanted[i], 1e-12);
  qoc_result_free(r);
  qoc_model_free(m);
}
END_TEST

/* Entry by entry, so that a fault in one control or one free parameter cannot hide. */
START_TEST(every_parameter_has_the_right_gradient) {
  ad_error error = {0};
  qoc_model *m = model_of(sample_problem(_i), NULL, 2);
  int64_t n = m->ansatz.count;
  double *x = noise(2 * n, 0), *gradient = x + n, h = 1e-5;
  qoc_parameters(m, x, NULL, NULL, &error);
  qoc_objective(m, x, gradient, &error);
  for (int64_t i = 0; i < n; i++) {
    x[i] += h;
    double above = qoc_objective(m, x, NULL, &error);
    x[i] -= 2 * h;
    double slope = (above - qoc_objective(m, x, NULL, &error)) / (2 * h);
    x[i] += h;
    ASSERT_NEAR(gradient[i], slope, 1e-7);
  }
  ASSERT_OK(&error);
  free(x);
  qoc_model_free(m);
}
END_TEST

static ad_var occupation(ad_var states, void *projector) {
  return ad_mean(ad_expect(projector, states));
}

START_TEST(a_custom_running_cost_equals_the_built_in_one) {
  double *pulse = noise(20000, 1), *gradients = noise(40000, 0), costs[2];
  for (int64_t custom = 0; custom < 2; custom++) {
    qoc_problem *p = qubit_with("{'steps': 20000, 'duration': 50, 'drift': 'z(q)'}");
    if (custom)
      qoc_add_custom_cost(p, "mine", 1, QOC_RUNNING, occupation, (void *)qoc_operator(p, "n(q)"));
    else
      qoc_add_cost(p, "forbidden", NULL, "n(q)", 1);
    qoc_model *m = model_of(p, NULL, 1);
    costs[custom] = qoc_cost(m, pulse, gradients + 20000 * custom, NULL);
    qoc_model_free(m);
  }
  ASSERT_NEAR(costs[0], costs[1], 1e-13);
  assert_close(gradients, gradients + 20000, 20000, 1e-15);
  free(pulse);
  free(gradients);
}
END_TEST

SUITE(physics, {rabi_oscillations}, {phases_of_a_gate}, {zero_and_degenerate_hamiltonians},
      {dressed_states_stay_put}, {decay_and_dephasing}, {ensembles}, {terms_of_the_pulse},
      {every_parameter_has_the_right_gradient, SAMPLE_PROBLEMS},
      {a_custom_running_cost_equals_the_built_in_one})

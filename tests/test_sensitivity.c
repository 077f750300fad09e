/* A rotation by exp(-i angle x) from ket(0) has the sensitivity (d angle)^2. */
#include "tests/support.h"

#define TERM "'costs': [{'type': 'sensitivity', 'constant': 'w'}]"
#define CONTINUOUS "'solver.time': 'continuous'"
#define AT(w) "'constants.w': " #w ", "
#define FREE "'free': [{'name': 'w', 'bounds': [-1, 1]}], "
#define BY_SIGNAL(signal) "'drift': [{'operator': 'x(q)', 'signal': '" signal "'}], "

static qoc_problem *problem_with(const char *changes) {
  qoc_problem *p = qubit_with("{" TERM "}");
  char *text = qoc_format(NULL, "{%s 'title': ''}", changes);
  edit_with(p, text);
  free(text);
  return p;
}

static void assert_slope(const char *changes, double u, double slope, double tolerance) {
  double value = value_at(problem_with(changes), (double[]){u}, "cost");
  ck_assert_msg(fabs(value / (slope * slope) - 1) < tolerance, "%s gives %.15g, not %.15g", changes,
                value, slope * slope);
}

START_TEST(a_constant_may_enter_in_any_way) {
  assert_slope(AT(0.7) "'drift': 'w*x(q)',", 0.3, 1, 1e-12);
  assert_slope(AT(0.7) "'controls.x.operator': 'w*x(q)',", 0.3, 0.3, 1e-12);
  assert_slope(AT(0.7) "'definitions.d': 'sin(w)', 'drift': 'd^2*x(q)',", 0.3, sin(1.4), 1e-11);
  assert_slope(AT(0.7) "'drift': 'sin(w*x(q))',", 0.3, cos(0.7), 1e-11);
  assert_slope(AT(0.7) "'controls.x.signal': 'sqrt(w)',", 0.3, 0.15 / sqrt(0.7), 1e-11);
  assert_slope(AT(0.7) "'controls.x.signal': 'min(w*x, 1)',", 0.3, 0.09, 1e-10);
  assert_slope(AT(0) "'drift': '(w + exp(w) - 1)*x(q)',", 0, 2, 1e-11);
  assert_slope(AT(1e-12) "'drift': 'tanh(w + 1)*x(q)',", 0, 1 / pow(cosh(1), 2), 1e-11);
  assert_slope(AT(0.5) FREE "'drift': '3*w*x(q)',", 0.3, 3, 1e-12);
  assert_slope(AT(0.5) FREE "'controls.x.operator': 'w*x(q)', 'controls.x.signal': 'exp(w)',", 0.3,
               0.45 * exp(0.5), 1e-10);
}
END_TEST

START_TEST(the_steps_of_a_difference_suit_any_units) {
  assert_slope(AT(0) "'units': 'Hz', 'duration': 1e-6, 'drift': '1e5*sin(w/1e5)*x(q)',", 1e5,
               2e-6 * AD_PI, 1e-11);
  assert_slope(AT(0) "'drift': 'sin(1e12*w)*x(q)',", 0.3, 1e12, 1e-11);
  assert_slope(AT(0) "'units': 'Hz', 'duration': 1e-6, 'controls': [{'name': 'u'}], " BY_SIGNAL(
                   "u*exp(w*u)"),
               1e6, 2e6 * AD_PI, 1e-10);
  assert_slope(AT(1e4) "'steps': 1, " BY_SIGNAL("cos(w*t)"), 0, 0.5 * sin(5e3), 1e-9);
}
END_TEST

START_TEST(continuous_time_resolves_what_only_the_derivative_holds) {
  double k = 640 * 2 * AD_PI + 1;
  assert_slope(AT(40) CONTINUOUS ", " BY_SIGNAL("cos(w*t)"), 0.3, cos(40) / 40 - sin(40) / 1600,
               1e-6);
  assert_slope(AT(0) CONTINUOUS ", " BY_SIGNAL("w*(1 + cos((1280*pi + 1)*t))"), 0.3, 1 + sin(k) / k,
               1e-7);
  assert_slope(AT(0) FREE CONTINUOUS ", " BY_SIGNAL("w*(1 + cos((1280*pi + 1)*t))"), 0.3,
               1 + sin(k) / k, 1e-7);
}
END_TEST

/* In the frame of a rotation at the rate 2u, z turns in a circle, and its mean is a sinc. */
START_TEST(a_rabi_pulse_averages_a_detuning) {
  assert_slope(AT(0) "'drift': 'w*z(q)', 'goal': {'gate': 'X'},", 1.3, sin(1.3) / 1.3, 1e-12);
  assert_slope(AT(0) "'drift': 'w*(z(q) + 1e3)', 'goal': {'gate': 'X'}, 'steps': 1, "
                     "'solver.memory': 'backward',",
               30, sin(30) / 30, 1e-9);
}
END_TEST

START_TEST(the_initial_states_move_too) {
  assert_slope(AT(0.4) "'goal.initial': ['cos(w)*ket(0) - i*sin(w)*ket(1)'], 'drift': 'w*x(q)',",
               0.3, 2, 1e-11);
  /* An eigenstate stays one, and its angle to z is atan(w). */
  assert_slope(AT(0.4) "'goal.basis': 'dressed', 'drift': 'z(q) + w*x(q)',", 0, 0.5 / 1.16, 1e-10);
}
END_TEST

START_TEST(each_member_has_its_own_value) {
  const char *members = "'ensemble': {'w': [1, 2]}, 'drift': 'w^2*x(q)',";
  assert_slope(members, 0, sqrt((4.0 + 16) / 2), 1e-11);
  qoc_problem *p = problem_with(members);
  qoc_set_number(p, "costs.0.worst_case", 2);
  ASSERT_NEAR(value_at(p, (double[]){0}, "cost"), hypot(4, 16), 1e-10);
}
END_TEST

START_TEST(lost_norm_counts_as_in_the_formula) {
  double norm = exp(-0.6);
  assert_slope(AT(0.3) "'hermitian': false, 'drift': '-i*w',", 0.3, sqrt(norm - norm * norm),
               1e-11);
}
END_TEST

/* Even where H is zero, so that its series is at its shortest. */
START_TEST(the_gradient_is_exact) {
  ad_error error = {0};
  qoc_model *m = model_of(problem_with(AT(0) "'drift': 'w*(z(q) + y(q))',"), NULL, 1);
  double pulse[10] = {0}, gradient[10];
  qoc_cost(m, pulse, gradient, &error);
  for (int j = 0; j < 10; j++) ASSERT_NEAR(fabs(gradient[j]), 0.4 * (0.95 - 0.1 * j), 1e-10);
  double *rough = noise(10, 1);
  ck_assert_double_lt(qoc_check_gradient(m, rough, &error), 1e-7);
  free(rough);
  qoc_model_free(m);
}
END_TEST

START_TEST(warns_of_a_constant_that_does_nothing) {
  qoc_model *m = model_of(problem_with(AT(1)), NULL, 1);
  ck_assert_int_eq(m->warnings.count, 1);
  ck_assert_str_eq(m->warnings.items[0],
                   "the Hamiltonian does not depend on w, so the term sensitivity is 0");
  ck_assert_double_eq(qoc_cost(m, (double[10]){1}, NULL, NULL), 0);
  qoc_model_free(m);
}
END_TEST

static const struct {
  const char *changes, *message;
} refusals[] = {
    {"'constants.gain': 1, 'costs.0.constant': 'gian',",
     "costs[0].constant: unknown constant \"gian\"; did you mean \"gain\"?"},
    {"", "costs[0].constant: unknown constant \"w\"; list it under \"constants\""},
    {AT(1) "'modes.0.T1': 5,", "costs[0]: sensitivity is defined for kets, so it takes no collapse "
                               "operators, T1, T2 or density matrices; use an ensemble"},
    {AT(1) "'optimizer.samples': 1,",
     "optimizer.samples: random states cannot stand in for the basis in a sensitivity term"},
    {AT(0) BY_SIGNAL("sqrt(w)"), "drift[0].signal: has no derivative in w at 0"},
    {AT(0) "'drift': 'i*w*x(q)',",
     "costs[0]: a change in w makes the Hamiltonian non-Hermitian; set "
     "\"hermitian\": false to allow that"}};

START_TEST(refuses_what_has_no_meaning) {
  assert_problem_refused(problem_with(refusals[_i].changes), refusals[_i].message);
}
END_TEST

SUITE(sensitivity, {a_constant_may_enter_in_any_way}, {the_steps_of_a_difference_suit_any_units},
      {continuous_time_resolves_what_only_the_derivative_holds}, {a_rabi_pulse_averages_a_detuning},
      {the_initial_states_move_too}, {each_member_has_its_own_value},
      {lost_norm_counts_as_in_the_formula}, {the_gradient_is_exact},
      {warns_of_a_constant_that_does_nothing}, {refuses_what_has_no_meaning, AD_COUNT(refusals)})

/* Signals that name controls. */
#include "tests/support.h"

#define CONTINUOUS "'solver.time': 'continuous'"
#define ONLY_U "'controls': [{'name': 'u'}]"
#define BY_SIGNAL(signal) "'drift': [{'operator': 'x(q)', 'signal': '" signal "'}]"
#define PHASE(drift)                                                                               \
  "'controls': [{'name': 'phase'}], 'drift': [" drift "], "                                        \
  "'goal.target': ['normalize(ket(0) + ket(1))']"
#define WAVES                                                                                      \
  "{'operator': 'x(q)', 'signal': 'cos(phase)'}, {'operator': 'y(q)', 'signal': 'sin(phase)'}"
#define LADDERS                                                                                    \
  "{'operator': 'a(q)', 'signal': 'exp(-i*phase)'}, {'operator': 'adag(q)', 'signal': "            \
  "'exp(i*phase)'}"

static double cost_at(const char *changes, double u) {
  return value_at(qubit_with(changes), (double[]){u}, "cost");
}

START_TEST(a_phase_sets_the_axis_of_a_rotation) {
  const char *const problems[] = {
      "{" PHASE(WAVES) "}", "{" PHASE(LADDERS) "}", "{" PHASE(LADDERS) ", " CONTINUOUS "}",
      "{" PHASE(LADDERS) ", 'collapse': [{'operator': 'a(q)', 'rate': 0}]}"};
  ASSERT_NEAR(cost_at(problems[_i], 0.7), (1 - sin(2) * sin(0.7)) / 2, 1e-11);
}
END_TEST

START_TEST(signals_see_constants_time_and_their_own_control) {
  ASSERT_NEAR(cost_at("{'controls.x.signal': 'x^2'}", 0.9), pow(cos(0.729), 2), 1e-11);
  ASSERT_NEAR(cost_at("{" ONLY_U ", " BY_SIGNAL("2*t*u^2") "}", 0.9), pow(cos(0.81), 2), 1e-11);
  ASSERT_NEAR(cost_at("{" ONLY_U ", " BY_SIGNAL("sin(g*u)") ", 'ensemble': {'g': [1, 2]}}", 0.4),
              (pow(cos(sin(0.4)), 2) + pow(cos(sin(0.8)), 2)) / 2, 1e-11);
  /* A constant of the same name keeps its meaning. */
  ASSERT_NEAR(cost_at("{'constants.x': 2, 'controls.x.signal': 'x'}", 0.3), pow(cos(0.6), 2),
              1e-11);
}
END_TEST

/* Any power spoils this gate, so the search runs into the bound at zero. */
START_TEST(a_search_goes_on_where_a_bound_has_an_infinite_slope) {
  qoc_result *r = optimized(
      qubit_with("{'controls': [{'name': 'u', 'bounds': [0, 1]}, {'name': 'y', 'operator': 'y(q)', "
                 "'bounds': [-3, 3]}], 'goal': {'gate': 'Y'}, 'costs': [{'type': 'infidelity', "
                 "'below': 1e-6}], " BY_SIGNAL("3*sqrt(u)") "}"),
      NULL);
  ck_assert(qoc_result_met(r));
  double least = 1;
  for (size_t j = 0; j < 10; j++) least = fmin(least, qoc_result_pulse(r, NULL, NULL)[2 * j]);
  ck_assert_double_eq(least, 0);
  qoc_result_free(r);
}
END_TEST

#define ROOT_OF_REST "'drift': [{'operator': 'x(q)', 'signal': '3*sqrt(1 - u)'}], 'steps': 30, "
static const char *const on_the_bound[] = {
    "{" ROOT_OF_REST "'controls': [{'name': 'u', 'bounds': [0, 1], 'guess': 1, 'shape': {'type': "
    "'bspline', 'count': 12}}]}",
    "{" ROOT_OF_REST "'controls': [{'name': 'u', 'bounds': [0, 1], 'guess': 1, 'filter': {'type': "
    "'gaussian', 'bandwidth': 20}}]}",
    "{" ROOT_OF_REST "'controls': [{'name': 'u', 'bounds': [0, 1], 'guess': 1, 'slew': 2}], "
    "'optimizer.method': 'adam'}",
    "{" ROOT_OF_REST
    "'constants.A': 2, 'free': [{'name': 'A', 'bounds': [0, 3]}], 'controls': [{'name': 'u', "
    "'bounds': [0, 1], 'shape': {'type': 'formula', 'value': 'A*t'}}]}"};

START_TEST(a_search_may_start_at_a_root_of_zero) {
  qoc_problem *p = qubit_with(on_the_bound[_i]);
  edit_with(p, "{'costs': [{'type': 'infidelity', 'below': 1e-4}]}");
  qoc_result *r = optimized(p, NULL);
  ck_assert_double_le(qoc_result_number(r, "cost"), 1e-4);
  qoc_result_free(r);
}
END_TEST

/* The edge is at the end of the second step, so the area is 0.2. */
START_TEST(a_logistic_edge_may_overflow) {
  qoc_problem *p = qubit_with("{'controls.x.signal': '1/(1 + exp((t - 0.2)/0.001))'}");
  if (_i) set_json(p, "solver.time", "'continuous'");
  ASSERT_NEAR(value_at(p, (double[]){1}, "cost"), pow(cos(0.2), 2), 1e-7);
  /* This one ends earlier, by 1 + ln 2 times its width. */
  ASSERT_NEAR(
      cost_at("{" CONTINUOUS ", 'controls.x.signal': '1/(1 + 2*exp((t - 0.2)/0.001))^2'}", 1),
      pow(cos(0.2 - 0.001 * (1 + log(2))), 2), 1e-7);
  qoc_problem *bad = qubit_with(_i ? "{'controls.x.signal': '1 + exp(800*t)'}"
                                   : "{'controls.x.signal': 'exp(800*t)/exp(800*t)'}");
  ad_error error = {0};
  ck_assert_ptr_null(qoc_model_new(bad, NULL, &error));
  ASSERT_SAYS(error.message, "it overflows, as exp does past 709");
  qoc_problem_free(bad);
}
END_TEST

START_TEST(signals_see_the_drive_behind_a_filter) {
  const char *problem = "{'controls': [{'name': 'u', 'filter': {'type': 'fir', 'taps': [0.5, "
                        "0.5]}}], " BY_SIGNAL("u^2") "}";
  ASSERT_NEAR(cost_at(problem, 1), pow(cos(0.925), 2), 1e-11);
}
END_TEST

/* Both would alias on the sub-steps that the problem alone calls for. */
START_TEST(the_sub_steps_follow_the_pulse) {
  ASSERT_NEAR(
      cost_at("{" CONTINUOUS ", " ONLY_U ", " BY_SIGNAL("1 + cos(u*t)") "}", 640 * 2 * AD_PI),
      pow(cos(1), 2), 1e-8);
  qoc_problem *p = qubit_with("{" CONTINUOUS ", 'controls': [{'name': 'u', 'carriers': "
                              "['2*pi']}], " BY_SIGNAL("10*cos(u)") "}");
  ASSERT_NEAR(value_at(p, (double[]){300, 0}, "cost"), pow(cos(10 * j0(300)), 2), 1e-8);
}
END_TEST

START_TEST(a_staircase_is_replayed_if_time_is_in_the_signal) {
  const char *problem = "{" ONLY_U ", " BY_SIGNAL("cos(u*t)") "}";
  ASSERT_NEAR(value_at(qubit_with(problem), (double[]){7}, "continuous.terms.infidelity"),
              pow(cos(sin(7) / 7), 2), 1e-8);
}
END_TEST

START_TEST(coefficients_hold_the_signals) {
  ad_error error = {0};
  qoc_model *m = model_of(qubit_with("{'steps': 2, " PHASE(WAVES) "}"), NULL, 1);
  double got[4];
  ck_assert_int_eq(qoc_model_size(m, QOC_COEFFICIENTS), 2);
  ck_assert(qoc_coefficients(m, (double[]){0.3, 2}, got, &error));
  assert_close(got, (double[]){cos(0.3), sin(0.3), cos(2), sin(2)}, 4, 1e-15);
  qoc_model_free(m);
}
END_TEST

START_TEST(a_signal_that_turns_complex_is_an_error) {
  ad_error error = {0};
  qoc_problem *p =
      qubit_with("{'steps': 2, 'controls': [{'name': 'u', 'bounds': [0, 0.5]}], " BY_SIGNAL(
          "sqrt(cos(pi*u))") "}");
  if (_i) edit_with(p, "{" CONTINUOUS ", 'drift.0.signal': 'sqrt(cos(pi*u))*(1 + t)'}");
  qoc_model *m = model_of(p, NULL, 1);
  ASSERT_NEAR(qoc_cost(m, (double[]){0, 0}, NULL, &error), pow(cos(_i ? 1.5 : 1), 2), 1e-8);
  ck_assert_double_nan(qoc_cost(m, (double[]){0.1, 0.6}, NULL, &error));
  ASSERT_SAYS(error.message, "drift[0].signal: with this pulse, the signal \"sqrt(cos(pi*u))");
  ASSERT_SAYS(error.message, "non-Hermitian at step 1");
  qoc_model_free(m);
}
END_TEST

static const struct {
  const char *changes, *message;
} refusals[] = {
    {"{" ONLY_U "}", "controls[0]: control u does not act: it has no \"operator\", and no signal "
                     "names it"},
    {"{'constants.u': 1, " ONLY_U ", " BY_SIGNAL("u") "}",
     "controls[0]: control u does not act: it has no \"operator\", and no signal names it (in a "
     "signal, that name means something else)"},
    {"{'controls': [{'name': 'u', 'signal': 't'}]}",
     "controls[0].signal: has no \"operator\" to multiply"},
    {"{" ONLY_U ", " BY_SIGNAL("exp(i*u)") "}",
     "drift[0].signal: the signal \"exp(i*u)\" makes the drift non-Hermitian for nearly all values "
     "of its controls; set \"hermitian\": false to allow that"},
    {"{'controls': [{'name': 'u', 'bounds': [0, 0.7]}], " BY_SIGNAL("sqrt(cos(pi*u))") "}",
     "drift[0].signal: the signal \"sqrt(cos(pi*u))\" makes the drift non-Hermitian for values "
     "within the bounds of its controls; set \"hermitian\": false to allow that"},
    {"{'controls.x.signal': 'exp(i*x)'}",
     "controls[0].signal: is complex, so the Hamiltonian is not Hermitian; set \"hermitian\": "
     "false to allow that"}};

START_TEST(refuses_what_has_no_meaning) {
  assert_problem_refused(qubit_with(refusals[_i].changes), refusals[_i].message);
}
END_TEST

START_TEST(a_formula_is_use_enough_for_a_control) {
  qoc_problem *p = qubit_with("{'controls.+': {'name': 'u'}, 'costs': [{'type': 'formula', 'at': "
                              "'steps', 'value': 'u^2'}]}");
  ASSERT_NEAR(value_at(p, (double[]){0, 3}, "cost"), 9, 1e-12);
}
END_TEST

static double spread_of_guess(const char *changes) {
  qoc_problem *p = qubit_with(changes);
  qoc_set_number(p, "steps", 1000);
  qoc_model *m = model_of(p, NULL, 1);
  double x[1000], pulse[1000], sum = 0;
  ck_assert(qoc_parameters(m, x, NULL, NULL, NULL) && qoc_pulse_of(m, x, pulse, NULL));
  for (int j = 0; j < 1000; j++) sum += pulse[j] * pulse[j];
  qoc_model_free(m);
  return sqrt(sum / 1000);
}

START_TEST(a_guess_suits_the_way_that_a_control_acts) {
  ASSERT_NEAR(spread_of_guess("{'duration': 1000, " PHASE(WAVES) "}"), 1, 0.4);
  ASSERT_NEAR(spread_of_guess("{" ONLY_U ", " BY_SIGNAL("cos(pi*u/180)") "}"), 57, 25);
  ASSERT_NEAR(spread_of_guess("{" ONLY_U ", " BY_SIGNAL("1e-6*u") "}") / spread_of_guess("{}"),
              1.2e6, 0.25e6);
}
END_TEST

/* The least time is 7.612 over the Rabi frequency. */
START_TEST(a_phase_alone_makes_a_rydberg_gate) {
  qoc_result *r = optimized(
      qubit_with(
          "{'modes': [{'name': 'A', 'levels': 3}, {'name': 'B', 'levels': 3}], "
          "'definitions.up': '(1 - ketbra(A,2,2)*ketbra(B,2,2))*(ketbra(A,2,1) + "
          "ketbra(B,2,1))/2', 'controls': [{'name': 'phase'}], 'drift': [{'operator': 'up', "
          "'signal': 'exp(i*phase)'}, {'operator': 'dag(up)', 'signal': 'exp(-i*phase)'}], "
          "'duration': 7.63, 'steps': 50, 'goal': {'gate': 'CZ', 'subspace': 2}, 'costs': "
          "[{'type': 'infidelity', 'phase': 'local', 'below': 1e-6}], 'optimizer.starts': 4}"),
      NULL);
  ck_assert_double_le(qoc_result_number(r, "cost"), 1e-6);
  qoc_result_free(r);
}
END_TEST

SUITE(signals, {a_phase_sets_the_axis_of_a_rotation, 4},
      {signals_see_constants_time_and_their_own_control}, {signals_see_the_drive_behind_a_filter},
      {a_search_goes_on_where_a_bound_has_an_infinite_slope}, {a_logistic_edge_may_overflow, 2},
      {a_search_may_start_at_a_root_of_zero, AD_COUNT(on_the_bound)},
      {the_sub_steps_follow_the_pulse}, {a_staircase_is_replayed_if_time_is_in_the_signal},
      {coefficients_hold_the_signals}, {a_signal_that_turns_complex_is_an_error, 2},
      {refuses_what_has_no_meaning, AD_COUNT(refusals)}, {a_formula_is_use_enough_for_a_control},
      {a_guess_suits_the_way_that_a_control_acts}, {a_phase_alone_makes_a_rydberg_gate})

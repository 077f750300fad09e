/* Continuous time against closed forms, and the replay of midpoint results. */
#include "ops/evolve.h"
#include "qoc/objective/objective.h"
#include "tests/support.h"

#define CONTINUOUS "'solver.time': 'continuous'"

/* A qubit of frequency 40 under a field that circles at 37, in two steps. */
#define CIRCLING                                                                                   \
  "'steps': 2, 'drift': [{'operator': '20*z(q)'}, {'operator': '2*ketbra(q,0,1)', 'signal': "      \
  "'exp(-37*i*t)'}, {'operator': '2*ketbra(q,1,0)', 'signal': 'exp(37*i*t)'}]"

static double rabi_infidelity(double t) { return 1 - pow(0.8 * sin(2.5 * t), 2); }

static double cost_of(const char *changes, double u) {
  return value_at(qubit_with(changes), (double[]){u, u, u, u}, "cost");
}

START_TEST(a_circling_field_gives_rabi_s_formula) {
  ASSERT_NEAR(cost_of("{" CONTINUOUS ", " CIRCLING "}", 0), rabi_infidelity(1), 1e-7);
  ASSERT_NEAR(cost_of("{" CONTINUOUS ", " CIRCLING
                      ", 'costs': [{'type': 'infidelity', 'below': 1e-9}]}",
                      0),
              rabi_infidelity(1), 1e-11);
  ASSERT_NEAR(cost_of("{" CONTINUOUS ", " CIRCLING ", 'costs': [{'type': 'speed'}]}", 0),
              (rabi_infidelity(0.5) + rabi_infidelity(1)) / 2, 1e-7);
  /* The same field from a pair's envelopes: x has cos, and y has sin. */
  ASSERT_NEAR(value_at(qubit_with("{" CONTINUOUS ", 'drift': '20*z(q)', 'controls': [{'name': 'x', "
                                  "'operator': 'x(q)', 'carriers': [37]}, {'name': 'y', "
                                  "'operator': 'y(q)', 'carriers': [37]}]}"),
                       (double[]){2, 0, 0, 2}, "cost"),
              rabi_infidelity(1), 1e-7);
}
END_TEST

static double error_with(int64_t steps, int64_t refinement) {
  qoc_problem *p = qubit_with("{" CONTINUOUS ", " CIRCLING "}");
  qoc_set_number(p, "steps", (double)steps);
  qoc_model *m = model_of(p, NULL, 1);
  double *pulse = AD_NEW(double, steps, NULL),
         cost = qoc_measure_at(m, &(qoc_query){pulse, true, .refinement = refinement}, NULL);
  free(pulse);
  qoc_model_free(m);
  return cost - rabi_infidelity(1);
}

START_TEST(the_schemes_have_their_orders) {
  ASSERT_NEAR(log2(error_with(100, 1) / error_with(200, 1)), 4, 0.1);
  ASSERT_NEAR(log2(error_with(2, 1 + 20) / error_with(2, 1 + 40)), 6, 0.2);
}
END_TEST

/* With one operator, the qubit turns by the area of whatever multiplies it. */
static void assert_area(const char *path, const char *json, double area) {
  qoc_problem *p = qubit_with("{" CONTINUOUS ", 'costs': [{'type': 'observable', 'operator': "
                              "'y(q)'}]}");
  set_json(p, path, json);
  ASSERT_NEAR(value_at(p, (double[]){1, 1}, "cost"), -sin(2 * area), 1e-7);
}

START_TEST(nothing_hides_between_the_nodes) {
  assert_area("controls.x.signal", "'cos(2*pi*640*t)'", 0);
  assert_area("controls.x.signal", "'200*exp(-(t - 0.4321)^2/1e-6)'", 0.2 * sqrt(AD_PI));
  assert_area("controls.x.signal", "'sin(900*t^2)*t'", (1 - cos(900)) / 1800);
  assert_area("controls.x.signal", "'sqrt((t - 0.37)^2)'", (0.37 * 0.37 + 0.63 * 0.63) / 2);
  assert_area("controls.x.signal", "'(t - 0.3)/sqrt((t - 0.3)^2)'", 0.4);
  assert_area("controls.x.signal", "'sin(t)/t'", 0.94608307036718301);
  assert_area("controls.x.carriers", "[125.66370614359172]", 0);
  assert_area("controls.x.carriers", "[-31]", (sin(31) + cos(31) - 1) / 31);
}
END_TEST

static double substeps_for(const char *signal) {
  qoc_problem *p = qubit_with("{" CONTINUOUS ", 'drift': [{'operator': 'z(q)'}]}");
  set_json(p, "drift.0.signal", signal);
  return value_at(p, (double[]){1}, "substeps");
}

/* Even sub-steps would number hundreds, and for the peak a hundred thousand. */
START_TEST(a_feature_takes_short_sub_steps_only_where_it_is) {
  ck_assert_double_lt(substeps_for("'sqrt(t)'"), 60);
  ck_assert_double_lt(substeps_for("'sqrt(sin(9*t)^2)'"), 60);
  ck_assert_double_lt(substeps_for("'1e5*exp(-((t - 0.4321)/1e-6)^2)'"), 200);
  assert_area("controls.x.signal", "'1e5*exp(-((t - 0.4321)/1e-6)^2)'", 0.1 * sqrt(AD_PI));
  assert_area("controls.x.signal", "'(t - 0.333)/sqrt((t - 0.333)^2)'", 0.334);
  /* Beside the whole integral, this peak is a part in 1e10. */
  assert_area("drift", "[{'operator': 'x(q)', 'signal': '1e4 + 1e-2*exp(-((t - 0.4321)/1e-4)^2)'}]",
              1 + 1e4 + 1e-6 * sqrt(AD_PI));
}
END_TEST

START_TEST(envelopes_follow_bounds_that_vary) {
  qoc_model *m = model_of(qubit_with("{" CONTINUOUS ", 'steps': 3, 'controls.x.carriers': [9], "
                                     "'controls.x.bounds': [-2, [0, 3, 0.5]]}"),
                          NULL, 1);
  double x[6] = {0}, pulse[6];
  for (int j = 0; j < 3; j++) x[j] = AD_PI / m->ansatz.units->tensor.data[j];
  ck_assert(qoc_pulse_of(m, x, pulse, NULL));
  assert_close(pulse, (double[]){0, 0, 2, 0, 0.5, 0}, 6, 1e-12);
  qoc_model_free(m);
}
END_TEST

START_TEST(filters_act_on_the_held_pulse) {
  for (int i = 0; i < 4; i++) {
    double bandwidth = 2 * pow(10, i), sigma = sqrt(log(2)) / bandwidth;
    char *filter = qoc_format(NULL, "{'type': 'gaussian', 'bandwidth': %g}", bandwidth);
    assert_area("controls.x.filter", filter,
                erf(1 / (sqrt(2) * sigma)) +
                    sigma * sqrt(2 / AD_PI) * expm1(-1 / (2 * sigma * sigma)));
    free(filter);
  }
  assert_area("controls.x.filter", "{'type': 'fir', 'taps': [0.5, 0.25, 1], 'rate': 7}",
              0.5 + 0.25 * 6 / 7 + 5.0 / 7);
}
END_TEST

/* All drive one operator, so the qubit turns by the sum of their areas. */
START_TEST(sharp_filters_share_their_sub_steps) {
  enum { CONTROLS = 30 };
  qoc_problem *p = qubit_with("{" CONTINUOUS ", 'steps': 1, 'controls': [], 'costs': [{'type': "
                              "'observable', 'operator': 'y(q)'}]}");
  double pulse[CONTROLS], area = 0;
  for (int k = 0; k < CONTROLS; k++) {
    double bandwidth = 40 * pow(1.1, k * 7 % CONTROLS);
    char *name = qoc_format(NULL, "u%d", k), *path = qoc_format(NULL, "controls.%s.filter", name),
         *filter = qoc_format(NULL, "{'type': 'gaussian', 'bandwidth': %.17g}", bandwidth);
    qoc_add_control(p, name, "x(q)", -1, 1);
    set_json(p, path, filter);
    free(name);
    free(path);
    free(filter);
    pulse[k] = 0.02;
    area += pulse[k] * (1 - sqrt(2 * log(2) / AD_PI) / bandwidth);
  }
  qoc_model *m = model_of(p, NULL, 1);
  ck_assert_int_lt(m->partition.count, 60); /* cuts for each filter would make 361 */
  ASSERT_NEAR(qoc_measure_at(m, &(qoc_query){pulse, true}, NULL), -sin(2 * area), 1e-7);
  qoc_model_free(m);
}
END_TEST

START_TEST(a_sharp_filter_under_a_free_duration_takes_few_parts) {
  qoc_problem *p =
      qubit_with("{" CONTINUOUS ", 'free': [{'name': 'duration', 'bounds': [0.1, 10]}], "
                 "'controls.x.filter': {'type': 'gaussian', 'bandwidth': 1e4}, 'costs': [{'type': "
                 "'observable', 'operator': 'y(q)'}]}");
  qoc_model *m = model_of(qoc_problem_copy(p), NULL, 1);
  ck_assert_int_lt(qoc_mesh_of(&m->partition, qoc_refinement_for(m->least.split)).substeps, 100);
  qoc_model_free(m);
  ASSERT_NEAR(value_at(p, (double[]){1}, "cost"), -sin(2 * (1 - sqrt(2 * log(2) / AD_PI) / 1e4)),
              1e-7);
}
END_TEST

START_TEST(a_response_whose_width_underflows_makes_no_cuts) {
  qoc_model *m = model_of(
      qubit_with("{" CONTINUOUS ", 'free': [{'name': 'duration', 'bounds': [0.5, 1e200]}], "
                 "'controls.x.filter': {'type': 'gaussian', 'bandwidth': 1e200}}"),
      NULL, 1);
  ck_assert_int_eq(m->partition.count, 1);
  qoc_model_free(m);
}
END_TEST

START_TEST(open_ensembles) {
  ASSERT_NEAR(cost_of("{" CONTINUOUS ", 'steps': 1, 'constants.w': 1, 'modes.q.T2': 2, 'drift': "
                      "[{'operator': '9*z(q)', 'signal': 'cos(w*t)'}], 'goal.initial': ['(1 + "
                      "x(q))/2'], 'costs': [{'type': 'observable', 'operator': 'y(q)'}], "
                      "'ensemble': [{'constants': {'w': 2}}, {'constants': {'w': 300}}]}",
                      0),
              exp(-0.5) * (sin(9 * sin(2)) + sin(0.06 * sin(300))) / 2, 1e-7);
}
END_TEST

static double gradient_with(const char *solver, int64_t refinement, double *gradient) {
  qoc_problem *p = sample_problem(CONTINUOUS_SAMPLE);
  set_json(p, "solver", solver);
  qoc_model *m = model_of(p, NULL, 2);
  double *x = noise(m->ansatz.count, 0);
  ad_error error = {0};
  qoc_parameters(m, x, NULL, NULL, &error);
  double cost =
      qoc_measure_at(m, &(qoc_query){x, .gradient = gradient, .refinement = refinement}, &error);
  ASSERT_OK(&error);
  free(x);
  qoc_model_free(m);
  return cost;
}

START_TEST(every_memory_mode_and_budget_gives_the_same_gradient) {
  double usual[32] = {0}, got[32] = {0}, cost = gradient_with("{'time': 'continuous'}", 138, usual);
  char *solver = qoc_format(NULL, "{'time': 'continuous', 'memory': '%s', 'budget_mb': %g}",
                            (const char *[]){"auto", "store", "checkpoint", "backward"}[_i % 4],
                            (double[]){100, 2, 1e-3}[_i / 4]);
  ASSERT_NEAR(gradient_with(solver, 138, got), cost, 1e-12);
  assert_close(got, usual, AD_COUNT(got), 1e-9);
  free(solver);
}
END_TEST

START_TEST(heavy_rows_keep_to_the_budget) {
  for (int digits = 2; digits <= 6; digits++) {
    double row_bytes = pow(10, digits);
    int64_t window = ad_window_of(&(ad_substeps){1000000, 1, .row_bytes = row_bytes}, 2e7);
    ASSERT_NEAR((double)window * row_bytes, 1e7, row_bytes);
  }
}
END_TEST

START_TEST(what_cannot_be_resolved_is_refused_by_name) {
  ad_error error = {0};
  qoc_problem *pole = qubit_with("{" CONTINUOUS ", 'controls.x.signal': '1e-3/(t - 0.35)'}");
  ck_assert_ptr_null(qoc_model_new(pole, NULL, &error));
  ASSERT_SAYS(error.message, "the signal \"1e-3/(t - 0.35)\" cannot be resolved");
  qoc_problem_free(pole);
  assert_problem_refused(
      qubit_with("{" CONTINUOUS ", 'controls.x.signal': 'cos(1e9*t)'}"),
      "controls[0].signal: the signal \"cos(1e9*t)\" cannot be resolved within the limit of "
      "1000000 sub-steps: near t = 0 it is too fast, too rough or not finite");
  assert_problem_refused(qubit_with("{" CONTINUOUS ", 'controls.x.carriers': [1, 1e9]}"),
                         "controls[0].carriers[1]: cannot be resolved within the limit of 1000000 "
                         "sub-steps: was it typed in another unit?");
  assert_problem_refused(
      qubit_with("{'controls': [{'name': 'x', 'operator': 'x(q)', 'carriers': [1]}, {'name': 'y', "
                 "'operator': 'y(q)'}], 'pairs': [{'controls': ['x', 'y'], 'max': 1}]}"),
      "pairs[0].controls: the two controls must have the same carriers");
}
END_TEST

START_TEST(a_pair_keeps_its_limit_at_every_phase_of_the_carriers) {
  qoc_problem *p = qubit_with(
      "{" CONTINUOUS ", 'controls': [{'name': 'x', 'operator': 'x(q)', 'carriers': [3, 7]}, "
      "{'name': 'y', 'operator': 'y(q)', 'carriers': [3, 7]}], 'pairs': [{'controls': ['x', 'y'], "
      "'max': 0.5}]}");
  for (int k = 0; _i && k < 2; k++)
    set_json(p, k ? "controls.y.shape" : "controls.x.shape", "{'type': 'fourier', 'count': 3}");
  qoc_model *m = model_of(p, NULL, 1);
  double *x = noise(m->ansatz.count, 3), pulse[10][8], largest = 0;
  ck_assert(qoc_pulse_of(m, x, *pulse, NULL));
  for (int j = 0; j < 10; j++)
    for (int turn = 0; turn < 1000; turn++) {
      const double *e = pulse[j], c[] = {cos(turn), sin(turn), cos(0.7 * turn), sin(0.7 * turn)};
      largest = fmax(largest, hypot(e[0] * c[0] + e[1] * c[1] + e[2] * c[2] + e[3] * c[3],
                                    e[4] * c[0] + e[5] * c[1] + e[6] * c[2] + e[7] * c[3]));
    }
  ck_assert(largest <= 0.5 && largest > 0.4);
  free(x);
  qoc_model_free(m);
}
END_TEST

START_TEST(a_midpoint_result_is_replayed_only_if_something_varies) {
  const double u[] = {0};
  ASSERT_NEAR(value_at(qubit_with("{" CIRCLING "}"), u, "continuous.terms.infidelity"),
              rabi_infidelity(1), 1e-7);
  ck_assert_double_gt(fabs(cost_of("{" CIRCLING "}", 0) - rabi_infidelity(1)), 0.1);
  ck_assert_double_nan(value_at(qubit_with("{'constants.g': 2, 'controls.x.signal': 'g', "
                                           "'controls.x.filter': {'type': 'fir', 'taps': [1, 1]}}"),
                                u, "continuous.terms.infidelity"));
}
END_TEST

START_TEST(a_pulse_that_needs_the_staircase_is_not_met) {
  qoc_result *r = optimized(qubit_with("{'controls.x.signal': 'cos(20*pi*t)', 'costs': [{'type': "
                                       "'infidelity', 'below': 1e-6}]}"),
                            NULL);
  ck_assert(!qoc_result_met(r));
  ck_assert_double_lt(qoc_result_number(r, "terms.infidelity"), 1e-6);
  ASSERT_NEAR(qoc_result_number(r, "continuous.terms.infidelity"), 1, 1e-7);
  ASSERT_SAYS(qoc_result_json(r), "\"stopped\": \"midpoint\"");
  ASSERT_SAYS(qoc_result_summary(r), "but 1 in continuous time, over its limit of 1e-06; set "
                                     "solver.time to \"continuous\"");
  qoc_result_free(r);
}
END_TEST

START_TEST(a_replay_that_fails_confirms_nothing) {
  qoc_result *r = optimized(qubit_with("{'controls.x.signal': 'cos(1e9*t)', 'costs': [{'type': "
                                       "'infidelity', 'below': 1e-3}]}"),
                            NULL);
  ck_assert(!qoc_result_met(r));
  ASSERT_SAYS(qoc_result_summary(r), "NOT CONFIRMED in continuous time");
  ASSERT_SAYS(qoc_result_summary(r), "the signal \"cos(1e9*t)\" cannot be resolved");
  qoc_result_free(r);
}
END_TEST

START_TEST(coefficients_within_a_step) {
  qoc_model *m =
      model_of(qubit_with("{" CONTINUOUS ", 'steps': 2, 'controls.x.carriers': [5]}"), NULL, 1);
  const double pulse[] = {1, 2, 3, 4};
  double times[24], values[24];
  ck_assert_int_eq(qoc_coefficients_within(m, pulse, 3, times, values, NULL), 24);
  for (int i = 0; i < 24; i++)
    ASSERT_NEAR(values[i],
                (i < 12 ? 1 : 3) * cos(5 * times[i]) + (i < 12 ? 2 : 4) * sin(5 * times[i]), 1e-13);
  ASSERT_NEAR(times[0] + times[23], 1, 1e-15);
  ad_error error = {0};
  ck_assert(!qoc_coefficients(m, pulse, values, &error));
  ASSERT_SAYS(error.message, "use qoc_coefficients_within");
  qoc_model_free(m);
}
END_TEST

SUITE(time, {a_circling_field_gives_rabi_s_formula}, {the_schemes_have_their_orders},
      {nothing_hides_between_the_nodes}, {a_feature_takes_short_sub_steps_only_where_it_is},
      {envelopes_follow_bounds_that_vary}, {filters_act_on_the_held_pulse},
      {sharp_filters_share_their_sub_steps}, {a_response_whose_width_underflows_makes_no_cuts},
      {a_sharp_filter_under_a_free_duration_takes_few_parts}, {open_ensembles},
      {every_memory_mode_and_budget_gives_the_same_gradient, 12}, {heavy_rows_keep_to_the_budget},
      {what_cannot_be_resolved_is_refused_by_name},
      {a_pair_keeps_its_limit_at_every_phase_of_the_carriers, 2},
      {a_midpoint_result_is_replayed_only_if_something_varies},
      {a_pulse_that_needs_the_staircase_is_not_met}, {a_replay_that_fails_confirms_nothing},
      {coefficients_within_a_step})

/* The optimisers, requirements, and why a run stops. */
#include "tests/support.h"
#include <pthread.h>

static qoc_problem *by_method(int method, const char *changes) {
  qoc_problem *p = qubit_with(changes);
  set_json(p, "optimizer.method", (const char *[]){"'lbfgsb'", "'adam'", "'descent'"}[method]);
  return p;
}

START_TEST(each_control_and_step_keeps_its_own_bounds) {
  qoc_result *r = optimized(
      by_method(_i,
                "{'steps': 3, 'optimizer.iterations': 1500, 'goal.target': ['-i*ket(1)'], 'costs': "
                "[{'type': 'infidelity', 'phase': 'fixed'}], "
                "'controls': [{'name': 'a', 'operator': 'x(q)', 'bounds': [0, [0.1, 0.2, 0.3]]}, "
                "{'name': 'b', 'operator': 'x(q)', 'bounds': [0.1, 0.7]}, {'name': 'c', "
                "'operator': '-x(q)', 'bounds': [-0.05, null]}]}"),
      NULL);
  const double *u = qoc_result_pulse(r, NULL, NULL),
               limits[] = {0.1, 0.7, -0.05, 0.2, 0.7, -0.05, 0.3, 0.7, -0.05};
  assert_close(u, limits, 9, 2e-3);
  for (int i = 0; i < 9; i++) ck_assert(i % 3 == 2 ? u[i] >= limits[i] : u[i] <= limits[i]);
  qoc_result_free(r);
}
END_TEST

START_TEST(leaves_a_start_of_zero_overlap_and_gradient) {
  qoc_result *r = optimized(
      by_method(_i, "{'controls.x.guess': 0, 'costs': [{'type': 'infidelity', 'below': 1e-6}]}"),
      NULL);
  ck_assert(qoc_result_met(r));
  ASSERT_SAYS(qoc_result_json(r), "\"stopped\": \"met\"");
  qoc_result_free(r);
}
END_TEST

START_TEST(converges_without_a_requirement) {
  qoc_result *r = optimized(qubit_with("{'controls.x.guess': 0}"), NULL);
  ck_assert_double_lt(qoc_result_number(r, "cost"), 1e-10);
  ASSERT_SAYS(qoc_result_json(r), "\"stopped\": \"converged\"");
  qoc_result_free(r);
}
END_TEST

/* The least mean square that flips the qubit is (pi/2)^2, or 2.467. */
START_TEST(finds_weights_or_says_what_is_unmet) {
  qoc_problem *p = qubit_with("{'costs': [{'type': 'infidelity', 'below': 1e-6}, {'type': "
                              "'amplitude'}], 'controls.x.guess': {'random': 3}}");
  qoc_require(p, "amplitude", _i ? 2 : 2.48);
  qoc_result *r = optimized(p, NULL);
  ck_assert(qoc_result_met(r) == !_i);
  if (_i) ASSERT_SAYS(qoc_result_summary(r), "NOT MET, over by");
  qoc_result_free(r);
}
END_TEST

START_TEST(an_automatic_weight_overcomes_a_fixed_one) {
  qoc_result *r = optimized(qubit_with("{'costs': [{'type': 'infidelity', 'weight': 'auto', "
                                       "'below': 1e-5}, {'type': 'amplitude', 'weight': 0.3}]}"),
                            NULL);
  ck_assert(qoc_result_met(r));
  ck_assert_double_gt(qoc_result_number(r, "weights.infidelity"), 50);
  qoc_result_free(r);
}
END_TEST

START_TEST(finds_a_free_detuning_and_duration) {
  qoc_result *r = optimized(
      qubit_with(
          "{'constants.d': 0.2, 'drift': '(d - 0.7)*z(q)', 'controls.x.bounds': [0.5, 0.5], "
          "'duration': 2, "
          "'free': [{'name': 'd', 'bounds': [-2, 2]}, {'name': 'duration', 'bounds': [1, 5]}]}"),
      NULL);
  ASSERT_NEAR(qoc_result_number(r, "found.d"), 0.7, 1e-4);
  ASSERT_NEAR(qoc_result_number(r, "found.duration"), AD_PI, 1e-4);
  ASSERT_NEAR(value_at(qoc_problem_copy(qoc_result_problem(r)), (double[]){0.5}, "cost"),
              qoc_result_number(r, "cost"), 1e-15);
  qoc_result_free(r);
}
END_TEST

START_TEST(finds_the_shortest_duration) {
  qoc_problem *p =
      qubit_with("{'duration': 4, 'steps': 40, 'controls.x.bounds': [-1, 1], 'costs': [{'type': "
                 "'infidelity', 'below': 1e-8}], 'optimizer.shortest': {'tolerance': 0.002}}");
  if (_i) set_json(p, "controls.x.shape", "{'type': 'samples', 'rate': 5}");
  qoc_result *r = optimized(p, NULL);
  ck_assert(qoc_result_met(r));
  ASSERT_NEAR(qoc_result_number(r, "found.duration"), _i ? 1.6 : AD_PI / 2, 0.004);
  qoc_result_free(r);
}
END_TEST

START_TEST(reports_what_a_replay_gives) {
  qoc_problem *p = sample_problem(_i);
  qoc_set_number(p, "optimizer.iterations", 60);
  qoc_result *r = optimized(p, NULL);
  qoc_model *m = model_of(qoc_problem_copy(qoc_result_problem(r)), NULL, 1);
  ck_assert_double_eq(qoc_cost(m, qoc_result_pulse(r, NULL, NULL), NULL, NULL),
                      qoc_result_number(r, "cost"));
  qoc_model_free(m);
  qoc_result_free(r);
}
END_TEST

static ad_var root_of_headroom(ad_var pulse, void *unused) {
  return ad_scale(ad_sqrt(ad_one_minus(ad_mean(pulse))), 1e-9);
}

START_TEST(a_cost_that_is_not_finite_keeps_the_last_good_pulse) {
  ad_error error = {0};
  qoc_problem *p = qubit_with(
      "{'controls.x.guess': 0.3, 'costs': [{'type': 'infidelity'}], 'optimizer.method': 'adam'}");
  qoc_add_custom_cost(p, "headroom", 1, QOC_PULSE, root_of_headroom, NULL);
  qoc_result *r = qoc_optimize(p, NULL, &error);
  ck_assert_int_eq(error.status, AD_NONFINITE);
  ASSERT_SAYS(error.message, "headroom: sqrt");
  ck_assert_double_lt(qoc_result_number(r, "terms.infidelity"), 0.4);
  ASSERT_SAYS(qoc_result_json(r), "\"stopped\": \"failed\"");
  qoc_result_free(r);
  qoc_problem_free(p);
}
END_TEST

START_TEST(warns_when_more_levels_change_the_result) {
  qoc_problem *p =
      qubit_with("{'modes.q.levels': 3, 'drift': '-n(q)*(n(q) - 1)', 'controls.x.operator': 'a(q) "
                 "+ adag(q)', 'duration': 4, 'costs': [{'type': 'infidelity', 'below': 1e-4}]}");
  if (!_i) set_json(p, "controls.x.operator", "'x(q)'");
  qoc_result *r = optimized(p, NULL);
  ck_assert((strstr(qoc_result_summary(r), "with levels q=4, infidelity moves") != NULL) == _i);
  qoc_result_free(r);
}
END_TEST

static void *optimize_seed(void *seed) {
  qoc_problem *p = sample_problem(2);
  qoc_set_number(p, "optimizer.seed", *(int *)seed);
  qoc_set_number(p, "optimizer.iterations", 10);
  qoc_result *r = qoc_optimize(p, &(qoc_options){.threads = 1 + *(int *)seed}, NULL);
  qoc_problem_free(p);
  return r;
}

START_TEST(runs_in_threads_repeat_runs_alone) {
  int seeds[] = {0, 1, 2, 3};
  pthread_t threads[AD_COUNT(seeds)];
  double costs[AD_COUNT(seeds)];
  for (int i = 0; i < AD_COUNT(seeds); i++)
    ck_assert_int_eq(pthread_create(&threads[i], NULL, optimize_seed, &seeds[i]), 0);
  for (int i = 0; i < AD_COUNT(seeds); i++) {
    void *together, *alone = optimize_seed(&seeds[i]);
    pthread_join(threads[i], &together);
    assert_same_pulse(together, alone);
    costs[i] = qoc_result_number(alone, "cost");
    qoc_result_free(together);
    qoc_result_free(alone);
  }
  ck_assert_double_ne(costs[0], costs[1]);
}
END_TEST

SUITE(optimize, {each_control_and_step_keeps_its_own_bounds, 3},
      {leaves_a_start_of_zero_overlap_and_gradient, 3}, {converges_without_a_requirement},
      {finds_weights_or_says_what_is_unmet, 2}, {an_automatic_weight_overcomes_a_fixed_one},
      {finds_a_free_detuning_and_duration}, {finds_the_shortest_duration, 2},
      {reports_what_a_replay_gives, SAMPLE_PROBLEMS},
      {a_cost_that_is_not_finite_keeps_the_last_good_pulse},
      {warns_when_more_levels_change_the_result, 2}, {runs_in_threads_repeat_runs_alone})

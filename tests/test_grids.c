/* Ensembles that are given as grids. */
#include "tests/support.h"

#define DETUNED                                                                                    \
  "{'constants': {'d': 0, 'g': 1}, 'drift': 'd*z(q)', 'controls.x.operator': 'g*x(q)'}"

static qoc_problem *with_ensemble(const char *ensemble) {
  qoc_problem *p = qubit_with(DETUNED);
  set_json(p, "ensemble", ensemble);
  return p;
}

/* Rabi's formula, for a drive of 1 over a time of 1. */
static double missed(double detuning, double gain) {
  double rate = hypot(detuning, gain);
  return 1 - pow(gain / rate * sin(rate), 2);
}

START_TEST(the_first_name_changes_slowest) {
  qoc_problem *p = with_ensemble("{'d': {'from': 1, 'to': -0.5, 'count': 3}, 'g': [0.9, 1.2]}");
  qoc_set_number(p, "ensemble.d.count", 4);
  qoc_model *m = model_of(p, NULL, 1);
  qoc_result *r = qoc_evaluate(m, (double[]){1, 1, 1, 1, 1, 1, 1, 1, 1, 1}, NULL, NULL);
  double mean = 0;
  for (int k = 0; k < 8; k++) {
    char *path = qoc_format(NULL, "members.infidelity.%d", k);
    double wanted = missed(1 - (k >> 1) * 0.5, k % 2 ? 1.2 : 0.9);
    ASSERT_NEAR(qoc_result_number(r, path), wanted, 1e-11);
    mean += wanted / 8;
    free(path);
  }
  ASSERT_NEAR(qoc_result_number(r, "cost"), mean, 1e-11);
  ASSERT_NEAR(qoc_result_number(r, "problem.ensemble.d.count"), 4, 1e-15);
  qoc_result_free(r);
  qoc_model_free(m);
}
END_TEST

START_TEST(a_range_of_one_is_its_start) {
  ASSERT_NEAR(
      value_at(with_ensemble("{'d': {'from': 0.3, 'to': 9, 'count': 1}}"), (double[]){1}, "cost"),
      missed(0.3, 1), 1e-11);
}
END_TEST

/* More than keep a tape each. Their gradient is the mean of those of their two halves, which do. */
START_TEST(very_many_members_give_the_same_gradient) {
  static const char *const gains[] = {"[0.9, 1.2]", "[0.9]", "[1.2]"};
  double pulse[] = {1, 0.5}, gradients[3][2], costs[3];
  for (int i = 0; i < 3; i++) {
    qoc_problem *p = with_ensemble("{'d': {'from': -1, 'to': 2, 'count': 2060}}");
    qoc_set(p, "ensemble.g", gains[i]);
    qoc_set_number(p, "steps", 2);
    qoc_model *m = model_of(p, NULL, 2);
    costs[i] = qoc_cost(m, pulse, gradients[i], NULL);
    qoc_model_free(m);
  }
  ASSERT_NEAR(costs[0], (costs[1] + costs[2]) / 2, 1e-13);
  for (int j = 0; j < 2; j++)
    ASSERT_NEAR(gradients[0][j], (gradients[1][j] + gradients[2][j]) / 2, 1e-13);
}
END_TEST

static const char *const bad_grids[][2] = {
    {"{'d': {'from': 0, 'to': 1, 'count': 1e9}, 'g': {'from': 0, 'to': 1, 'count': 1e9}}",
     "ensemble.d.count: 1000000000 is outside the limits of 1 and 100000"},
    {"{'d': {'from': 0, 'to': 1, 'count': 1e5}, 'g': {'from': 0, 'to': 1, 'count': 1e5}}",
     "ensemble: the grid has 10000000000 members, past the limit of 100000"},
    {"{'d': []}", "ensemble.d: has 0 items, outside the limits of 1 and 100000"},
    {"{'d': 1}", "ensemble.d: must be a list or an object"},
    {"{'d': {'from': 0, 'count': 2}}", "ensemble.d: the key \"to\" is missing"},
    {"{'d': {'from': -1e308, 'to': 1e308, 'count': 3}}",
     "ensemble.d: the range is too wide for a double"}};

START_TEST(refuses_a_bad_grid) {
  assert_problem_refused(with_ensemble(bad_grids[_i][0]), bad_grids[_i][1]);
}
END_TEST

SUITE(grids, {the_first_name_changes_slowest}, {a_range_of_one_is_its_start},
      {very_many_members_give_the_same_gradient}, {refuses_a_bad_grid, AD_COUNT(bad_grids)})

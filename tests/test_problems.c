/* Expressions, the builder, and the refusal of bad problems. */
#include "tests/support.h"

static const struct {
  const char *text;
  int row, column;
  ad_complex value;
} entries[] = {{"-2^2 + 2^3^2/2^-1", 0, 0, {1020}},
               {"exp(i*pi/2) * sqrt(-4)", 3, 3, {-2}},
               {"a(p)", 2, 4, {1.4142135623730951}},
               {"adag(q)", 1, 0, {1}},
               {"y(q)", 0, 1, {0, -1}},
               {"z(p) + 3", 2, 2, {2}},
               {"z(p)", 4, 4, {0}},
               {"ketbra(p, 2, 0)", 5, 1, {1}},
               {"levels(p, 1, 2) * n(p)^2", 4, 4, {4}},
               {"dag(i*a(q))", 1, 0, {0, -1}},
               {"ket(2, 1)", 5, 0, {1}},
               {"coherent(p, 2*i)", 4, 0, {-0.7844645405527362}},
               {"normalize(3*ket(0,0) + 4*ket(1,0))", 2, 0, {0.8}}};

START_TEST(an_expression_has_this_entry) {
  qoc_problem *p =
      qubit_with("{'modes': [{'name': 'p', 'levels': 3}, {'name': 'q', 'levels': 2}]}");
  const ad_matrix *matrix = qoc_operator(p, entries[_i].text);
  ASSERT_OK(qoc_problem_error(p));
  ad_complex got = ad_matrix_at(matrix, entries[_i].row, entries[_i].column);
  assert_close(&got.re, &entries[_i].value.re, 2, 1e-15);
  qoc_problem_free(p);
}
END_TEST

static const char *const refusals[][2] = {
    {"{'durations': 1}", "durations: unknown key; did you mean \"duration\"?"},
    {"{'controls.x.bound': [0, 1]}", "did you mean \"bounds\"?"},
    {"{'steps': 2.5}", "steps: must be a whole number"},
    {"{'steps': 1e12}", "outside the limits"},
    {"{'version': 2}", "version"},
    {"{'units': 'THz'}", "is not one of"},
    {"{'goal': null}", "\"goal\" is missing"},
    {"{'controls.x.bounds': [1, -1]}", "bounds are reversed"},
    {"{'controls.x.bounds': [[0, 0], 1]}", "has 2 values"},
    {"{'drift': 'a(q)'}", "is not Hermitian: entry (0, 1)"},
    {"{'drift': 'x(r)'}", "drift"},
    {"{'drift': 'x(q) +'}", "drift"},
    {"{'drift': 'x(q)/0'}", "drift"},
    {"{'drift': {'re': [[1, 2, 3]]}}", "drift"},
    {"{'drift': {'file': 'absent.npy'}}", "absent.npy"},
    {"{'units': 'GHz', 'drift': '5e9*z(q)'}", "typed in another unit"},
    {"{'goal.initial': ['2*ket(0)']}", "norm is 2"},
    {"{'goal.target': ['ket(2)']}", "goal.target[0]"},
    {"{'goal': {'gate': {'re': [[1, 1], [0, 1]]}}}", "is not unitary"},
    {"{'goal': {'gate': 'CNOT'}}", "dimension 2"},
    {"{'costs': [{'type': 'speed'}, {'type': 'speed'}]}", "used twice"},
    {"{'costs': [{'type': 'speed', 'weight': 'auto'}]}", "needs a requirement"},
    {"{'costs': [{'type': 'custom', 'name': 'mine'}]}", "has no function"},
    {"{'collapse': [{'operator': 'a(q)', 'rate': -1}]}", "must not be negative"},
    {"{'modes.q.T1': 1, 'modes.q.T2': 3}", "twice T1"},
    {"{'modes.q.T1': 1, 'solver.memory': 'backward'}", "closed system"},
    {"{'modes': [{'name': 'q', 'levels': 1e6}, {'name': 'r', 'levels': 1e6}]}", "limit"},
    {"{'constants.w': 1, 'drift': 'w^2*z(q)', 'free': [{'name': 'w', 'bounds': [0, 2]}]}",
     "not linear"},
    {"{'constants.gain': 1, 'ensemble': [{'constants': {'gian': 2}}]}", "did you mean \"gain\""},
    {"{'optimizer.samples': 2}", "only for a gate"},
    {"{'optimizer.stages': [{'modes': ['r']}]}", "no such mode"},
    {"{'optimizer.shortest': {}}", "needs a requirement"}};

START_TEST(refuses_a_bad_problem) {
  ad_error error = {0};
  qoc_problem *p = qubit_with(refusals[_i][0]);
  ck_assert_ptr_null(qoc_optimize(p, NULL, &error));
  ASSERT_SAYS(error.message, refusals[_i][1]);
  ck_assert_int_eq(error.status, AD_INVALID);
  qoc_problem_free(p);
}
END_TEST

static const char *const bad_json[][2] = {{"{'a': 1,\n 'a': 2}", "a: duplicate key"},
                                          {"{'a': 1e999}", "finite"},
                                          {"{'a': 1} x", "line 1"},
                                          {"{'a':\n NaN}", "line 2"}};

START_TEST(refuses_doubtful_json) {
  qoc_problem *p = qubit_with("{}");
  set_json(p, "", bad_json[_i][0]);
  ASSERT_SAYS(qoc_problem_error(p)->message, bad_json[_i][1]);
  qoc_problem_clear_error(p);
  ASSERT_NEAR(value_at(p, (double[]){0}, "cost"), 1, 1e-14);
}
END_TEST

START_TEST(says_how_much_memory_it_needs) {
  ad_error error = {0};
  qoc_problem *p = qubit_with("{'modes.q.levels': 4e6, 'goal': {'gate': 'QFT'}}");
  ck_assert_ptr_null(qoc_model_new(p, NULL, &error));
  ck_assert_int_eq(error.status, AD_NO_MEMORY);
  ASSERT_SAYS(error.message, "need 5.12e+08 MB");
  qoc_problem_free(p);
}
END_TEST

START_TEST(warns_of_a_coarse_grid) {
  qoc_model *m = model_of(qubit_with((const char *[]){"{'controls.x.signal': 'cos(t)'}",
                                                      "{'controls.x.signal': 'cos(60*t)'}",
                                                      "{'controls.x.carriers': [20]}"}[_i]),
                          NULL, 1);
  ck_assert_int_eq(m->warnings.count, _i > 0);
  if (_i) ASSERT_SAYS(*m->warnings.items, "too coarse");
  qoc_model_free(m);
}
END_TEST

START_TEST(a_saved_problem_keeps_its_matrices) {
  qoc_problem *p = qubit_with("{'drift': 'H'}");
  ad_matrix *h = ad_matrix_dense(AD_COMPLEX, 2, 2,
                                 (double[]){0.1, 0, 1.0 / 3, 0.7, 1.0 / 3, -0.7, 0, 0}, NULL);
  qoc_define(p, "H", h);
  ad_matrix_free(h);
  char *folder = temporary_folder(), *path = qoc_format(NULL, "%s/p.json", folder);
  ck_assert(qoc_problem_save(p, path, NULL));
  double loaded = value_at(qoc_problem_load(path), (double[]){0.2}, "cost"),
         built = value_at(p, (double[]){0.2}, "cost");
  ck_assert_double_eq(loaded, built);
  free(path);
  remove_folder(folder);
}
END_TEST

SUITE(problems, {an_expression_has_this_entry, AD_COUNT(entries)},
      {refuses_a_bad_problem, AD_COUNT(refusals)}, {refuses_doubtful_json, AD_COUNT(bad_json)},
      {says_how_much_memory_it_needs}, {warns_of_a_coarse_grid, 3},
      {a_saved_problem_keeps_its_matrices})

/* A result's parameters, and runs that start from them. */
#include "qoc/files/file.h"
#include "tests/support.h"

/* Too short to flip the qubit, so that the limits are reached. */
static qoc_problem *hurried(const char *changes) {
  qoc_problem *p = qubit_with(
      "{'steps': 12, 'constants.d': 0.3, 'drift': 'd*z(q)', 'controls.x.bounds': [-1, 1], "
      "'controls.+': {'name': 'y', 'operator': 'y(q)', 'bounds': [-0.5, null]}, "
      "'optimizer.iterations': 25}");
  edit_with(p, changes);
  return p;
}

#define BOTH(key, value) "'controls.x." key "': " value ", 'controls.y." key "': " value
#define PAIR "'pairs': [{'controls': ['x', 'y'], 'max': 0.8}]"
#define FREE                                                                                       \
  "'free': [{'name': 'd', 'bounds': [0.1, 1]}, {'name': 'duration', 'bounds': [0.5, 1.2]}]"
#define SPLINE "{'type': 'bspline', 'count': 5, 'zero_ends': true}"
#define FOURIER "{'type': 'fourier', 'count': 3}"
static const char *const variants[] = {
    "{}",
    "{" PAIR ", " FREE "}",
    "{" BOTH("shape", SPLINE) ", " BOTH("slew", "4") ", " PAIR ", " FREE "}",
    "{" BOTH("slew", "2") "}",
    "{" BOTH("shape", FOURIER) ", 'controls.x.slew': 0.1, " PAIR "}",
    "{" BOTH("shape", SPLINE) ", " BOTH("carriers", "[0.1, 1]") ", " PAIR "}",
    "{" BOTH("carriers", "[0.5]") ", 'controls.x.bounds': ['-t', 't'], 'controls.y.slew': 1, "
                                  "'solver.time': 'continuous'}",
    "{" BOTH("shape", FOURIER) ", " BOTH("carriers", "[0.5]") ", 'solver.time': 'continuous'}",
    "{'controls.x.shape': {'type': 'formula', 'value': '3*d*t'}, " FREE "}",
    "{'optimizer.starts': 3, 'optimizer.iterations': 2, 'optimizer.stages': [{'steps': 3}]}",
    ("{'duration': 4, 'controls.x.shape': {'type': 'samples', 'rate': 3}, 'optimizer.shortest': "
     "{}, "
     "'costs': [{'type': 'infidelity', 'below': 1e-3}]}")};

/* Frees the problem and the config. */
static qoc_result *run_with(qoc_problem *p, qoc_config *config, ad_error *error) {
  qoc_result *r = qoc_optimize_with(p, config, error);
  qoc_config_free(config);
  qoc_problem_free(p);
  return r;
}

static void assert_reproduced(const qoc_result *first, qoc_config *config, const char *method) {
  qoc_problem *p = qoc_problem_copy(qoc_result_problem(first));
  set_json(p, "optimizer", "{'iterations': 0}");
  set_json(p, "optimizer.method", method);
  ad_error error = {0};
  qoc_result *second = run_with(p, config, &error);
  ASSERT_OK(&error);
  int64_t steps, columns;
  const double *pulse = qoc_result_pulse(first, &steps, &columns);
  assert_close(qoc_result_pulse(second, NULL, NULL), pulse, steps * columns, 1e-12);
  ASSERT_NEAR(qoc_result_number(second, "cost"), qoc_result_number(first, "cost"), 1e-11);
  qoc_result_free(second);
}

START_TEST(a_run_starts_where_another_ended) {
  char *folder = temporary_folder();
  qoc_problem *p = hurried(variants[_i / 2]);
  if (_i % 2) edit_with(p, "{'optimizer.method': 'adam', 'optimizer.rate': 0.2}");
  qoc_result *first = optimized(p, &(qoc_options){.out = _i % 2 ? NULL : folder});
  for (int bounded = 0; bounded < 2; bounded++) {
    qoc_config *config = qoc_config_new();
    if (_i % 2)
      qoc_config_parameters_of(config, first);
    else
      qoc_config_parameters_file(config, folder);
    assert_reproduced(first, config, bounded ? "'lbfgsb'" : "'descent'");
  }
  qoc_result_free(first);
  remove_folder(folder);
}
END_TEST

/* The bound scales this series down, which the coefficients must include. */
START_TEST(they_are_the_weights_of_the_basis_functions) {
  qoc_result *r = optimized(
      hurried("{'controls.x.shape': " FOURIER
              ", 'controls.x.carriers': [0.7, 2], 'free': [{'name': 'd', 'bounds': [0.1, 1]}]}"),
      NULL);
  const char *const names[] = {"controls.x.I1", "controls.x.Q1", "controls.x.I2",
                               "controls.x.Q2", "controls.y",    "free.d"};
  for (int i = 0; i < 6; i++) ck_assert_str_eq(qoc_result_parameter_name(r, i), names[i]);
  ck_assert(!qoc_result_parameter_name(r, 6) && !qoc_result_parameter(r, "controls.x", NULL));
  const double *u = qoc_result_pulse(r, NULL, NULL);
  for (int j = 0; j < 12; j++, u += 2) {
    double t = (j + 0.5) / 12, sum = 0;
    for (int e = 0; e < 4; e++) {
      const double *c = qoc_result_parameter(r, names[e], NULL);
      sum += (c[0] + c[1] * sin(2 * AD_PI * t) + c[2] * cos(2 * AD_PI * t)) *
             (e % 2 ? sin : cos)((e < 2 ? 0.7 : 2) * t);
    }
    assert_close(u, (double[]){sum, qoc_result_parameter(r, "controls.y", NULL)[j]}, 2, 1e-13);
  }
  ck_assert_double_eq(*qoc_result_parameter(r, "free.d", NULL), qoc_result_number(r, "found.d"));
  qoc_result_free(r);
}
END_TEST

static ad_var squared(ad_var x, void *unused) { return ad_reshape(ad_abs2(x), AD_SHAPE(2, 1)); }

START_TEST(a_pulse_map_has_its_own_vector) {
  qoc_problem *p = qubit_with("{'steps': 2, 'optimizer.iterations': 0}");
  qoc_set_pulse_map(p, 2, (double[]){1, 1}, squared, NULL);
  qoc_config *config = qoc_config_new();
  qoc_config_parameter(config, "pulse_map", (double[]){7}, 1);
  qoc_config_parameter(config, "pulse_map", (double[]){-2, 3}, 2);
  qoc_result *r = run_with(p, config, NULL);
  int64_t count;
  assert_close(qoc_result_parameter(r, "pulse_map", &count), (double[]){-2, 3}, 2, 0);
  ck_assert_int_eq(count, 2);
  assert_close(qoc_result_pulse(r, NULL, NULL), (double[]){4, 9}, 2, 0);
  qoc_result_free(r);
}
END_TEST

static bool stop_often(const qoc_progress *progress, void *unused) {
  return progress->iteration % 7 != 6;
}

START_TEST(they_survive_resuming) {
  char *folder = temporary_folder();
  const char *changes = variants[AD_COUNT(variants) - 1 - _i];
  qoc_result *whole = optimized(hurried(changes), NULL), *resumed = NULL;
  do {
    qoc_result_free(resumed);
    resumed = optimized(hurried(changes),
                        &(qoc_options){.out = folder, .resume = true, .progress = stop_often});
  } while (strstr(qoc_result_json(resumed), "\"interrupted\""));
  int64_t count;
  const double *wanted = qoc_result_parameter(whole, "controls.x", &count);
  assert_close(qoc_result_parameter(resumed, "controls.x", NULL), wanted, count, 0);
  qoc_result_free(whole);
  qoc_result_free(resumed);
  remove_folder(folder);
}
END_TEST

#define X_IS(values) "'controls': {'x': {'values': " values "}}"
static const char *const mismatches[][2] = {
    {"", "controls.x is missing"},
    {", 'controls': {'xx': {'values': [0, 0]}}",
     "the problem has no controls.xx; did you mean \"controls.x\"?"},
    {", " X_IS("[0, 0, 0]"), "controls.x has 3 values, but the problem takes 2"},
    {", " X_IS("[1, 1.5]"),
     "controls.x: value 1 is 1.5, but the problem's bounds and limits hold it to 1"},
    {", " X_IS("[0, 0.75]"),
     "controls.x: value 1 is 0.75, but the problem's bounds and limits hold it to 0.5"},
    {", " X_IS("[0, null]"), "controls.x.values[1] (line 1): must be a number"},
    {", 'controls': {'x': {'values': [0, 0], 'shape': 'fourier, count 2'}}",
     "controls.x is of the shape \"fourier, count 2\", but the problem has \"a value for each "
     "step\""},
    {", 'units': 'GHz'", "the units are \"GHz\", but those of the problem are \"natural\""},
    {", 'duration': 2", "the duration is 2, but that of the problem is 1; take the problem in "
                        "solved.json, or leave the duration out of the parameters"}};

START_TEST(a_mismatch_is_named) {
  char *folder = temporary_folder(), *path = qoc_format(NULL, "%s/p.json", folder),
       *wanted = qoc_format(NULL, "%s: %s", path, mismatches[_i][1]);
  qoc_buffer text = {0};
  qoc_print(&text, "{'format': 1%s}", mismatches[_i][0]);
  for (char *quote; (quote = strchr(text.data, '\''));) *quote = '"';
  ck_assert(qoc_write_file(path, text, NULL));
  qoc_config *config = qoc_config_new();
  qoc_config_parameters_file(config, path);
  ad_error error = {0};
  ck_assert_ptr_null(
      run_with(qubit_with("{'steps': 2, 'controls.x.bounds': [-1, 1], 'controls.x.slew': 1}"),
               config, &error));
  ck_assert_str_eq(error.message, wanted);
  free(path);
  free(wanted);
  remove_folder(folder);
}
END_TEST

SUITE(parameters, {a_run_starts_where_another_ended, 2 * AD_COUNT(variants)},
      {they_are_the_weights_of_the_basis_functions}, {a_pulse_map_has_its_own_vector},
      {they_survive_resuming, 2}, {a_mismatch_is_named, AD_COUNT(mismatches)})

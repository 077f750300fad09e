/* Settings behind a handle. */
#include "tests/support.h"
#include <unistd.h>

#define PROBLEM "{'modes.q.levels': 3, 'controls.x.operator': 'a(q) + adag(q)', 'drift': 'n(q)^2'}"

static bool stop_at(const qoc_progress *progress, void *last) {
  return progress->iteration < *(int *)last;
}

START_TEST(a_config_does_what_the_options_do) {
  ad_error error = {0};
  char *folder = temporary_folder(), *name = strdup(folder), backend[] = "cpu-portable";
  double *start = noise(10, 1);
  qoc_result *wanted =
      optimized(qubit_with(PROBLEM),
                &(qoc_options){backend, 1, start, .progress = stop_at, .data = &(int){5}});
  qoc_config *config = qoc_config_new();
  int last = 2;
  qoc_config_backend(config, backend);
  qoc_config_threads(config, 1);
  qoc_config_start(config, start, 10, 1);
  qoc_config_folder(config, name);
  qoc_config_progress(config, stop_at, &last);
  /* The config has copies of these. */
  *backend = '?';
  free(start);
  free(name);

  qoc_problem *p = qubit_with(PROBLEM);
  qoc_result_free(qoc_optimize_with(p, config, &error));
  last = 5;
  qoc_config_start(config, NULL, 0, 0); /* so that only the checkpoint leads to the same pulse */
  qoc_config_resume(config, true);
  qoc_result *got = qoc_optimize_with(p, config, &error);
  ASSERT_OK(&error);
  assert_same_pulse(got, wanted);
  ASSERT_SAYS(qoc_result_json(got), "\"backend\": \"cpu-portable\"");

  char *samples = qoc_format(NULL, "%s/samples.csv", folder),
       *page = qoc_format(NULL, "%s/page.html", folder);
  qoc_result *played = qoc_export_with(got, 10, samples, config, &error);
  ck_assert(qoc_check_truncation_with(got, config, &error) &&
            qoc_report_with(got, NULL, page, config, &error));
  ASSERT_NEAR(qoc_result_number(played, "cost"), qoc_result_number(got, "cost"), 1e-12);
  ck_assert_double_eq(qoc_result_number(got, "truncation.levels.q"), 4);
  ck_assert(access(samples, R_OK) == 0 && access(page, R_OK) == 0);
  qoc_result_free(played);
  qoc_result_free(got);
  qoc_result_free(wanted);
  qoc_problem_free(p);
  qoc_config_free(config);
  free(samples);
  free(page);
  remove_folder(folder);
}
END_TEST

START_TEST(a_model_outlives_its_config) {
  qoc_config *config = qoc_config_new();
  qoc_config_backend(config, "cpu-portable");
  qoc_problem *p = qubit_with("{}");
  qoc_model *m = qoc_model_new_with(p, config, NULL);
  qoc_config_free(config);
  qoc_problem_free(p);
  qoc_result *r = qoc_evaluate(m, (double[10]){0}, NULL, NULL);
  qoc_model_free(m);
  ASSERT_SAYS(qoc_result_json(r), "\"backend\": \"cpu-portable\"");
  qoc_result_free(r);
}
END_TEST

static const char *const refusals[] = {
    "the config is NULL: pass one from qoc_config_new, which gives NULL without memory",
    "a starting pulse cannot have 0 steps of 1 controls",
    "the starting pulse has 5 steps of 2 controls, but the problem has 10 of 1",
    "several processes need a sum function and a rank below their number"};

START_TEST(refuses_a_bad_config) {
  ad_error error = {0};
  qoc_config *config = _i ? qoc_config_new() : NULL;
  if (_i <= 1) qoc_config_start(config, (double[1]){0}, 0, 1);
  if (_i == 2) qoc_config_start(config, (double[10]){0}, 5, 2);
  if (_i == 3) qoc_config_processes(config, 0, 2, NULL, NULL);
  qoc_problem *p = qubit_with("{}");
  ck_assert_ptr_null(qoc_optimize_with(p, config, &error));
  ck_assert_str_eq(error.message, refusals[_i]);
  qoc_problem_free(p);
  qoc_config_free(config);
}
END_TEST

SUITE(config, {a_config_does_what_the_options_do}, {a_model_outlives_its_config},
      {refuses_a_bad_config, AD_COUNT(refusals)})

#include "tests/support.h"
#include "qoc/spec/problem.h"
#include <ftw.h>
#include <stdio.h>

Suite *make_suite(const char *name, const listed_test *tests) {
  Suite *suite = suite_create(name);
  TCase *all = tcase_create(name);
  tcase_set_timeout(all, 300);
  for (; tests->test; tests++) tcase_add_loop_test(all, tests->test, 0, AD_MAX(1, tests->repeats));
  suite_add_tcase(suite, all);
  return suite;
}

/* Each test is a forked process, so nothing here may start CUDA. */
int run_suites(Suite *const *suites, int count) {
  SRunner *runner = srunner_create(NULL);
  for (int i = 0; i < count; i++) srunner_add_suite(runner, suites[i]);
  srunner_run_all(runner, CK_ENV);
  bool passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
  srunner_free(runner);
  return !passed;
}

const char *test_path(const char *name) {
  static char path[4096];
  snprintf(path, sizeof path, TESTS_FOLDER "/%s", name);
  return path;
}

qoc_problem *sample_problem(int index) {
  static const char *const names[SAMPLE_PROBLEMS] = {
      "terms",      "shapes",  "open",  "lossy",  "free",     "stages",  "mixed",
      "continuous", "delayed", "local", "moving", "formulas", "limited", "robust"};
  char path[4096];
  snprintf(path, sizeof path, TESTS_FOLDER "/problems/%s.json", names[index]);
  return qoc_problem_load(path);
}

static char *double_quoted(const char *json) {
  char *text = strdup(json);
  for (char *quote = strchr(text, '\''); quote; quote = strchr(quote, '\'')) *quote = '"';
  return text;
}

void set_json(qoc_problem *p, const char *path, const char *json) {
  char *text = double_quoted(json);
  qoc_set(p, path, text);
  free(text);
}

void edit_with(qoc_problem *p, const char *changes) {
  char *text = double_quoted(changes);
  cJSON *edits = qoc_json_parse(text, false, NULL);
  ck_assert_msg(edits != NULL, "not JSON: %s", text);
  QOC_EACH(edit, edits) qoc_json_set(p->root, edit->string, cJSON_Duplicate(edit, true), &p->error);
  ASSERT_OK(&p->error);
  cJSON_Delete(edits);
  free(text);
}

qoc_problem *qubit_with(const char *changes) {
  qoc_problem *p = qoc_problem_new("natural", 1, 10);
  qoc_add_mode(p, "q", 2);
  qoc_add_control(p, "x", "x(q)", -INFINITY, INFINITY);
  qoc_add_transfer(p, "ket(0)", "ket(1)");
  edit_with(p, changes);
  return p;
}

qoc_model *model_of(qoc_problem *p, const char *backend, int threads) {
  ad_error error = {0};
  qoc_model *m = qoc_model_new(p, &(qoc_options){backend, threads}, &error);
  ASSERT_OK(&error);
  qoc_problem_free(p);
  return m;
}

double value_at(qoc_problem *p, const double *controls, const char *path) {
  ad_error error = {0};
  qoc_model *m = model_of(p, NULL, 1);
  double *pulse = noise(qoc_sample_count(m), 0);
  for (int64_t i = 0; i < qoc_sample_count(m); i++) pulse[i] = controls[i % m->spec->column_count];
  qoc_result *result = qoc_evaluate(m, pulse, NULL, &error);
  ASSERT_OK(&error);
  double value = qoc_result_number(result, path);
  qoc_result_free(result);
  qoc_model_free(m);
  free(pulse);
  return value;
}

qoc_result *optimized(qoc_problem *p, const qoc_options *options) {
  ad_error error = {0};
  qoc_result *result = qoc_optimize(p, options, &error);
  ASSERT_OK(&error);
  qoc_problem_free(p);
  return result;
}

void assert_problem_refused(qoc_problem *p, const char *message) {
  ad_error error = {0};
  ck_assert_ptr_null(qoc_optimize(p, NULL, &error));
  ck_assert_str_eq(error.message, message);
  ck_assert_int_eq(error.status, AD_INVALID);
  qoc_problem_free(p);
}

ad_tape *tape_on(const char *backend, int threads) {
  ad_error error = {0};
  ad_tape *tape = ad_tape_new(backend, threads, &error);
  ASSERT_OK(&error);
  return tape;
}

double *noise(int64_t count, uint64_t seed) {
  double *values = AD_NEW(double, count, NULL);
  for (int64_t i = 0; i < count; i++) values[i] = ad_random_normal(&seed);
  return values;
}

void assert_close(const double *got, const double *wanted, int64_t count, double tolerance) {
  double scale = 1;
  for (int64_t i = 0; i < count; i++) scale = fmax(scale, fabs(wanted[i]));
  for (int64_t i = 0; i < count; i++)
    if (!(fabs(got[i] - wanted[i]) <= tolerance * scale))
      ck_abort_msg("entry %lld is %.17g, not %.17g", (long long)i, got[i], wanted[i]);
}

void assert_slopes(qoc_model *m, double *x, int stride) {
  const double step = 2e-6;
  double *gradient = noise(m->ansatz.count, 0);
  ck_assert(isfinite(qoc_objective(m, x, gradient, NULL)));
  for (int64_t i = m->ansatz.count - 1; i >= 0; i -= stride) {
    double middle = x[i];
    x[i] = middle + step;
    double above = qoc_objective(m, x, NULL, NULL);
    x[i] = middle - step;
    ASSERT_NEAR(gradient[i], (above - qoc_objective(m, x, NULL, NULL)) / (2 * step), 2e-6);
    x[i] = middle;
  }
  free(gradient);
}

void assert_same_pulse(const qoc_result *a, const qoc_result *b) {
  int64_t steps, controls, other_steps;
  const double *first = qoc_result_pulse(a, &steps, &controls),
               *second = qoc_result_pulse(b, &other_steps, NULL);
  ck_assert(steps > 0 && steps == other_steps);
  assert_close(first, second, steps * controls, 0);
}

char *temporary_folder(void) {
  char *folder =
      qoc_format(NULL, "%s/qoctape-test-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : P_tmpdir);
  ck_assert_ptr_nonnull(mkdtemp(folder));
  return folder;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
  return remove(path);
}

void remove_folder(char *folder) {
  ck_assert_int_eq(nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
  free(folder);
}

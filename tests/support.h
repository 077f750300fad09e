/* What the tests share. JSON is written with single quotes. */
#ifndef TESTS_SUPPORT_H
#define TESTS_SUPPORT_H

#include "ops/toolkit.h"
#include "qoc/files/text.h"
#include "qoc/objective/model.h"
#include <check.h>
#include <stdlib.h>
#include <string.h>

#define ASSERT_OK(error) ck_assert_msg((error)->status == AD_OK, "%s", (error)->message)
#define ASSERT_SAYS(text, words)                                                                   \
  ck_assert_msg(strstr(text, words) != NULL, "\"%s\" lacks \"%s\"", text, words)
#define ASSERT_NEAR(got, wanted, tolerance) ck_assert_double_eq_tol(got, wanted, tolerance)

/* A suite of tests, each with how many times it runs, for the values of _i. */
typedef struct {
  const TTest *test;
  int repeats;
} listed_test;
#define SUITE_FUNCTION(name) Suite *name##_suite(void) // NOLINT(bugprone-macro-parentheses)
#define SUITE(name, ...)                                                                           \
  SUITE_FUNCTION(name) { return make_suite(#name, (listed_test[]){__VA_ARGS__, {0}}); }
Suite *make_suite(const char *name, const listed_test *tests);
int run_suites(Suite *const *suites, int count);

enum { SAMPLE_PROBLEMS = 14, CONTINUOUS_SAMPLE = 7 };
/* One of the files in tests/problems, which together use every feature. */
qoc_problem *sample_problem(int index);
/* A path under tests/, good until the next call. */
const char *test_path(const char *name);

/* A qubit that is to be flipped in a time of 1, with the keys of `changes` put over it. */
qoc_problem *qubit_with(const char *changes);
void edit_with(qoc_problem *problem, const char *changes);
void set_json(qoc_problem *problem, const char *path, const char *json);

/* These free the problem, and must succeed. The pulse is the same at every step. */
qoc_model *model_of(qoc_problem *problem, const char *backend, int threads);
double value_at(qoc_problem *problem, const double *controls, const char *path);
qoc_result *optimized(qoc_problem *problem, const qoc_options *options);
/* This frees it too, and optimising it must fail with just this message. */
void assert_problem_refused(qoc_problem *problem, const char *message);

ad_tape *tape_on(const char *backend, int threads);
/* Normal numbers, for free(). */
double *noise(int64_t count, uint64_t seed);
void assert_close(const double *got, const double *wanted, int64_t count, double tolerance);
/* Compares the gradient with finite differences, for every `stride`th parameter from the last. */
void assert_slopes(qoc_model *model, double *x, int stride);
void assert_same_pulse(const qoc_result *a, const qoc_result *b);

/* A new folder, and the removal of one with all that it holds. */
char *temporary_folder(void);
void remove_folder(char *folder);

#endif

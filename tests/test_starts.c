/* Several starts. */
#include "tests/support.h"

/* One value against a detuning: the lobes of Rabi's formula are traps, and only the outermost of
 * those within the bounds meets the requirement. */
static qoc_problem *trapped(const char *changes) {
  qoc_problem *p = qubit_with(
      "{'steps': 1, 'drift': '2*z(q)', 'controls.x.bounds': [0, 12], 'controls.x.guess': 4, "
      "'costs': "
      "[{'type': 'infidelity', 'below': 0.035}], 'optimizer': {'starts': 20, 'iterations': 12}}");
  edit_with(p, changes);
  return p;
}

static double of_start(const qoc_result *r, int start, const char *key) {
  char *path = qoc_format(NULL, "starts.%d.%s", start, key);
  double value = qoc_result_number(r, path);
  free(path);
  return value;
}

static const char *const variants[] = {
    "{}",
    "{'optimizer.method': 'adam', 'optimizer.iterations': 40}",
    "{'controls.x.slew': 1}",
    "{'optimizer.stages': [{'iterations': 2}]}",
    "{'optimizer.shortest': {'min': 0.9}}",
    ("{'constants.a': 4, 'free': [{'name': 'a', 'bounds': [0, 12]}], 'controls.x.bounds': [1, 1], "
     "'controls.x.operator': 'a*x(q)'}")};

START_TEST(leaves_the_trap_of_a_guess_and_stops_when_met) {
  qoc_result *r = optimized(trapped(variants[_i]), NULL);
  int best = (int)qoc_result_number(r, "best_start");
  ck_assert_msg(qoc_result_met(r), "%s", qoc_result_summary(r));
  ck_assert_int_gt(best, 0);
  ck_assert(isnan(of_start(r, best < 16 ? 16 : 20, "cost")));
  for (int i = 0; i < best; i++) ck_assert_double_gt(of_start(r, i, "worst_ratio"), 1);
  ck_assert_double_eq(of_start(r, best, "cost"), qoc_result_number(r, "cost"));
  ASSERT_SAYS(qoc_result_summary(r), "(met), the best");
  qoc_result_free(r);
}
END_TEST

START_TEST(the_first_start_is_the_plain_run_and_the_best_is_returned) {
  qoc_problem *one = sample_problem(_i), *several;
  qoc_set_number(one, "optimizer.iterations", 3);
  qoc_set_number(several = qoc_problem_copy(one), "optimizer.starts", 3);
  qoc_result *plain = optimized(one, NULL), *r = optimized(several, NULL);
  int64_t rows, columns;
  const double *history = qoc_result_history(plain, &rows, &columns);
  assert_close(qoc_result_history(r, NULL, NULL), history, rows * columns, 0);
  ck_assert_double_eq(of_start(r, 0, "cost"), qoc_result_number(plain, "cost"));
  ck_assert_double_eq(of_start(r, (int)qoc_result_number(r, "best_start"), "cost"),
                      qoc_result_number(r, "cost"));
  qoc_result_free(plain);
  qoc_result_free(r);
}
END_TEST

static bool stop_now_and_then(const qoc_progress *progress, void *period) {
  return (progress->iteration + 1) % *(int *)period != 0;
}

START_TEST(an_interrupted_or_unmet_run_keeps_its_best) {
  for (int period = 5; period < 120; period += 19) {
    qoc_result *r = optimized(trapped("{'costs.0.below': 1e-3, 'optimizer.starts': 6}"),
                              &(qoc_options){.progress = stop_now_and_then, .data = &period});
    double least = INFINITY;
    for (int i = 0; i < 6; i++) least = fmin(least, of_start(r, i, "cost"));
    ck_assert_double_eq(qoc_result_number(r, "cost"), least);
    qoc_result_free(r);
  }
}
END_TEST

/* The starting pulse is given only the first time, so the checkpoint has to remember it. */
START_TEST(resumes_to_the_very_same_pulse) {
  char *folder = temporary_folder();
  const char *changes = variants[_i / 2];
  const double *start = _i % 2 ? (double[]){1} : NULL;
  qoc_result *whole = optimized(trapped(changes), &(qoc_options){.start = start}), *resumed = NULL;
  int period = (int)qoc_result_number(whole, "iterations") / 3;
  do {
    qoc_result_free(resumed);
    resumed = optimized(trapped(changes), &(qoc_options){.start = start,
                                                         .out = folder,
                                                         .resume = true,
                                                         .progress = stop_now_and_then,
                                                         .data = &period});
    start = NULL;
  } while (strstr(qoc_result_json(resumed), "\"interrupted\""));
  assert_same_pulse(whole, resumed);
  ck_assert_double_gt(qoc_result_number(whole, "best_start"), 0);
  for (int i = 0; !isnan(of_start(whole, i, "cost")); i++) {
    ck_assert_double_eq(of_start(whole, i, "cost"), of_start(resumed, i, "cost"));
    ck_assert_double_eq(of_start(whole, i, "iterations"), of_start(resumed, i, "iterations"));
  }
  qoc_result_free(whole);
  qoc_result_free(resumed);
  remove_folder(folder);
}
END_TEST

static ad_var fails_far_out(ad_var pulse, void *unused) {
  return ad_scale(ad_sum(ad_log(ad_shift(ad_scale(pulse, -1), 9))), 1e-9);
}

static ad_var refuses_far_out(ad_var pulse, void *unused) {
  return ad_value(ad_max(pulse)) > 9 ? ad_tape_fail(pulse.tape, AD_CALLBACK, "too far")
                                     : ad_scale(ad_sum(pulse), 0);
}

/* A value that is not finite costs only its start, and any other failure ends the run. */
START_TEST(a_start_that_fails_leaves_the_others) {
  qoc_problem *p = trapped("{}");
  qoc_add_custom_cost(p, "wall", 1, QOC_PULSE, _i ? refuses_far_out : fails_far_out, NULL);
  ad_error error = {0};
  qoc_result *r = qoc_optimize(p, NULL, &error);
  ck_assert_int_eq(error.status, _i ? AD_CALLBACK : AD_OK);
  ASSERT_SAYS(qoc_result_json(r), "{\"stopped\": \"failed\"");
  ck_assert_double_le(qoc_result_number(r, "cost"), of_start(r, 0, "cost"));
  ck_assert(!isnan(of_start(r, 19, "iterations")) == !_i);
  qoc_result_free(r);
  qoc_problem_free(p);
}
END_TEST

SUITE(starts, {leaves_the_trap_of_a_guess_and_stops_when_met, AD_COUNT(variants)},
      {the_first_start_is_the_plain_run_and_the_best_is_returned, 6},
      {an_interrupted_or_unmet_run_keeps_its_best},
      {resumes_to_the_very_same_pulse, 2 * AD_COUNT(variants)},
      {a_start_that_fails_leaves_the_others, 2})

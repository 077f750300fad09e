/* Checkpoints. */
#include "qoc/files/file.h"
#include "tests/support.h"

static bool stop_now_and_then(const qoc_progress *progress, void *period) {
  return (progress->iteration + 1) % *(int *)period != 0;
}

static qoc_problem *shortened(int index) {
  qoc_problem *p = sample_problem(index);
  qoc_set_number(p, "optimizer.iterations", 130);
  return p;
}

static void assert_same_history(const qoc_result *a, const qoc_result *b) {
  int64_t rows, columns, other_rows;
  const double *first = qoc_result_history(a, &rows, &columns),
               *second = qoc_result_history(b, &other_rows, NULL);
  ck_assert_int_eq(rows, other_rows);
  assert_close(first, second, rows * columns, 0);
}

START_TEST(a_broken_run_ends_on_the_very_same_pulse) {
  char *folder = temporary_folder();
  qoc_result *whole = optimized(shortened(_i), &(qoc_options){.threads = 1}), *resumed = NULL;
  int period = 25, breaks = -1;
  do {
    qoc_result_free(resumed);
    resumed = optimized(shortened(_i), &(qoc_options){.threads = 1 + ++breaks % 2,
                                                      .out = folder,
                                                      .resume = true,
                                                      .progress = stop_now_and_then,
                                                      .data = &period});
  } while (strstr(qoc_result_json(resumed), "\"interrupted\""));
  ck_assert_int_ge(breaks, 1);
  assert_same_pulse(whole, resumed);
  assert_same_history(whole, resumed);
  qoc_result_free(whole);
  qoc_result_free(resumed);
  remove_folder(folder);
}
END_TEST

START_TEST(refuses_another_problem_or_a_damaged_checkpoint) {
  char *folder = temporary_folder(), *path = qoc_format(NULL, "%s/checkpoint.bin", folder);
  qoc_result_free(
      optimized(qubit_with("{'optimizer.iterations': 2}"), &(qoc_options){.out = folder}));
  qoc_buffer bytes;
  ck_assert(qoc_read_file(path, 1e6, &bytes, NULL));
  bytes.data[bytes.size / 2] ^= _i == 2 ? 1 : 0;
  ck_assert(qoc_write_file(path, bytes, NULL));
  ad_error error = {0};
  qoc_problem *p =
      qubit_with((const char *[]){"{'drift': '1e-9*z(q)'}", "{'optimizer.seed': 1}", "{}"}[_i]);
  ck_assert_ptr_null(qoc_optimize(p, &(qoc_options){.out = folder, .resume = true}, &error));
  ASSERT_SAYS(error.message, _i == 2 ? "checksum" : "different problem");
  qoc_problem_free(p);
  free(path);
  remove_folder(folder);
}
END_TEST

SUITE(resume, {a_broken_run_ends_on_the_very_same_pulse, SAMPLE_PROBLEMS},
      {refuses_another_problem_or_a_damaged_checkpoint, 3})

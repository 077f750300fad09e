/* Pulse files whose times are not simply the starts of the problem's steps. */
#include "qoc/formats/pulse.h"
#include "qoc/formats/regrid.h"
#include "tests/support.h"

static const qoc_layout four_steps = {4, 1, 0.5, (const char *[]){"u"}, "GHz", "ns"};

typedef struct {
  const char *text;
  double pulse[4];
  const char *said; /* the notes, or the error */
  bool resample, are_points;
  double rate;
} reading;

static bool read_as(const reading *c, double *pulse) {
  ad_error error = {0};
  qoc_warnings notes = {0};
  qoc_rows rows = {&four_steps, 0, &notes, &error};
  ck_assert_msg(qoc_parse_rows(&rows, c->text, strlen(c->text)), "%s", error.message);
  rows.are_points = c->are_points;
  bool ok = qoc_regrid(&rows, c->rate, c->resample, pulse);
  qoc_buffer said = {0};
  qoc_print(&said, "%s", error.message);
  for (int64_t i = 0; i < notes.count; i++)
    qoc_print(&said, "%s%s", i ? " | " : "", notes.items[i]);
  ck_assert_str_eq(said.data, c->said);
  free(said.data);
  qoc_free_warnings(&notes);
  qoc_free_rows(&rows);
  return ok;
}

#define RESAMPLED(from) "was resampled from " from " to 4 steps, by the mean over each"
#define JOINED " of the lines that join the points"

static const reading fitting[] = {
    {"t,u\n.25,1\n.75,2\n1.25,3\n1.75,4", {1, 2, 3, 4}, ""},
    {"t,u\n0,1\n.5,2\n1,3\n1.5,4\n2,4", {1, 2, 3, 4}, ""},
    {"t,u\n0,1\n.5,2\n1,3\n1.5,4\n2,0", {1, 2, 3, 4}, ""},
    {"t,u\n0,1\n.5,2\n1,3\n1.5,4\n2,5",
     {1, 2, 3, 4},
     "each row is held until the next, so the last, at the end time, is not played"},
    {"t,u\n.5,1\n1,2\n1.5,3\n2,4", {1, 2, 3, 4}, "the times were taken for the ends of the steps"},
    {"u\n1\n2\n3\n4", {1, 2, 3, 4}, "", .rate = 2},
    {"u\n1\n3", {1, 1, 3, 3}, RESAMPLED("2 steps"), true, .rate = 1},
    {"t,u\n0,1\n1,3", {1, 1, 3, 3}, RESAMPLED("2 steps"), true},
    {"t,u\n.5,1\n1.5,3", {1, 1, 3, 3}, RESAMPLED("2 steps"), true},
    {"t,u\n1,1\n2,3", {1, 1, 3, 3}, RESAMPLED("2 steps"), true},
    {"t,u\n0,1\n1,3\n2,9", {1, 1, 3, 3}, RESAMPLED("2 steps"), true},
    {"t,u\n0,3\n.666667,6\n1.33333,9", {3, 5, 7, 9}, RESAMPLED("3 steps"), true},
    {"t,u\n0,4\n.125,8\n1.5,1\n2,1", {7, 8, 8, 1}, RESAMPLED("3 steps"), true},
    {"t,u\n0,1\n1,1\n1,3\n2,3", {1, 1, 3, 3}, RESAMPLED("3 steps"), true},
    {"t,u\n-1,1\n0,3",
     {1, 1, 3, 3},
     RESAMPLED("2 steps") " | starts at -1 ns, which was taken for the time 0",
     true},
    {"t,u\n0,2\n.625,4",
     {2, 3.5, 2, 0},
     RESAMPLED("2 steps") " | lasts 1.25 ns, so it was padded with zeros to the problem's 2 ns",
     true},
    {"t,u\n0,1\n1.5,3",
     {1, 1, 1, 3},
     RESAMPLED("2 steps") " | lasts 3 ns, so it was cut to the problem's 2 ns",
     true},
    {"t,u\n0,0\n.5,2\n1,4\n1.5,2\n2,0", {1, 3, 3, 1}, RESAMPLED("5 points") JOINED, false, true},
    {"t,u\n0,0\n2,8", {1, 3, 5, 7}, RESAMPLED("2 points") JOINED, true, true}};

START_TEST(finds_the_value_on_each_step) {
  double pulse[4];
  ck_assert(read_as(&fitting[_i], pulse));
  assert_close(pulse, fitting[_i].pulse, 4, strstr(fitting[_i].text, ".666667") ? 1e-4 : 1e-15);
}
END_TEST

#define ADVICE "; give the problem the file's grid, or use --resample"

static const reading unfit[] = {
    {"t,u\n0,1\n1,3", {0}, "has 2 steps in 2 ns, but the problem has 4 in 2 ns" ADVICE},
    {"t,u\n0,1\n.5,2\n1.1,3\n1.5,4",
     {0},
     "row 3 has the time 1.1, but that step of the problem starts at 1 ns" ADVICE},
    {"u\n1\n2\n3\n4", {0}, "has 4 steps in 4 ns, but the problem has 4 in 2 ns" ADVICE, .rate = 1},
    {"u\n1\n2",
     {0},
     "has 2 rows of numbers, but the problem has 4 steps; to be resampled, it needs a column t or "
     "--pulse-rate",
     true},
    {"t,u\n0,1\n1e-9,3",
     {0},
     "has 2 steps in 2e-09 ns, but the problem has 4 in 2 ns; check the unit of its times",
     true},
    {"t,u\n0,1\n1,3\n.5,2",
     {0},
     "the column that was taken for the times goes back, from 1 to 0.5, in row 3",
     true},
    {"t,u\n0,1", {0}, "has only the time 0 ns, which gives it no duration", true},
    {"t,u\n0,1\n1,3", {0}, "has its own rate of 1, and not 2", true, .rate = 2}};

START_TEST(refuses_other_times) { ck_assert(!read_as(&unfit[_i], (double[4]){0})); }
END_TEST

/* Thirds of a step do not add up to exactly one. */
START_TEST(a_pulse_on_its_bound_stays_there) {
  qoc_layout layout = {7, 1, 0.3, four_steps.names, "", ""};
  qoc_warnings notes = {0};
  qoc_rows rows = {&layout, 0, &notes, &(ad_error){0}, .is_shape = true};
  for (int i = 0; i < 23; i++) *qoc_add_row(&rows, 0) = 0.1;
  double pulse[7];
  ck_assert(qoc_regrid(&rows, 0, true, pulse));
  for (int j = 0; j < 7; j++) ck_assert_double_eq(pulse[j], 0.1);
  qoc_free_warnings(&notes);
  qoc_free_rows(&rows);
}
END_TEST

START_TEST(a_run_starts_from_a_coarser_file_and_says_so) {
  const char text[] = "t,x\n0,1\n0.5,2\n", *note = "the pulse: " RESAMPLED("2 steps");
  ad_error error = {0};
  qoc_problem *problem = qubit_with("{'steps': 4, 'optimizer.iterations': 0}");
  qoc_model *model = model_of(qoc_problem_copy(problem), NULL, 1),
            *other = model_of(qubit_with("{'steps': 5}"), NULL, 1);
  qoc_config *config = qoc_config_new();
  qoc_config_resample(config, true);
  qoc_config_pulse_scale(config, 0.5);
  qoc_pulse_file *file = qoc_pulse_file_parse(model, text, sizeof text - 1, config, &error);
  ASSERT_OK(&error);
  ck_assert_str_eq(qoc_pulse_file_note(file, 0), note);
  ck_assert_ptr_null(qoc_pulse_file_note(file, 1));
  qoc_config_start_file(config, file);
  qoc_result *results[] = {qoc_evaluate_file(model, file, NULL, &error), NULL};
  ck_assert_ptr_null(qoc_evaluate_file(other, file, NULL, &(ad_error){0}));
  qoc_pulse_file_free(file);
  results[1] = qoc_optimize_with(problem, config, &error);
  ASSERT_OK(&error);
  for (int i = 0; i < 2; i++) {
    assert_close(qoc_result_pulse(results[i], NULL, NULL), (double[]){0.5, 0.5, 1, 1}, 4, 1e-15);
    ASSERT_SAYS(qoc_result_json(results[i]), note);
    qoc_result_free(results[i]);
  }
  qoc_config_free(config);
  qoc_model_free(model);
  qoc_model_free(other);
  qoc_problem_free(problem);
}
END_TEST

SUITE(regrid, {finds_the_value_on_each_step, AD_COUNT(fitting)},
      {refuses_other_times, AD_COUNT(unfit)}, {a_pulse_on_its_bound_stays_there},
      {a_run_starts_from_a_coarser_file_and_says_so})

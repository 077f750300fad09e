/* Several starts. */
#include "qoc/output/result.h"
#include "tests/support.h"
#include <pthread.h>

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
  ck_assert(isnan(of_start(r, 19, "cost")));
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

/* Without the key "starts". */
static qoc_problem *left_alone(const char *changes) {
  qoc_problem *p = trapped("{'optimizer': {}}");
  edit_with(p, changes);
  return p;
}

static int count_starts(const qoc_result *r) {
  int count = 0;
  while (!isnan(of_start(r, count, "iterations"))) count++;
  return count;
}

static void assert_same_run(const qoc_result *a, const qoc_result *b) {
  int64_t rows, columns, other_rows;
  const double *first = qoc_result_history(a, &rows, &columns),
               *second = qoc_result_history(b, &other_rows, NULL);
  assert_same_pulse(a, b);
  ck_assert_int_eq(rows, other_rows);
  assert_close(first, second, rows * columns, 0);
  ck_assert_int_eq(count_starts(a), count_starts(b));
  for (int i = 0; i < count_starts(a); i++)
    ck_assert_double_eq(of_start(a, i, "iterations"), of_start(b, i, "iterations"));
}

static const char *const deep_traps[] = {"{}", "{'optimizer.stages': [{'iterations': 2}]}",
                                         "{'optimizer.shortest': {'min': 0.9}}",
                                         "{'costs.0.weight': 'auto'}"};

START_TEST(starts_afresh_unless_told_not_to) {
  qoc_result *r = optimized(left_alone(deep_traps[_i]), NULL);
  ck_assert_msg(qoc_result_met(r), "%s", qoc_result_summary(r));
  ck_assert_double_gt(qoc_result_number(r, "best_start"), 0);
  ck_assert_double_gt(of_start(r, 0, "worst_ratio"), 1);
  qoc_result_free(r);
  r = optimized(left_alone(_i % 2 ? "{'optimizer.starts': 1}" : "{'optimizer.method': 'lbfgsb'}"),
                NULL);
  ck_assert_int_eq(count_starts(r), 0);
  qoc_result_free(r);
}
END_TEST

/* One lobe, whose top by Rabi's formula is the floor. */
#define IMPOSSIBLE "'controls.x.bounds': [0, 2], 'controls.x.guess': 1"

START_TEST(an_impossible_requirement_ends_at_its_floor) {
  qoc_result *r = optimized(left_alone("{" IMPOSSIBLE "}"), NULL),
             *one = optimized(left_alone("{" IMPOSSIBLE ", 'optimizer.starts': 1}"), NULL);
  double floor = 1;
  for (int i = 0; i <= 20000; i++) {
    double u = 1e-4 * i, rate = hypot(u, 2);
    floor = fmin(floor, 1 - pow(u * sin(rate) / rate, 2));
  }
  ASSERT_NEAR(qoc_result_number(r, "cost"), floor, 1e-7);
  ASSERT_SAYS(qoc_result_summary(r), "(converged), the best");
  ASSERT_SAYS(qoc_result_summary(r), "(hopeless)");
  ck_assert_double_lt(qoc_result_number(r, "iterations"), 3 * qoc_result_number(one, "iterations"));
  qoc_result_free(r);
  qoc_result_free(one);
}
END_TEST

START_TEST(a_given_pulse_is_improved_to_the_end) {
  qoc_options given = {.start = (double[]){0.5}};
  qoc_result *r = optimized(left_alone("{" IMPOSSIBLE "}"), &given),
             *one = optimized(left_alone("{" IMPOSSIBLE ", 'optimizer.starts': 1}"), &given);
  ck_assert_int_gt(count_starts(r), 1);
  ck_assert_double_eq(of_start(r, 0, "iterations"), qoc_result_number(one, "iterations"));
  qoc_result_free(r);
  qoc_result_free(one);
}
END_TEST

START_TEST(fresh_starts_share_a_limit_that_can_be_raised) {
  const char *changes = _i < 2 ? deep_traps[_i] : "{" IMPOSSIBLE "}";
  const double *start = _i == 3 ? (double[]){0.5} : NULL;
  char *folder = temporary_folder();
  qoc_result *whole = optimized(left_alone(changes), &(qoc_options){.start = start}), *r = NULL;
  int needed = (int)qoc_result_number(whole, "iterations"), staged = _i == 1 ? 3 : 0;
  for (int limit = 2; !r || !strcmp(r->run.stopped, "iterations"); limit += 1 + needed / 12) {
    qoc_problem *p = left_alone(changes);
    qoc_set_number(p, "optimizer.iterations", limit);
    qoc_result_free(r);
    r = optimized(p, &(qoc_options){.start = start, .out = folder, .resume = true});
    start = NULL;
    ck_assert_double_le(qoc_result_number(r, "iterations"), limit + staged);
  }
  assert_same_run(whole, r);
  qoc_result_free(whole);
  qoc_result_free(r);
  remove_folder(folder);
}
END_TEST

/* Too short for the flip, so that the starts take many steps. */
static qoc_problem *race(int index) {
  static const char *const kinds[] = {
      "{}", "{'costs': [{'type': 'infidelity', 'below': 1e-6}], 'optimizer.starts': 3}",
      "{'optimizer.method': 'adam', 'optimizer.stages': [{'steps': 3, 'iterations': 4}]}",
      "{'optimizer.starts': 18, 'optimizer.iterations': 20}"};
  qoc_problem *p = qubit_with(
      "{'drift': '5*z(q)', 'controls.x.bounds': [-2, 2], 'costs': [{'type': 'infidelity'}, "
      "{'type': 'variation', 'weight': 1e-3}], 'optimizer': {'starts': 6, 'iterations': 70}}");
  edit_with(p, kinds[index]);
  return p;
}

typedef struct {
  pthread_t thread;
  int64_t calls;
  uint64_t hash;
} listener;

static bool hear(const qoc_progress *progress, void *data) {
  listener *l = data;
  ck_assert(pthread_equal(l->thread, pthread_self()) && progress->iteration == l->calls++);
  l->hash = ad_hash(l->hash, &progress->cost, sizeof progress->cost);
  return true;
}

START_TEST(a_race_is_the_same_with_any_threads_and_breaks) {
  listener heard[] = {{pthread_self()}, {pthread_self()}};
  qoc_result *one = optimized(race(_i), &(qoc_options){NULL, 1, .progress = hear, .data = heard}),
             *r = optimized(race(_i), &(qoc_options){NULL, 3, .progress = hear, .data = heard + 1});
  assert_same_run(one, r);
  ck_assert(heard[0].hash == heard[1].hash);
  char *folder = temporary_folder();
  int period = (int)heard->calls / 5, breaks = 0;
  do {
    qoc_result_free(r);
    r = optimized(race(_i), &(qoc_options){NULL, 1 + breaks++ % 2, NULL, folder, true,
                                           stop_now_and_then, &period});
  } while (!strcmp(r->run.stopped, "interrupted"));
  ck_assert_int_gt(breaks, 3);
  assert_same_run(one, r);
  qoc_result_free(one);
  qoc_result_free(r);
  remove_folder(folder);
}
END_TEST

/* With too little memory for two, the same starts run in turn, each to its end. */
START_TEST(a_race_finds_the_best_with_less_work) {
  qoc_problem *p = race(0), *q = race(0);
  edit_with(p, "{'optimizer.method': 'lbfgsb', 'optimizer.starts': 12}");
  edit_with(q, "{'optimizer.method': 'lbfgsb', 'optimizer.starts': 12, 'solver.budget_mb': 0.05}");
  qoc_result *r = optimized(p, NULL), *in_turn = optimized(q, NULL);
  ASSERT_SAYS(qoc_result_json(r), "\"dropped\"");
  ck_assert_ptr_null(strstr(qoc_result_json(in_turn), "\"dropped\""));
  ASSERT_NEAR(qoc_result_number(r, "cost"), qoc_result_number(in_turn, "cost"), 1e-6);
  ck_assert_double_lt(qoc_result_number(r, "evaluations"),
                      0.85 * qoc_result_number(in_turn, "evaluations"));
  qoc_result_free(r);
  qoc_result_free(in_turn);
}
END_TEST

static ad_var notes_thread(ad_var pulse, void *data) {
  listener *l = data;
  l->calls += !pthread_equal(l->thread, pthread_self());
  return ad_scale(ad_sum(pulse), 0);
}

START_TEST(a_users_cost_stays_on_the_calling_thread) {
  listener strays = {pthread_self()};
  qoc_problem *p = race(0);
  qoc_add_custom_cost(p, "own", 1, QOC_PULSE, notes_thread, &strays);
  qoc_result_free(optimized(p, &(qoc_options){.threads = 3}));
  ck_assert_int_eq(strays.calls, 0);
}
END_TEST

/* Threads stand in for processes. */
enum { RANKS = 3 };
typedef struct process {
  struct process *all;
  pthread_barrier_t *barrier;
  qoc_problem *problem;
  qoc_options options;
  int period;
  double *values;
  qoc_result *result;
  ad_error error;
} process;

static bool sum_over(double *values, int64_t count, void *data) {
  process *own = data;
  own->values = values;
  pthread_barrier_wait(own->barrier);
  for (int64_t i = 0; own == own->all && i < count; i++) {
    for (int rank = 1; rank < RANKS; rank++) values[i] += own->all[rank].values[i];
    for (int rank = 1; rank < RANKS; rank++) own->all[rank].values[i] = values[i];
  }
  pthread_barrier_wait(own->barrier);
  return true;
}

static bool last_rank_stops(const qoc_progress *progress, void *data) {
  process *own = data;
  return own->options.rank < RANKS - 1 || stop_now_and_then(progress, &own->period);
}

static void *take_part(void *data) {
  process *own = data;
  own->result = qoc_optimize(own->problem, &own->options, &own->error);
  return NULL;
}

static qoc_problem *for_processes(int index) {
  if (index < 4) return race(index);
  qoc_problem *p = trapped(index == 4 ? "{'optimizer.shortest': {'min': 0.9}}" : "{}");
  if (index == 5) qoc_add_custom_cost(p, "wall", 1, QOC_PULSE, fails_far_out, NULL);
  return p;
}

START_TEST(processes_take_starts_and_find_the_same_pulse) {
  char *folder = temporary_folder();
  qoc_result *alone = optimized(for_processes(_i), NULL);
  pthread_barrier_t barrier;
  pthread_barrier_init(&barrier, NULL, RANKS);
  for (bool goes_on = true; goes_on;) {
    process all[RANKS];
    pthread_t threads[RANKS];
    for (int rank = 0; rank < RANKS; rank++)
      all[rank] = (process){
          all,
          &barrier,
          for_processes(_i),
          {NULL, 1, NULL, folder, true, last_rank_stops, all + rank, rank, RANKS, sum_over},
          (int)qoc_result_number(alone, "iterations") * 2 / 5};
    for (int rank = 0; rank < RANKS; rank++)
      ck_assert(!pthread_create(threads + rank, NULL, take_part, all + rank));
    for (int rank = 0; rank < RANKS; rank++) pthread_join(threads[rank], NULL);
    for (process *p = all; p < all + RANKS; p++) {
      ASSERT_OK(&p->error);
      goes_on = !strcmp(p->result->run.stopped, "interrupted");
      if (!goes_on) assert_same_run(alone, p->result);
      qoc_result_free(p->result);
      qoc_problem_free(p->problem);
    }
  }
  pthread_barrier_destroy(&barrier);
  qoc_result_free(alone);
  remove_folder(folder);
}
END_TEST

SUITE(starts, {starts_afresh_unless_told_not_to, AD_COUNT(deep_traps)},
      {an_impossible_requirement_ends_at_its_floor}, {a_given_pulse_is_improved_to_the_end},
      {fresh_starts_share_a_limit_that_can_be_raised, 4},
      {a_race_is_the_same_with_any_threads_and_breaks, 4}, {a_race_finds_the_best_with_less_work},
      {a_users_cost_stays_on_the_calling_thread},
      {processes_take_starts_and_find_the_same_pulse, 6},
      {leaves_the_trap_of_a_guess_and_stops_when_met, AD_COUNT(variants)},
      {the_first_start_is_the_plain_run_and_the_best_is_returned, 6},
      {an_interrupted_or_unmet_run_keeps_its_best},
      {resumes_to_the_very_same_pulse, 2 * AD_COUNT(variants)},
      {a_start_that_fails_leaves_the_others, 2})

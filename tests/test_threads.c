/* Shared work, and evolutions long enough for threads to hand steps to each other, and to overlap
 * running costs. */
#include "backends/cpu/cpu.h"
#include "tests/reference.h"
#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WIDE_LADDER = 1, LONG = 2000 };

typedef struct {
  const test_system *system;
  pthread_t caller;
  int64_t fails_from; /* a step */
  bool evolves, strayed;
} observer;

static ad_var observe(ad_var states, void *data) {
  observer *o = data;
  const test_system *s = o->system;
  o->strayed |= !pthread_equal(pthread_self(), o->caller);
  if (ad_block_start(states) >= o->fails_from)
    return ad_tape_fail(states.tape, AD_CALLBACK, "the observer gave up");
  ad_var seen = ad_abs2(ad_slice(states, -1, 1, 3));
  if (!o->evolves) return seen;
  ad_var later =
      ad_evolve(s->generator,
                ad_constant(states.tape, (ad_type){AD_REAL, 2, {STEPS, TERMS}}, s->coefficients),
                ad_constant(states.tape, (ad_type){AD_COMPLEX, 1, {s->dimension}}, s->initial),
                &(ad_evolution){s->dt}, NULL);
  return ad_mul(seen, ad_real(ad_slice(later, -1, 0, 2)));
}

/* The gradient, for free(). A failure is left in `error`. */
static double *gradient_of(observer *o, int threads, ad_error *error) {
  const test_system *s = o->system;
  ad_tape *tape = tape_on(NULL, threads);
  double *values = noise((int64_t)LONG * TERMS, 5);
  ad_var coefficients = ad_input(tape, (ad_type){AD_REAL, 2, {LONG, TERMS}}, values), running;
  ad_var final =
      ad_evolve(s->generator, coefficients,
                ad_constant(tape, (ad_type){AD_COMPLEX, 2, {s->states, s->dimension}}, s->initial),
                &(ad_evolution){0.01, .observer_count = 1, .observers = &(ad_observer){observe, o}},
                &running);
  ad_backward(ad_add(ad_logsumexp(running), ad_sum(ad_sin(ad_imag(final)))));
  ad_read_gradient(coefficients, values);
  *error = *ad_tape_error(tape);
  ad_tape_free(tape);
  return values;
}

START_TEST(no_count_of_threads_changes_a_bit_or_moves_a_running_cost) {
  test_system s = make_system(WIDE_LADDER, _i == 1 ? 3 : 1);
  observer o = {&s, pthread_self(), LONG, .evolves = _i == 2};
  ad_error error;
  double *alone = gradient_of(&o, 1, &error);
  ASSERT_OK(&error);
  for (int threads = 2; threads < 6; threads += 3) {
    double *shared = gradient_of(&o, threads, &error);
    ASSERT_OK(&error);
    assert_close(shared, alone, (int64_t)LONG * TERMS, 0);
    free(shared);
  }
  ck_assert(!o.strayed);
  free(alone);
  free_system(&s);
}
END_TEST

START_TEST(a_running_cost_can_fail_while_another_thread_steps) {
  test_system s = make_system(WIDE_LADDER, 1);
  ad_error error;
  free(gradient_of(&(observer){&s, pthread_self(), LONG / 2}, 2, &error));
  ck_assert_str_eq(error.message, "evolve: the observer gave up");
  free_system(&s);
}
END_TEST

enum { MOST_THREADS = 6, TASKS = 40, JOBS = 3000 };

typedef struct {
  int threads, done[TASKS];
  atomic_int inside[MOST_THREADS];
  atomic_bool clashed;
} tally;

static void count_task(int64_t index, int thread, void *data) {
  tally *t = data;
  if (thread >= t->threads || t->inside[thread]++ ||
      (t->threads > 1 && ad_cpu_threads(&(ad_device){.threads = 2}) > 1))
    t->clashed = true;
  t->done[index]++;
  if (index % 7 == 3) sched_yield();
  t->inside[thread]--;
}

/* Returns NULL if every task ran once, on a thread of its own that the job had asked for. */
static void *run_jobs(void *fault) {
  for (int job = 0; job < JOBS; job++) {
    tally t = {1 + job % MOST_THREADS};
    int count = 2 + job % (TASKS - 1);
    ad_cpu_share(t.threads, count, count_task, &t);
    for (int i = 0; i < TASKS; i++)
      if (t.clashed || t.done[i] != (i < count)) return fault;
  }
  return NULL;
}

START_TEST(every_task_runs_once_whoever_shares_work) {
  pthread_t callers[3];
  void *fault;
  for (int i = 0; i < 3; i++) ck_assert(!pthread_create(&callers[i], NULL, run_jobs, callers));
  ck_assert_ptr_null(run_jobs(callers));
  for (int i = 0; i < 3; i++) ck_assert(!pthread_join(callers[i], &fault) && !fault);
}
END_TEST

/* Neither task ends until both have begun, so one thread alone would never finish. */
static void meet(int64_t index, int thread, void *arrivals) {
  ++*(atomic_int *)arrivals;
  while (*(atomic_int *)arrivals < 2) sched_yield();
}

static bool helper_comes(void) {
  atomic_int arrivals = 0;
  ad_cpu_share(2, 2, meet, &arrivals);
  return arrivals == 2;
}

START_TEST(a_helper_comes_after_sleeping_and_after_a_fork) {
  ck_assert(helper_comes());
  usleep(50000);
  ck_assert(helper_comes());
  pid_t child = fork();
  if (!child) _exit(!helper_comes());
  int status;
  ck_assert(waitpid(child, &status, 0) == child && status == 0);
}
END_TEST

SUITE(threads, {every_task_runs_once_whoever_shares_work},
      {a_helper_comes_after_sleeping_and_after_a_fork},
      {no_count_of_threads_changes_a_bit_or_moves_a_running_cost, 3},
      {a_running_cost_can_fail_while_another_thread_steps})

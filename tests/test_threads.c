/* Evolutions long enough for threads to hand steps to each other, and to overlap running costs. */
#include "tests/reference.h"
#include <pthread.h>

enum { WIDE_LADDER = 1, LONG = 2000 };

typedef struct {
  const test_system *system;
  pthread_t caller;
  int64_t fails_from; /* a step */
  bool evolves, strayed;
} watcher;

static ad_var watch(ad_var states, void *data) {
  watcher *w = data;
  const test_system *s = w->system;
  w->strayed |= !pthread_equal(pthread_self(), w->caller);
  if (ad_block_start(states) >= w->fails_from)
    return ad_tape_fail(states.tape, AD_CALLBACK, "the watcher gave up");
  ad_var seen = ad_abs2(ad_slice(states, -1, 1, 3));
  if (!w->evolves) return seen;
  ad_var later =
      ad_evolve(s->generator,
                ad_constant(states.tape, (ad_type){AD_REAL, 2, {STEPS, TERMS}}, s->coefficients),
                ad_at(states, 0, 0), &(ad_evolution){s->dt}, NULL);
  return ad_mul(seen, ad_real(ad_slice(later, -1, 0, 2)));
}

/* The gradient, for free(). A failure is left in `error`. */
static double *gradient_of(watcher *w, int threads, ad_error *error) {
  const test_system *s = w->system;
  ad_tape *tape = tape_on(NULL, threads);
  double *values = noise((int64_t)LONG * TERMS, 5);
  ad_var coefficients = ad_input(tape, (ad_type){AD_REAL, 2, {LONG, TERMS}}, values), running;
  ad_var final = ad_evolve(
      s->generator, coefficients,
      ad_constant(tape, (ad_type){AD_COMPLEX, 2, {s->states, s->dimension}}, s->initial),
      &(ad_evolution){0.01, .observer_count = 1, .observers = &(ad_observer){watch, w}}, &running);
  ad_backward(ad_add(ad_logsumexp(running), ad_sum(ad_sin(ad_imag(final)))));
  ad_read_gradient(coefficients, values);
  *error = *ad_tape_error(tape);
  ad_tape_free(tape);
  return values;
}

START_TEST(no_count_of_threads_changes_a_bit_or_moves_a_running_cost) {
  test_system s = make_system(WIDE_LADDER, _i == 1 ? 3 : 1);
  watcher w = {&s, pthread_self(), LONG, .evolves = _i == 2};
  ad_error error;
  double *alone = gradient_of(&w, 1, &error);
  ASSERT_OK(&error);
  for (int threads = 2; threads < 6; threads += 3) {
    double *shared = gradient_of(&w, threads, &error);
    ASSERT_OK(&error);
    assert_close(shared, alone, (int64_t)LONG * TERMS, 0);
    free(shared);
  }
  ck_assert(!w.strayed);
  free(alone);
  free_system(&s);
}
END_TEST

START_TEST(a_running_cost_can_fail_while_another_thread_steps) {
  test_system s = make_system(WIDE_LADDER, 1);
  ad_error error;
  free(gradient_of(&(watcher){&s, pthread_self(), LONG / 2}, 2, &error));
  ASSERT_SAYS(error.message, "the watcher gave up");
  free_system(&s);
}
END_TEST

SUITE(threads, {no_count_of_threads_changes_a_bit_or_moves_a_running_cost, 3},
      {a_running_cost_can_fail_while_another_thread_steps})

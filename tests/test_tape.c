/* The tape, its errors, the gradient checker and the registry. */
#include "tests/support.h"

static const ad_type pair = {AD_REAL, 1, {2}};

START_TEST(gives_the_gradient_of_a_formula) {
  ad_tape *tape = tape_on(NULL, 1);
  double gradient[2];
  ad_var u = ad_input(tape, pair, (double[]){0.5, 4}), u1 = ad_at(u, 0, 0);
  ad_var cost = ad_add(ad_sin(u1), ad_mul(u1, ad_sqrt(ad_at(u, 0, 1))));
  for (int sweep = 0; sweep < 2; sweep++) {
    ck_assert(ad_backward(cost) && ad_read_gradient(u, gradient));
    assert_close(gradient, (double[]){cos(0.5) + 2, 0.125}, 2, 1e-15);
  }
  ad_tape_free(tape);
}
END_TEST

START_TEST(a_complex_gradient_is_not_conjugated) {
  ad_tape *tape = tape_on(NULL, 1);
  double gradient[2];
  ad_var z = ad_input(tape, (ad_type){AD_COMPLEX}, (double[]){3, -4});
  ck_assert(ad_backward(ad_abs2(z)) && ad_read_gradient(z, gradient));
  assert_close(gradient, (double[]){6, -8}, 2, 0);
  ad_tape_free(tape);
}
END_TEST

START_TEST(keeps_the_first_error_until_reset) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_var a = ad_input(tape, pair, (double[]){1, 2}),
         b = ad_input(tape, (ad_type){AD_REAL, 1, {3}}, (double[]){1, 2, 3});
  ck_assert(isnan(ad_value(ad_sum(ad_at(ad_add(a, b), 5, 0)))));
  ck_assert_str_eq(ad_tape_error(tape)->message, "add: shapes [2] and [3] do not broadcast");
  ad_tape_reset(tape);
  ASSERT_OK(ad_tape_error(tape));
  ck_assert(isnan(ad_value(ad_sum(a))));
  ck_assert_str_eq(ad_tape_error(tape)->message,
                   "sum: a variable was used after its tape was reset");
  ad_tape_free(tape);
}
END_TEST

START_TEST(names_the_op_that_is_not_finite) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_tape_check_finite(tape, true);
  ad_sum(ad_log(ad_input(tape, pair, (double[]){1, 0})));
  ck_assert_int_eq(ad_tape_error(tape)->status, AD_NONFINITE);
  ck_assert_str_eq(ad_tape_error(tape)->message, "log: the op's value is not finite (-inf)");
  ad_tape_free(tape);
}
END_TEST

static void square(ad_call *c) { *c->out.data = pow(*c->in[0].data, 2); }
static void right_vjp(ad_call *c) { *c->in_grad[0].data += 2 * *c->in[0].data * *c->out_grad.data; }
static void wrong_vjp(ad_call *c) {
  *c->in_grad[0].data += 2.001 * *c->in[0].data * *c->out_grad.data;
}

static void assigning_vjp(ad_call *c) {
  *c->in_grad[0].data = 2 * *c->in[0].data * *c->out_grad.data;
}

START_TEST(the_checker_tells_a_wrong_vjp) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op op = {"square", 1, ad_same_type, square, right_vjp, .on_host = true, .samples = {{"r"}}};
  ck_assert_double_lt(ad_check_op(tape, &op), 1e-9);
  op.vjp = wrong_vjp;
  ck_assert_double_gt(ad_check_op(tape, &op), 1e-5);
  op.vjp = assigning_vjp;
  ck_assert_double_gt(ad_check_op(tape, &op), 0.1);
  ad_tape_free(tape);
}
END_TEST

START_TEST(the_registry_takes_only_new_ops_with_samples) {
  ad_registry *registry = ad_registry_new(NULL);
  ad_op op = {"sin", 1, ad_same_type, square, right_vjp, .samples = {{"r"}}},
        untested = {"cube", 1, ad_same_type, square, right_vjp};
  ad_error errors[2] = {0};
  ck_assert(!ad_registry_add(registry, &op, errors) &&
            !ad_registry_add(registry, &untested, errors + 1));
  ck_assert_str_eq(errors[0].message, "there is already an op named sin");
  ck_assert_str_eq(errors[1].message, "op cube needs a sample to test its gradient on");
  op.name = "square";
  ck_assert(ad_registry_add(registry, &op, NULL));
  ck_assert_ptr_eq(ad_registry_find(registry, "square"), &op);
  ad_registry_free(registry);
}
END_TEST

/* The time to take `count` idle buffers, of which as many of the same size lie above or below. */
static double seconds_to_take(ad_store *store, int count, bool buried) {
  ad_buffer *lists[2] = {0};
  for (int i = 0; i < 2 * count; i++) ad_store_take(store, &lists[i % 2], 8, i % 2, NULL);
  ad_store_return(store, &lists[!buried]);
  ad_store_return(store, &lists[buried]);
  clock_t start = clock();
  int taken = 0;
  for (int i = 0; i < count; i++) taken += ad_store_take(store, lists, 8, false, NULL) != NULL;
  double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
  ck_assert_int_eq(taken, count);
  ad_store_return(store, lists);
  return seconds;
}

/* A search through the others would take seconds. */
START_TEST(a_buffer_is_found_without_passing_the_others) {
  ad_tape *tape = tape_on(NULL, 1);
  double on_top = seconds_to_take(tape->store, 50000, false);
  ck_assert_double_lt(seconds_to_take(tape->store, 50000, true), 20 * on_top + 0.1);
  ad_tape_free(tape);
}
END_TEST

static void count_destruction(ad_device *device, void *count) { ++*(int *)count; }

START_TEST(the_store_keeps_what_is_used_and_frees_the_rest) {
  enum { KINDS = 300 };
  ad_tape *tape = tape_on(NULL, 1);
  void *buffers[KINDS];
  int destroyed[KINDS] = {0};
  ad_buffer *list = NULL;
  for (int recording = 0; recording < 12; recording++) {
    for (int i = 0; i < KINDS; i += recording ? 2 : 1) {
      ad_cache_key key = {NULL, count_destruction, {i}};
      void *buffer = ad_store_take(tape->store, &list, 64 * i, false, NULL);
      if (!recording) {
        buffers[i] = buffer;
        ad_store_insert(tape->store, key, &destroyed[i], NULL);
      }
      ck_assert(buffer == buffers[i] && ad_store_find(tape->store, key) == &destroyed[i]);
    }
    ad_store_return(tape->store, &list);
    ad_store_age(tape->store);
  }
  for (int i = 0; i < KINDS; i++) ck_assert_int_eq(destroyed[i], i % 2);
  ad_tape_free(tape);
  for (int i = 0; i < KINDS; i++) ck_assert_int_eq(destroyed[i], 1);
}
END_TEST

SUITE(tape, {gives_the_gradient_of_a_formula}, {a_complex_gradient_is_not_conjugated},
      {keeps_the_first_error_until_reset}, {names_the_op_that_is_not_finite},
      {the_checker_tells_a_wrong_vjp}, {the_registry_takes_only_new_ops_with_samples},
      {a_buffer_is_found_without_passing_the_others},
      {the_store_keeps_what_is_used_and_frees_the_rest})

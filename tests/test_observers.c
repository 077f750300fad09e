/* An observer's values do not depend on the blocks that the trajectory is cut into. */
#include "ops/fork.h"
#include "tests/reference.h"

enum { LENGTH = 60, LEVELS = 3, IDLE_STEPS = 20 };
/* The whole trajectory and its gradient take 11.6 kB, and an observer's block is an eighth of a
 * budget. */
#define ROOMY 1e6
#define SNUG 2e4
#define TIGHT 5e3

static int64_t steps_in(ad_var s) { return ad_type_of(s).shape[0]; }
static ad_var upper(ad_var s) { return ad_abs2(ad_at(s, -1, 1)); }
static ad_var ramp(ad_var s, int64_t start) {
  double weights[LENGTH];
  for (int i = 0; i < LENGTH; i++) weights[i] = fmax(0, i - 10);
  return ad_constant(s.tape, (ad_type){AD_REAL, 2, {steps_in(s), 1}}, weights + start);
}

/* Ops of a user's, which hide what they do: the sine of each entry, or of a running sum. */
static void same_type(ad_context *c) {
  ad_context_set_output_type(c, 0, ad_context_input(c, 0).type);
}
static void sine(ad_context *c) {
  ad_tensor x = ad_context_input(c, 0);
  double sum = 0;
  for (int64_t i = 0; i < ad_size(x.type); i++) {
    sum = ad_context_number(c) * sum + x.data[i];
    ad_context_output(c, 0).data[i] = sin(sum);
  }
}
static void no_vjp(ad_context *c) {}
static ad_var hidden(ad_var x, double memory) {
  ad_op_definition *d = ad_op_new("norm", 1, NULL);
  ad_op_set_shape(d, same_type);
  ad_op_set_forward(d, sine);
  ad_op_set_vjp(d, no_vjp);
  ad_var y = ad_invoke(ad_op_finish(d, NULL), &x, &(ad_args){.number = memory});
  ad_op_free(d);
  return y;
}

static ad_var sine_of(ad_var x, void *unused) { return ad_sin(x); }
static ad_var right_vectors(ad_var s) {
  ad_var vh;
  ad_svd(ad_mul(ad_shift(s, 1), ad_shift(ad_slice(ad_eye(s.tape, LEVELS), 0, 0, 2), 1)), NULL, &vh);
  return ad_abs2(ad_at(vh, 1, 0));
}

enum { APART = 8, IN_DOUBT = APART + 1, KINDS = IN_DOUBT + 15 };
static ad_var of_kind(ad_var s, int kind) {
  ad_var u = upper(s);
  switch (kind) {
  case 0: return u;
  case 1: return ad_mean(ad_transpose(u));
  case 2: return ad_mul(u, ramp(s, ad_block_start(s)));
  case 3: return ad_abs2(ad_einsum("tsi,tri->tsr", 2, (ad_var[]){ad_conj(s), s}));
  case 4:
    return ad_mean(ad_abs(
        ad_matmul(ad_reshape(s, AD_SHAPE(-1, LEVELS)), ad_shift(ad_eye(s.tape, LEVELS), 1))));
  case 5: return ad_logsumexp_over(ad_cumsum(ad_prod_over(ad_real(ad_fft(s, 2)), 1), 1), 1);
  case 6: return right_vectors(s);
  case 7: return ad_mean(ad_real(ad_hermitian_function(ad_slice(s, -1, 0, 2), sine_of, NULL)));
  case APART: return hidden(u, 0);
  case IN_DOUBT: return ad_mean(ad_abs2(ad_mean_over(u, 0)));
  case IN_DOUBT + 1: return ad_mean(ad_abs2(ad_diff(s, 0, 1)));
  case IN_DOUBT + 2: return ad_cumsum(u, 0);
  case IN_DOUBT + 3: return ad_mean(ad_at(u, 0, -1));
  case IN_DOUBT + 4: return ad_mul(u, ad_stop_gradient(ad_at(u, 0, 0)));
  case IN_DOUBT + 5: return ad_add(u, ad_relu(ad_shift(ad_sum(u), -20)));
  case IN_DOUBT + 6: return ad_mul(u, ramp(s, 0));
  case IN_DOUBT + 7: return ad_scale(u, 1 / (double)steps_in(s));
  case IN_DOUBT + 8: return ad_mean(ad_matmul(u, ad_transpose(u)));
  case IN_DOUBT + 9: return ad_reshape(ad_transpose(u), AD_SHAPE(-1, 2));
  case IN_DOUBT + 10: return hidden(u, 1);
  case IN_DOUBT + 11: return ad_cumsum(right_vectors(s), 0);
  /* These two look harmless on three steps. */
  case IN_DOUBT + 12: return steps_in(s) <= 3 ? u : ad_cumsum(u, 0);
  case IN_DOUBT + 13: return ad_scale(u, steps_in(s) > 3 ? (double)steps_in(s) : 1);
  default: return ad_scale(u, ad_value(ad_sum(u)));
  }
}

typedef struct {
  int kind;
  int64_t longest;
  double values[4 * LENGTH], gradient[LENGTH];
  ad_error error;
} outcome;

static ad_var observe(ad_var states, void *data) {
  outcome *o = data;
  o->longest = AD_MAX(o->longest, steps_in(states));
  return of_kind(states, o->kind);
}

/* Two states of a ladder that rests at first. */
static ad_var observed_on(ad_tape *tape, ad_evolution options, ad_observer observer,
                          ad_var *pulse) {
  double values[LENGTH] = {0};
  for (int i = IDLE_STEPS; i < LENGTH; i++) values[i] = 1 + sin(i);
  ad_matrix *x =
      ad_matrix_dense(AD_REAL, LEVELS, LEVELS, (double[]){0, 1, 0, 1, 0, 1, 0, 1, 0}, NULL);
  ad_generator *generator = ad_generator_new(NULL, (const ad_matrix *[]){x}, 1, NULL);
  ad_var observed;
  *pulse = ad_input(tape, (ad_type){AD_REAL, 2, {LENGTH, 1}}, values);
  options.dt = 0.1;
  options.observer_count = 1;
  options.observers = &observer;
  ad_evolve(generator, *pulse, ad_slice(ad_eye(tape, LEVELS), 0, 0, 2), &options, &observed);
  ad_generator_free(generator);
  ad_matrix_free(x);
  return observed;
}

static outcome outcome_of(int kind, int threads, ad_evolution options) {
  outcome o = {kind};
  ad_tape *tape = tape_on(NULL, threads);
  ad_var pulse, observed = observed_on(tape, options, (ad_observer){observe, &o}, &pulse);
  ad_read(observed, o.values);
  o.longest = 0; /* the gradient has only real blocks, and no trials */
  ad_backward(ad_sum(ad_sin(observed)));
  ad_read_gradient(pulse, o.gradient);
  o.error = *ad_tape_error(tape);
  ad_tape_free(tape);
  return o;
}

static void assert_same_outcome(const outcome *got, const outcome *wanted) {
  ASSERT_OK(&got->error);
  assert_close(got->values, wanted->values, AD_COUNT(got->values), 1e-9);
  assert_close(got->gradient, wanted->gradient, LENGTH, 1e-9);
}

START_TEST(an_observer_gets_blocks_or_the_whole_trajectory_or_a_refusal) {
  outcome whole = outcome_of(_i, 1, (ad_evolution){.budget = ROOMY});
  ASSERT_OK(&whole.error);
  ck_assert_int_eq(whole.longest, LENGTH);
  for (int mode = AD_MEMORY_AUTO; mode <= AD_MEMORY_BACKWARD; mode++) {
    outcome snug = outcome_of(_i, 1 + mode % 2, (ad_evolution){.memory = mode, .budget = SNUG}),
            tight =
                outcome_of(_i, 1, (ad_evolution){.memory = mode, .budget = mode % 2 ? TIGHT : 1});
    assert_same_outcome(&snug, &whole);
    ck_assert_int_eq(snug.longest == LENGTH, _i >= APART);
    if (_i < APART) ck_assert_int_lt(tight.longest, LENGTH);
    if (_i < IN_DOUBT)
      assert_same_outcome(&tight, &whole);
    else
      ASSERT_SAYS(tight.error.message, "needs the whole trajectory at once. That takes 0.0117 MB");
  }
}
END_TEST

START_TEST(a_final_mean_is_taken_for_each_step) {
  outcome each = outcome_of(0, 1, (ad_evolution){0}), mean = outcome_of(1, 1, (ad_evolution){0});
  for (size_t i = 0; i < LENGTH; i++)
    ASSERT_NEAR(mean.values[i], (each.values[2 * i] + each.values[2 * i + 1]) / 2, 1e-15);
}
END_TEST

static ad_var meddle(ad_var states, void *which) {
  ad_var cost = ad_mean(upper(states));
  if (*(int *)which == 0) ad_backward(cost);
  if (*(int *)which == 1) ad_tape_reset(states.tape);
  if (*(int *)which == 2) ad_tape_free(states.tape);
  return cost;
}

START_TEST(an_observer_cannot_sweep_or_reset_its_tape) {
  ad_tape *tape = tape_on(NULL, 1);
  int which = _i;
  ad_var pulse;
  observed_on(tape, (ad_evolution){0}, (ad_observer){meddle, &which}, &pulse);
  ASSERT_SAYS(
      ad_tape_error(tape)->message,
      ((const char *[]){"ad_backward cannot", "ad_tape_reset cannot", "ad_tape_free cannot"}[_i]));
  ad_tape_free(tape);
}
END_TEST

static ad_var meddling_branch(ad_var x, int64_t index, void *resets) {
  if (*(bool *)resets) {
    ad_tape_reset(x.tape);
    return ad_scalar(x.tape, 1);
  }
  ad_backward(ad_sin(x));
  return ad_abs2(x);
}

START_TEST(a_branch_may_sweep_its_tape_but_not_reset_it) {
  ad_tape *tape = tape_on(NULL, 1);
  double gradient;
  ad_var x = ad_input(tape, (ad_type){AD_REAL}, &(double){3});
  ck_assert(ad_backward(ad_sum(ad_fork(x, &(ad_branches){2, meddling_branch, &(bool){false}}))) &&
            ad_read_gradient(x, &gradient));
  ASSERT_NEAR(gradient, 12, 1e-15);
  ad_fork(x, &(ad_branches){2, meddling_branch, &(bool){true}});
  ASSERT_SAYS(ad_tape_error(tape)->message, "ad_tape_reset cannot be called");
  ad_tape_free(tape);
}
END_TEST

SUITE(observers, {an_observer_gets_blocks_or_the_whole_trajectory_or_a_refusal, KINDS},
      {a_final_mean_is_taken_for_each_step}, {an_observer_cannot_sweep_or_reset_its_tape, 3},
      {a_branch_may_sweep_its_tape_but_not_reset_it})

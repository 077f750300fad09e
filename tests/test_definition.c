/* Ops that are defined by calls. */
#include "tests/reference.h"

static const ad_type pair = {AD_REAL, 1, {2}};

START_TEST(an_op_finds_what_it_saved) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *definition = define_wave();
  const ad_op *op = ad_op_finish(definition, NULL);
  ck_assert_double_lt(ad_check_op(tape, op), 1e-8);
  ad_tape_reset(tape);
  ad_var x = ad_input(tape, pair, (double[]){0.5, -1}),
         size = ad_constant(tape, pair, (double[]){2, 3});
  /* The second call must not disturb what the first has saved. */
  ad_var cost = ad_sum(ad_add(ad_invoke(op, (ad_var[]){size, x}, &(ad_args){.number = 4}),
                              ad_invoke(op, (ad_var[]){size, x}, &(ad_args){.number = 1})));
  ASSERT_NEAR(ad_value(cost), 2 * (sin(2) + sin(0.5)) - 3 * (sin(4) + sin(1)), 1e-14);
  for (int sweep = 0; sweep < 2; sweep++) {
    double gradient[2];
    ck_assert(ad_backward(cost) && ad_read_gradient(x, gradient));
    assert_close(gradient, (double[]){2 * (4 * cos(2) + cos(0.5)), 3 * (4 * cos(4) + cos(1))}, 2,
                 1e-14);
  }
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

START_TEST(the_checker_reaches_every_sample) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *definition = define_wave();
  for (int i = 0; i < 5; i++) ad_op_add_sample(definition, "r r", &(ad_args){.number = i});
  ad_op_add_sample(definition, "r2", NULL);
  ck_assert(isnan(ad_check_op(tape, ad_op_finish(definition, NULL))));
  ck_assert_str_eq(ad_tape_error(tape)->message,
                   "wave: sample \"r2\" does not describe its inputs");
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

static ad_var affine(ad_context *context, const ad_var *inputs) {
  ck_assert_int_eq(ad_context_integer_count(context), 2);
  ck_assert(ad_context_wants_gradient(context, 0));
  ad_tensor input = ad_context_input(context, 0);
  ck_assert(ad_size(input.type) == 2 && !input.data);
  double factor = *(double *)ad_context_data(context) * (double)ad_context_integer(context, 1);
  return ad_shift(ad_scale(*inputs, factor), *(const double *)ad_context_object(context));
}

START_TEST(a_composed_op_sees_its_arguments_and_data) {
  ad_tape *tape = tape_on(NULL, 1);
  char name[] = "affine";
  ad_op_definition *definition = ad_op_new(name, 1, NULL);
  ck_assert(
      ad_op_set_compose(definition, affine) && ad_op_set_data(definition, &(double){10}, NULL) &&
      ad_op_set_summary(definition, name) && ad_op_set_parameters(definition, "unused factor"));
  const ad_op *op = ad_op_finish(definition, NULL);
  name[0] = 0;
  ck_assert_str_eq(op->name, "affine");
  ck_assert_str_eq(op->summary, "affine");
  ck_assert_str_eq(op->parameters, "unused factor");
  ad_var x = ad_input(tape, pair, (double[]){1, 2});
  ck_assert_double_eq(
      ad_value(ad_sum(ad_invoke(op, &x, &(ad_args){2, {0, 3}, .object = &(double){0.25}}))), 90.5);
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

START_TEST(any_of_several_outputs_may_be_used) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *definition = define_circle();
  const ad_op *op = ad_op_finish(definition, NULL);
  ck_assert(ad_op_output_count(op) == 3 && ad_op_output_count(NULL) == 0);
  ad_var x = ad_input(tape, pair, (double[]){0.5, -1}), y[3];
  ck_assert(ad_invoke_outputs(op, &x, NULL, y));
  ASSERT_NEAR(ad_value(ad_imag(y[2])), sin(0.5) - sin(1), 1e-15);
  const ad_var costs[] = {ad_sum(y[1]), ad_imag(y[2]), ad_sum(ad_mul(y[0], y[1])),
                          ad_sum(ad_invoke(op, &x, NULL))};
  const double wanted[][2] = {
      {cos(0.5), cos(1)}, {cos(0.5), cos(1)}, {cos(1), cos(2)}, {-sin(0.5), sin(1)}};
  for (int i = 0; i < AD_COUNT(costs); i++) {
    double gradient[2];
    ck_assert(ad_backward(costs[i]) && ad_read_gradient(x, gradient));
    assert_close(gradient, wanted[i], 2, 1e-15);
  }
  ck_assert(!ad_invoke_outputs(op, &x, NULL, NULL));
  ck_assert_str_eq(ad_tape_error(tape)->message, "the list of outputs is NULL");
  ck_assert(!ad_invoke_outputs(op, &x, NULL, y) && y[2].tape == tape && isnan(ad_value(y[2])));
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

START_TEST(the_checker_reaches_every_output) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *right = define_circle(), *wrong = define_circle();
  ad_op_add_sample(wrong, "r3", &(ad_args){.number = 0.1});
  ck_assert_double_lt(ad_check_op(tape, ad_op_finish(right, NULL)), 1e-8);
  ck_assert_double_gt(ad_check_op(tape, ad_op_finish(wrong, NULL)), 1e-3);
  ad_op_free(right);
  ad_op_free(wrong);
  ad_tape_free(tape);
}
END_TEST

/* The second output is tiny, and has lost its gradient. */
static ad_var lopsided(ad_context *context, const ad_var *inputs) {
  ad_context_set_output(context, 1, ad_stop_gradient(ad_scale(ad_abs2(*inputs), 1e-8)));
  return *inputs;
}

START_TEST(a_large_output_hides_no_small_one_from_the_checker) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *definition = ad_op_new("lopsided", 1, NULL);
  ck_assert(ad_op_set_outputs(definition, 2) && ad_op_set_compose(definition, lopsided) &&
            ad_op_add_sample(definition, "r3", NULL));
  ck_assert_double_gt(ad_check_op(tape, ad_op_finish(definition, NULL)), 0.1);
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

/* The input itself, and one value twice. */
static ad_var repeat(ad_context *context, const ad_var *inputs) {
  ad_var sine = ad_sin(*inputs);
  ad_context_set_output(context, 1, *inputs);
  if (ad_context_number(context) == 0) ad_context_set_output(context, 2, sine);
  return sine;
}

START_TEST(a_composed_op_gives_each_of_its_outputs) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *definition = ad_op_new("repeat", 1, NULL);
  ck_assert(ad_op_set_outputs(definition, 3) && ad_op_set_compose(definition, repeat) &&
            ad_op_add_sample(definition, "c3", NULL));
  const ad_op *op = ad_op_finish(definition, NULL);
  ck_assert_double_lt(ad_check_op(tape, op), 1e-8);
  ad_var y[3] = {ad_input(tape, pair, (double[]){1, 2})};
  ck_assert(ad_invoke_outputs(op, y, NULL, y));
  ASSERT_NEAR(ad_value(ad_sum(ad_mul(y[1], y[2]))), sin(1) + 2 * sin(2), 1e-15);
  ad_invoke(op, y, &(ad_args){.number = 1});
  ck_assert_str_eq(ad_tape_error(tape)->message,
                   "repeat: compose gave output 2 no value of this tape");
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

static void count_release(void *count) { ++*(int *)count; }

START_TEST(tapes_and_registries_keep_a_definition_alive) {
  int released[3] = {0};
  ad_op_definition *definition = define_wave();
  ad_op_set_data(definition, &released[0], count_release);
  ad_op_set_data(definition, &released[1], count_release);
  const ad_op *op = ad_op_finish(definition, NULL);
  ck_assert(!ad_op_set_data(definition, &released[2], count_release));
  ck_assert(released[0] == 1 && released[2] == 1);
  ck_assert_ptr_eq(ad_op_finish(definition, NULL), op);
  ad_registry *registry = ad_registry_new(NULL);
  ck_assert(ad_registry_add(registry, op, NULL));
  ad_op_free(definition);
  ck_assert_int_eq(released[1], 0);
  ad_tape *tape = tape_on(NULL, 1);
  ad_var x = ad_input(tape, (ad_type){AD_REAL}, &(double){2}),
         y = ad_invoke(ad_registry_find(registry, "wave"), (ad_var[]){x, x},
                       &(ad_args){.number = 1});
  ad_registry_free(registry);
  ck_assert_int_eq(released[1], 0);
  double gradient;
  ck_assert(ad_backward(y) && ad_read_gradient(x, &gradient));
  ASSERT_NEAR(gradient, sin(2) + 2 * cos(2), 1e-15);
  ad_tape_free(tape);
  ck_assert_int_eq(released[1], 1);
}
END_TEST

static void assert_refused(ad_op_definition *definition, const char *message) {
  ad_error error = {0};
  ck_assert_ptr_null(ad_op_finish(definition, &error));
  ck_assert_str_eq(error.message, message);
  ad_op_free(definition);
}

START_TEST(an_incomplete_definition_is_refused) {
  ad_error error = {0};
  ck_assert_ptr_null(ad_op_new("wide", 5, &error));
  ck_assert_str_eq(error.message, "an op needs a name and 1 to 4 inputs");
  ck_assert(!ad_op_new(NULL, 1, NULL) && !ad_op_set_on_host(NULL, true));
  assert_refused(NULL, "the definition of an op is NULL");
  assert_refused(ad_op_new("empty", 1, NULL),
                 "empty: an op needs either compose, or shape, forward and vjp");
  ad_op_definition *both = define_wave(), *spoilt = define_wave();
  ad_op_set_compose(both, affine);
  assert_refused(both, "wave: an op needs either compose, or shape, forward and vjp");
  ck_assert(!ad_op_add_sample(spoilt, NULL, NULL) && !ad_op_set_summary(spoilt, NULL));
  assert_refused(spoilt, "wave: the sample is NULL");
  ad_op_definition *many = define_circle();
  ck_assert(!ad_op_set_outputs(many, 9));
  assert_refused(many, "circle: an op has 1 to 8 outputs, not 9");
}
END_TEST

START_TEST(a_copy_of_the_op_is_refused) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *definition = define_wave();
  ad_op copy = *ad_op_finish(definition, NULL);
  ad_var x = ad_input(tape, pair, (double[]){1, 2});
  ad_invoke(&copy, (ad_var[]){x, x}, NULL);
  ck_assert_str_eq(
      ad_tape_error(tape)->message,
      "an op needs a name, 1 to 4 inputs, and either compose or shape, forward and vjp");
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

static void assert_nothing(ad_tensor x) { ck_assert(!x.data && ad_size(x.type) == 0); }

static void scalar_shape(ad_context *c) { ad_context_set_output_type(c, 0, (ad_type){AD_REAL}); }
static void write_zero(ad_context *c) { *ad_context_output(c, 0).data = 0; }
static void idle(ad_context *c) {}
static void second_output(ad_context *c) { ck_assert(!ad_context_set_output_type(c, 1, pair)); }
static void early_output(ad_context *c) { assert_nothing(ad_context_output(c, 0)); }
static void missing_input(ad_context *c) { assert_nothing(ad_context_input(c, -1)); }
static void missing_integer(ad_context *c) { ck_assert_int_eq(ad_context_integer(c, 0), 0); }
static void early_gradient(ad_context *c) { assert_nothing(ad_context_input_gradient(c, 0)); }
static void empty_save(ad_context *c) { assert_nothing(ad_context_save(c, (ad_type){AD_REAL, 1})); }
static void late_save(ad_context *c) { assert_nothing(ad_context_save(c, pair)); }
static void unsaved(ad_context *c) { assert_nothing(ad_context_saved(c, 0)); }
static void give_up(ad_context *c) { ad_fail(ad_context_error(c), AD_CALLBACK, "no derivative"); }
static ad_var no_value(ad_context *c, const ad_var *inputs) { return (ad_var){0}; }

static const struct {
  const char *message;
  ad_op_callback *shape, *forward, *vjp;
  ad_op_composition *compose;
} misuses[] = {
    {"bad: the shape rule gave the output no type", idle, write_zero, idle},
    {"bad: there is no output 1 among 1", second_output, write_zero, idle},
    {"bad: ad_context_output cannot be called in the shape rule", early_output, write_zero, idle},
    {"bad: there is no input -1 among 1", scalar_shape, missing_input, idle},
    {"bad: there is no integer argument 0 among 0", scalar_shape, missing_integer, idle},
    {"bad: ad_context_input_gradient cannot be called in forward", scalar_shape, early_gradient,
     idle},
    {"bad: shape [0] has an empty axis", scalar_shape, empty_save, idle},
    {"bad: ad_context_save cannot be called in the VJP", scalar_shape, write_zero, late_save},
    {"bad: there is no saved tensor 0 among 0", scalar_shape, write_zero, unsaved},
    {"bad: no derivative", scalar_shape, write_zero, give_up},
    {"bad: compose returned no value of this tape", .compose = no_value}};

START_TEST(a_misuse_of_the_context_fails_the_op) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *definition = ad_op_new("bad", 1, NULL);
  ad_op_set_shape(definition, misuses[_i].shape);
  ad_op_set_forward(definition, misuses[_i].forward);
  ad_op_set_vjp(definition, misuses[_i].vjp);
  ad_op_set_compose(definition, misuses[_i].compose);
  ad_var x = ad_input(tape, pair, (double[]){1, 2});
  ck_assert(!ad_backward(ad_invoke(ad_op_finish(definition, NULL), &x, NULL)));
  ck_assert_str_eq(ad_tape_error(tape)->message, misuses[_i].message);
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

START_TEST(every_output_needs_a_type) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_op_definition *definition = define_circle();
  ad_op_set_outputs(definition, 4);
  ad_invoke(ad_op_finish(definition, NULL), (ad_var[]){ad_scalar(tape, 1)}, NULL);
  ck_assert_str_eq(ad_tape_error(tape)->message, "circle: the shape rule gave output 3 no type");
  ad_op_free(definition);
  ad_tape_free(tape);
}
END_TEST

SUITE(definition, {any_of_several_outputs_may_be_used}, {the_checker_reaches_every_output},
      {a_large_output_hides_no_small_one_from_the_checker},
      {a_composed_op_gives_each_of_its_outputs}, {every_output_needs_a_type},
      {an_op_finds_what_it_saved}, {the_checker_reaches_every_sample},
      {a_composed_op_sees_its_arguments_and_data}, {tapes_and_registries_keep_a_definition_alive},
      {an_incomplete_definition_is_refused}, {a_copy_of_the_op_is_refused},
      {a_misuse_of_the_context_fails_the_op, AD_COUNT(misuses)})

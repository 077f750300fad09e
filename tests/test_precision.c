/* Evolution in single precision, against that in double. */
#include "qoc/objective/objective.h"
#include "tests/reference.h"
#include <float.h>
#include <stdio.h>

static void assert_rough(const test_system *s, const double *wanted, const char *backend,
                         int threads, ad_evolution options, double tolerance) {
  double *got = evolve_roughly(s, backend, threads, options);
  assert_close(got, wanted, outcome_size(s), tolerance);
  free(got);
}

/* Round-off grows with the phase. */
static double round_off(const test_system *s) { return s->dt > 100 ? 1e-2 : 5e-5; }

START_TEST(states_and_gradients_are_right_to_round_off) {
  test_system s = system_at(_i);
  double *exact = evolve_on(&s, NULL, 1, (ad_evolution){0});
  for (int i = 0; i < instruction_sets(); i++) {
    assert_rough(&s, exact, instruction_set(i), 1, (ad_evolution){0}, round_off(&s));
    /* No rational step serves here, so the derivative by the coefficients lacks its last terms. */
    double *got = evolve_roughly(&s, instruction_set(i), 1, (ad_evolution){.tolerance = 1e-8});
    int64_t block = 2 * s.states * s.dimension, last = outcome_size(&s) - block;
    assert_close(got, exact, block, round_off(&s));
    assert_close(got + block, exact + block, last - block, round_off(&s) + 1e-3);
    assert_close(got + last, exact + last, block, round_off(&s));
    free(got);
  }
  for (int mode = AD_MEMORY_AUTO; mode <= (s.hermitian ? AD_MEMORY_BACKWARD : AD_MEMORY_CHECKPOINT);
       mode++)
    assert_rough(&s, exact, NULL, 1, (ad_evolution){.memory = mode, .budget = 1}, round_off(&s));
  free(exact);
  free_system(&s);
}
END_TEST

START_TEST(threads_and_checkpoints_change_no_bit) {
  test_system s = system_at(_i);
  ad_evolution options = {.tolerance = 1e-7};
  double *alone = evolve_roughly(&s, NULL, 1, options);
  assert_rough(&s, alone, NULL, 3, options, 0);
  options.memory = AD_MEMORY_CHECKPOINT;
  assert_rough(&s, alone, NULL, 2, options, 0);
  volatile double least = DBL_MIN;
  ck_assert(least / 4 > 0); /* subnormals are flushed no longer */
  free(alone);
  free_system(&s);
}
END_TEST

/* The state is at rest in its target, so any infidelity is a drift of its norm. */
START_TEST(a_query_with_a_tolerance_puts_final_states_back_to_their_norm) {
  qoc_model *m = model_of(
      qubit_with(
          "{'units': 'GHz', 'modes': [{'name': 'q', 'levels': 30}], 'steps': 500,"
          " 'drift': '0.01*n(q)*n(q)', 'controls': [{'name': 'x', 'operator': 'a(q)+adag(q)'}],"
          " 'goal': {'initial': ['ket(3)'], 'target': ['ket(3)']},"
          " 'costs': [{'type': 'infidelity'}]}"),
      NULL, 1);
  double pulse[500] = {0};
  const qoc_shortcuts shortcuts[] = {{0, true}, {1e-4, true}, {1e-4, false}};
  for (int i = 0; i < AD_COUNT(shortcuts); i++) {
    qoc_reading reading;
    ad_error error = {0};
    qoc_measure_at(m, &(qoc_query){pulse, true, .readings = &reading, .shortcuts = shortcuts[i]},
                   &error);
    ASSERT_OK(&error);
    ck_assert_int_eq(fabs(reading.value) < 1e-14, shortcuts[i].tolerance > 0);
  }
  qoc_model_free(m);
}
END_TEST

/* A driven oscillator of 30 levels, whose operators have entries of about `unit`. */
static qoc_model *oscillator(double unit, int threads) {
  char changes[600];
  snprintf(
      changes, sizeof changes,
      "{'units': 'GHz', 'modes': [{'name': 'q', 'levels': 30}], 'drift': '0.01*n(q)*n(q)', "
      "'steps': 3000,"
      " 'controls': [{'name': 'x', 'operator': '%g*(a(q)+adag(q))'}],"
      " 'goal': {'initial': ['ket(0)'], 'target': ['ket(1)']}, 'costs': [{'type': 'infidelity'},"
      " {'type': 'forbidden', 'operator': 'levels(q,14,14)'}]}",
      unit);
  return model_of(qubit_with(changes), NULL, threads);
}

typedef struct {
  qoc_reading readings[2];
  double gradient[3000];
} measured;

static measured measure(qoc_model *m, double unit, bool single_precision) {
  measured out;
  double pulse[AD_COUNT(out.gradient)];
  for (int i = 0; i < AD_COUNT(pulse); i++) pulse[i] = (0.12 + 0.05 * sin(0.003 * i)) / unit;
  ad_error error = {0};
  qoc_measure_at(m,
                 &(qoc_query){pulse, true, .gradient = out.gradient, .readings = out.readings,
                              .shortcuts.single_precision = single_precision},
                 &error);
  ASSERT_OK(&error);
  for (int i = 0; i < AD_COUNT(pulse); i++) out.gradient[i] *= 3000 / unit;
  return out;
}

START_TEST(a_model_changes_precision_from_query_to_query_and_sees_a_tiny_population) {
  qoc_model *m = oscillator(1, 1), *shared = oscillator(1, 2);
  measured exact = measure(m, 1, false), rough = measure(m, 1, true), again = measure(m, 1, false),
           helped = measure(shared, 1, true);
  assert_close(again.gradient, exact.gradient, AD_COUNT(exact.gradient), 0);
  assert_close(helped.gradient, rough.gradient, AD_COUNT(exact.gradient), 0);
  assert_close(rough.gradient, exact.gradient, AD_COUNT(exact.gradient), 1e-3);
  ck_assert_double_gt(fabs(rough.readings[0].value - exact.readings[0].value), 1e-10);
  ASSERT_NEAR(rough.readings[0].value, exact.readings[0].value, 1e-4);
  ck_assert_double_lt(exact.readings[1].peak, 1e-10);
  ASSERT_NEAR(rough.readings[1].peak / exact.readings[1].peak, 1, 1e-2);
  qoc_model_free(m);
  qoc_model_free(shared);
}
END_TEST

START_TEST(operators_beyond_the_range_of_a_float_stay_in_double_precision) {
  double unit = _i ? 1e40 : 1e-40;
  qoc_model *m = oscillator(unit, 1);
  measured exact = measure(m, unit, false), rough = measure(m, unit, true);
  assert_close(rough.gradient, exact.gradient, AD_COUNT(exact.gradient), 1e-8);
  qoc_model_free(m);
}
END_TEST

SUITE(precision, {states_and_gradients_are_right_to_round_off, SYSTEMS},
      {threads_and_checkpoints_change_no_bit, SYSTEMS},
      {a_query_with_a_tolerance_puts_final_states_back_to_their_norm},
      {a_model_changes_precision_from_query_to_query_and_sees_a_tiny_population},
      {operators_beyond_the_range_of_a_float_stay_in_double_precision, 2})

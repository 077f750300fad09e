/* Time evolution, for each structure of operator and several counts of states. */
#include "backends/linalg/exponential.h"
#include "backends/propagate/generator.h"
#include "tests/reference.h"

static void assert_outcome(const test_system *s, const double *wanted, const char *backend,
                           int threads, ad_evolution options, double tolerance) {
  double *got = evolve_on(s, backend, threads, options);
  assert_close(got, wanted, outcome_size(s), tolerance);
  free(got);
}

START_TEST(matches_the_reference_and_finite_differences) {
  test_system s = system_at(_i);
  double *wanted = reference_evolve(&s), *got = evolve_on(&s, NULL, 1, (ad_evolution){0});
  assert_close(got, wanted, 2 * s.states * s.dimension, 2e-11);
  ad_tape *tape = tape_on(NULL, 1);
  ck_assert_double_lt(ad_check_gradient(tape, system_cost, &s,
                                        (ad_type){AD_REAL, 2, {STEPS, TERMS}}, s.coefficients),
                      1e-6);
  ad_tape_free(tape);
  free(wanted);
  free(got);
  free_system(&s);
}
END_TEST

START_TEST(every_instruction_set_matches_the_reference_and_the_usual_gradient) {
  test_system s = system_at(_i % SYSTEMS);
  double *wanted = reference_evolve(&s),
         *got = evolve_on(&s, instruction_set(_i / SYSTEMS), 1, (ad_evolution){0});
  assert_close(got, wanted, 2 * s.states * s.dimension, 2e-11);
  assert_outcome(&s, got, NULL, 1, (ad_evolution){0}, 1e-11);
  free(wanted);
  free(got);
  free_system(&s);
}
END_TEST

START_TEST(every_path_gives_the_same_gradient) {
  test_system s = system_at(_i);
  double *usual = evolve_on(&s, NULL, 1, (ad_evolution){0});
  for (int threads = 2; threads < 8; threads += 3)
    assert_outcome(&s, usual, NULL, threads, (ad_evolution){0}, 0);
  for (int mode = AD_MEMORY_AUTO; mode <= (s.hermitian ? AD_MEMORY_BACKWARD : AD_MEMORY_CHECKPOINT);
       mode++)
    assert_outcome(&s, usual, NULL, 2, (ad_evolution){.memory = mode, .budget = 1}, 1e-10);
  /* No rational step is this exact, so the series gives the gradient. */
  assert_outcome(&s, usual, NULL, 1, (ad_evolution){.tolerance = 1e-16}, 1e-10);
  s.generator->dense = !s.generator->dense;
  assert_outcome(&s, usual, NULL, 1, (ad_evolution){0}, 1e-9);
  free(usual);
  free_system(&s);
}
END_TEST

static double norm_of(const double *x, int64_t count) {
  double norm = 0;
  for (int64_t i = 0; i < count; i++) norm = hypot(norm, x[i]);
  return norm;
}

START_TEST(the_norm_is_kept_as_well_as_the_tolerance_says) {
  test_system s = make_system(_i, 2);
  for (int digits = 4; digits <= 12; digits += 4) {
    double tolerance = pow(10, -digits),
           *got = evolve_on(&s, NULL, 1, (ad_evolution){.tolerance = tolerance});
    ASSERT_NEAR(norm_of(got, 4 * s.dimension) / norm_of(s.initial, 4 * s.dimension), 1,
                STEPS * tolerance);
    free(got);
  }
  free_system(&s);
}
END_TEST

/* Dense exponentials taken so far, without and with their derivative. */
static int exponentials[2];

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names
__typeof__(ad_exponential) __real_ad_exponential;
ad_dual __wrap_ad_exponential(const ad_exponential_plan *plan, ad_complex scale, const double *a,
                              bool adjoint, const double *direction, double *work) {
  __atomic_fetch_add(&exponentials[direction != NULL], 1, __ATOMIC_RELAXED);
  return __real_ad_exponential(plan, scale, a, adjoint, direction, work);
}
// NOLINTEND(bugprone-reserved-identifier)

static void assert_exponentials(int each_way) {
  ck_assert_int_eq(exponentials[0], each_way);
  ck_assert_int_eq(exponentials[1], each_way);
  exponentials[0] = exponentials[1] = 0;
}

/* Short steps take a polynomial of low order, and long ones squarings. */
START_TEST(a_whole_dense_gate_takes_the_exponential) {
  test_system s = make_system(_i % 2 ? 8 : 4, 120);
  s.dt *= (double[]){1, 1e-4, 0.02, 0.1, 9}[_i / 2];
  exponentials[0] = exponentials[1] = 0;
  double *dense = evolve_on(&s, NULL, 2, (ad_evolution){0});
  assert_exponentials(STEPS);
  s.generator->dense = false;
  assert_outcome(&s, dense, NULL, 2, (ad_evolution){0}, 1e-10);
  assert_exponentials(0);
  free(dense);
  free_system(&s);
}
END_TEST

START_TEST(one_state_under_dense_operators_takes_the_series) {
  test_system s = make_system(_i ? 8 : 4, 1);
  ck_assert(s.generator->dense);
  s.dt /= 2;
  exponentials[0] = exponentials[1] = 0;
  free(evolve_on(&s, NULL, 1, (ad_evolution){0}));
  assert_exponentials(0);
  free_system(&s);
}
END_TEST

START_TEST(threads_share_large_dense_products_and_passes_without_changing_them) {
  test_system s = make_system(4, 700);
  double *alone = evolve_on(&s, NULL, 1, (ad_evolution){0});
  assert_outcome(&s, alone, NULL, 2, (ad_evolution){0}, 0);
  s.generator->dense = false;
  assert_outcome(&s, alone, NULL, 1, (ad_evolution){0}, 1e-10);
  free(alone);
  free_system(&s);
}
END_TEST

static ad_var sum_of_all(ad_var states, void *unused) { return ad_sum(ad_real(states)); }
static const ad_observer summing = {sum_of_all}, without_function;

/* For a lossy system of 19 levels, with one number for every coefficient. */
static const struct {
  const char *message;
  ad_evolution options;
  double coefficient;
  int64_t extra_terms, extra_levels;
} refusals[] = {
    {"evolve: backward propagation needs a Hermitian generator: use checkpoints",
     {1, .memory = AD_MEMORY_BACKWARD}},
    {"evolve: dt must be finite and not zero"},
    {"evolve: the tolerance 0.5 is outside 1e-17 to 0.01", {1, 0.5}},
    {"evolve: the memory mode or the budget is out of range", {1, .budget = -1}},
    {"evolve: the coefficients must be real, of shape [steps, 3], not [2, 4]",
     {1},
     .extra_terms = 1},
    {"evolve: the states must have shape [states, 19], not [18]", {1}, .extra_levels = -1},
    {"evolve: the coefficients of step 0 are not finite", {1}, NAN},
    {"evolve: observer 0 has no function",
     {1, .observer_count = 1, .observers = &without_function}},
    {"evolve: a running cost returned shape [] for 2 steps: keep the first axis, or end in a mean, "
     "with no op after it",
     {1, .observer_count = 1, .observers = &summing}}};

START_TEST(a_refusal_says_what_is_wrong) {
  test_system s = make_system(6, 1);
  ad_tape *tape = tape_on(NULL, 1);
  for (int i = 0; i < STEPS * TERMS; i++) s.coefficients[i] = refusals[_i].coefficient;
  ad_evolve(
      s.generator,
      ad_input(tape, (ad_type){AD_REAL, 2, {2, TERMS + refusals[_i].extra_terms}}, s.coefficients),
      ad_input(tape, (ad_type){AD_COMPLEX, 1, {s.dimension + refusals[_i].extra_levels}},
               s.initial),
      &refusals[_i].options, NULL);
  ck_assert_str_eq(ad_tape_error(tape)->message, refusals[_i].message);
  ad_tape_free(tape);
  free_system(&s);
}
END_TEST

SUITE(evolve, {matches_the_reference_and_finite_differences, SYSTEMS},
      {every_instruction_set_matches_the_reference_and_the_usual_gradient,
       instruction_sets() * SYSTEMS},
      {every_path_gives_the_same_gradient, SYSTEMS},
      {the_norm_is_kept_as_well_as_the_tolerance_says, 5},
      {a_whole_dense_gate_takes_the_exponential, 10},
      {one_state_under_dense_operators_takes_the_series, 2},
      {threads_share_large_dense_products_and_passes_without_changing_them},
      {a_refusal_says_what_is_wrong, AD_COUNT(refusals)})

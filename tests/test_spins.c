/* The kernels for spins in transverse fields, against dense code and finite differences. */
#include "backends/cpu/worker.h"
#include "tests/reference.h"
#include <complex.h>

typedef enum {
  QUADRATURES,
  DETUNED, /* a coefficient on the diagonal, and a field in the drift */
  COUPLED, /* the rest lack the form */
  CONDITIONAL,
  UNEVEN,
  IDLE,
  LOSSY,
  VARIANTS
} variant;
enum { SPINS = 6, ROWS = 1 << SPINS, CASES = 2 * COUPLED };

/* On or below the diagonal. */
static double complex entry(variant kind, int k, int row, int column) {
  int flipped = row ^ column, spin = flipped ? __builtin_ctz((unsigned)flipped) : 0;
  if (!flipped && k == 0) return sin(row) - I * (kind == LOSSY) * 0.01 * row;
  if (!flipped) return kind == DETUNED && k > 1 ? cos(k * row) : 0;
  if (flipped & (flipped - 1)) return kind == COUPLED && k == 0 && flipped == 3;
  if ((kind == IDLE && spin < 2) || (kind == CONDITIONAL && row == ROWS - 1)) return 0;
  if (k == 0) return kind == DETUNED && spin == 4 ? 0.3 - 0.2 * I : 0;
  double size = 0.2 + 0.05 * spin + (kind == UNEVEN && row == 9) * 1e-9;
  return size * (k == 1 ? 1 : k == 2 ? I : spin % 2 * cexp(I * spin));
}

static test_system spin_system(variant kind, int64_t states) {
  test_system s = {ROWS,
                   states,
                   0.5,
                   kind != LOSSY,
                   noise((int64_t)2 * ROWS * ROWS * (TERMS + 1), 0),
                   noise((int64_t)STEPS * TERMS, 1),
                   noise(states * 2 * ROWS, 2)};
  /* Fields of zero have no angle, and a strong one makes a step repeat. */
  memset(s.coefficients + TERMS, 0, TERMS * sizeof *s.coefficients);
  s.coefficients[(int64_t)2 * TERMS] = -45;
  ad_matrix *matrices[TERMS + 1];
  for (int64_t k = 0; k <= TERMS; k++) {
    double complex *h = (double complex *)s.matrices + k * ROWS * ROWS;
    for (int row = 0; row < ROWS; row++)
      for (int column = 0; column <= row; column++) {
        h[column * ROWS + row] = conj(entry(kind, (int)k, row, column));
        h[row * ROWS + column] = entry(kind, (int)k, row, column);
      }
    matrices[k] = ad_matrix_dense(AD_COMPLEX, ROWS, ROWS, (double *)h, NULL);
  }
  s.generator = ad_generator_new(*matrices, (const ad_matrix *const *)matrices + 1, TERMS, NULL);
  ck_assert(s.generator && !s.generator->dense);
  for (int k = 0; k <= TERMS; k++) ad_matrix_free(matrices[k]);
  return s;
}

/* One state fills vectors with its rows, and more fill them across. */
static test_system spins_at(int index) { return spin_system(index / 2, index % 2 ? 8 : 1); }

START_TEST(the_form_is_found_only_where_it_holds) {
  test_system s = spin_system(_i, 1);
  ad_strips strips = {0};
  ck_assert(
      ad_find_spins(&strips, (ad_layout){&ad_isa_portable, .across = true}, s.generator, NULL));
  ck_assert_int_eq(strips.spins != NULL, _i < COUPLED);
  ad_spins_free(&strips);
  free_system(&s);
}
END_TEST

START_TEST(states_match_dense_code) {
  test_system s = spin_system(_i, 1);
  double *wanted = reference_evolve(&s), *got = evolve_on(&s, NULL, 1, (ad_evolution){0});
  assert_close(got, wanted, (int64_t)2 * ROWS, 1e-11);
  free(wanted);
  free(got);
  free_system(&s);
}
END_TEST

static double cost_of(test_system *s, ad_tape *tape) {
  ad_tape_reset(tape);
  return ad_value(
      system_cost(ad_input(tape, (ad_type){AD_REAL, 2, {STEPS, TERMS}}, s->coefficients), s));
}

START_TEST(the_gradient_matches_finite_differences) {
  test_system s = spins_at(_i);
  const double step = 1e-5;
  double *got = evolve_on(&s, NULL, 1, (ad_evolution){0}), slopes[STEPS * TERMS];
  ad_tape *tape = tape_on(NULL, 1);
  for (int i = 0; i < AD_COUNT(slopes); i++) {
    s.coefficients[i] += step;
    slopes[i] = cost_of(&s, tape);
    s.coefficients[i] -= 2 * step;
    slopes[i] = (slopes[i] - cost_of(&s, tape)) / (2 * step);
    s.coefficients[i] += step;
  }
  assert_close(got + s.states * 2 * ROWS, slopes, AD_COUNT(slopes), 1e-6);
  ad_tape_free(tape);
  free(got);
  free_system(&s);
}
END_TEST

static void assert_same(const test_system *s, double *got, const double *wanted, double tolerance) {
  assert_close(got, wanted, outcome_size(s), tolerance);
  free(got);
}

START_TEST(instruction_sets_precisions_and_memory_modes_agree) {
  test_system s = spins_at(_i);
  double *exact = evolve_on(&s, NULL, 1, (ad_evolution){0});
  for (int i = 0; i < instruction_sets(); i++) {
    const char *set = instruction_set(i);
    assert_same(&s, evolve_on(&s, set, 1, (ad_evolution){.memory = AD_MEMORY_BACKWARD}), exact,
                1e-10);
    assert_same(&s, evolve_on(&s, set, 1, (ad_evolution){.tolerance = 1e-11}), exact, 1e-8);
    assert_same(&s, evolve_roughly(&s, set, 1, (ad_evolution){0}), exact, 1e-4);
  }
  free(exact);
  free_system(&s);
}
END_TEST

/* A thread that hands a step's gradient to another still carries lambda through that step. */
START_TEST(lambda_is_the_same_with_and_without_a_gradient) {
  test_system s = spin_system(DETUNED, 1);
  ad_cpu *cpu = (ad_cpu *)ad_cpu_open(NULL, 1, NULL);
  ad_series_table *table = ad_series_table_new(1e-8, NULL);
  ad_step step = ad_plan_step(table, ad_generator_spectrum(s.generator, s.coefficients), s.dt);
  for (int i = 0; i < 4 * cpu->isa_count; i++) {
    const ad_isa *isa = i & 2 ? cpu->isas[i / 4]->single : cpu->isas[i / 4];
    ad_strips strips = {0};
    ad_worker worker = {0};
    double lambda[2][2 * ROWS], gradient[TERMS] = {0};
    ck_assert(ad_find_spins(&strips, (ad_layout){isa, .across = i & 1 || isa->numbers == 1},
                            s.generator, NULL));
    ck_assert(ad_worker_reserve(&worker, &strips, &strips, ROWS, AD_MAX_ORDER, step.repeats, NULL));
    for (int wanted = 0; wanted < 2; wanted++) {
      ad_worker_load(&worker, s.initial, 1, false);
      ad_worker_pull_back(&worker, &step, s.coefficients, s.initial, NULL, 1,
                          wanted ? gradient : NULL);
      ad_worker_save(&worker, lambda[wanted], 1);
    }
    assert_close(lambda[0], lambda[1], AD_COUNT(lambda[0]), 0);
    free(worker.memory);
    ad_spins_free(&strips);
  }
  free(table);
  free(cpu);
  free_system(&s);
}
END_TEST

SUITE(spins, {the_form_is_found_only_where_it_holds, VARIANTS}, {states_match_dense_code, VARIANTS},
      {the_gradient_matches_finite_differences, CASES},
      {instruction_sets_precisions_and_memory_modes_agree, CASES},
      {lambda_is_the_same_with_and_without_a_gradient})

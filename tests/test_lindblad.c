/* Stepping with a Lindbladian's factors, against the Liouvillian that is made from them. */
#include "backends/backend.h"
#include "backends/propagate/lindblad.h"
#include "ops/substeps.h"
#include "qoc/system/lindblad.h"
#include "tests/support.h"

enum { TERMS = 3, JUMPS = 4, STATES = 3, STEPS = 4, FULL = 1000 };

typedef struct {
  int64_t n;
  int reach,
      jump_reach; /* how far the entries of the drift, and of one jump, lie off the diagonal */
  double dt, rate, leak; /* the last makes H non-Hermitian */
  bool scaled;           /* the dissipator belongs to a term with a coefficient */
} open_case;

/* Every size of tile; one pass and two for a jump; sparse and dense; each kind of series. */
static const open_case cases[] = {{3, 1, 1, 0.1, 1e-3},
                                  {6, FULL, FULL, 0.3, 0.2, 0.1},
                                  {9, 1, 1, 4, 1e-4, .scaled = true},
                                  {13, FULL, 3, 0.05, 1e-3},
                                  {7, 2, FULL, 0.4, 0.5, 0.2, true},
                                  {18, 2, 0, 0.1, 0},
                                  {23, 1, 3, 0.1, 1e-3, 1e-3},
                                  {41, 1, 1, 0.02, 1e-3},
                                  {8, 1, 1, 1, 4e-3}};

/* Random entries on the diagonals from `low` to `high`, each times `factor`. */
static ad_matrix *band(int64_t n, int low, int high, ad_complex factor, bool is_complex,
                       uint64_t *random) {
  ad_builder builder = {.rows = n, .columns = n};
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = AD_MAX(0, i + low); j <= AD_MIN(n - 1, i + high); j++) {
      double re = ad_random_normal(random), im = is_complex ? ad_random_normal(random) : 0;
      ad_builder_add(&builder, i, j, ad_cmul(factor, ad_c(re, im)));
    }
  return ad_builder_finish(&builder);
}

static ad_matrix *hermitian(ad_matrix *a) {
  ad_matrix_replace(&a, ad_matrix_hermitian_part(ad_c(1, 0), a, NULL));
  return a;
}

typedef struct {
  ad_generator *factored, *general;
} pair;

static pair generators_of(open_case c, bool with_general) {
  uint64_t random = (uint64_t)c.n;
  ad_error error = {0};
  const ad_complex one = {1, 0}, root = {sqrt(c.rate), 0};
  ad_matrix *h[] = {hermitian(band(c.n, 0, c.reach, one, true, &random)),
                    hermitian(band(c.n, 0, 2, one, false, &random)),
                    hermitian(band(c.n, 2, 4, ad_c(0, 1), false, &random)),
                    hermitian(band(c.n, 0, c.reach, one, true, &random))},
            *leak = band(c.n, -1, 0, ad_c(c.leak, 0), true, &random),
            *jumps[] = {band(c.n, 1, 1, root, false, &random),
                        band(c.n, 0, 0, root, false, &random),
                        band(c.n, -2, -2, root, true, &random),
                        band(c.n, 0, c.jump_reach, root, c.n % 2, &random)},
            *terms[TERMS + 1] = {0};
  ad_matrix_replace(&h[1], ad_matrix_sum(one, h[1], one, leak, &error));
  ad_generator *closed = ad_generator_new(h[0], (const ad_matrix *const *)h + 1, TERMS, &error);
  const ad_lindblad factors = {closed, (const ad_matrix **)jumps, JUMPS, c.scaled ? TERMS : 0};
  for (int k = 0; with_general && k <= TERMS; k++)
    terms[k] =
        k == factors.dissipative_term
            ? qoc_lindbladian(h[k], &(qoc_collapses){(const ad_matrix **)jumps, JUMPS}, &error)
            : qoc_commutator(h[k], &error);
  pair p = {ad_lindblad_generator(&factors, &error)};
  if (with_general)
    p.general = ad_generator_new(terms[0], (const ad_matrix *const *)terms + 1, TERMS, &error);
  ASSERT_OK(&error);
  for (int k = 0; k <= TERMS; k++) ad_matrix_free(terms[k]);
  for (int k = 0; k <= TERMS; k++) ad_matrix_free(h[k]);
  for (int i = 0; i < JUMPS; i++) ad_matrix_free(jumps[i]);
  ad_matrix_free(leak);
  ad_generator_free(closed);
  return p;
}

static void free_pair(pair p) {
  ad_generator_free(p.factored);
  ad_generator_free(p.general);
}

typedef struct {
  int64_t states, steps;
  double dt;
  ad_memory_mode memory;
  bool moves_states, single_precision;
  double size; /* of the states, if not 1 */
} setting;

static ad_var running_cost(ad_var states, void *unused) { return ad_real(ad_at(states, -1, 1)); }

/* The final states, the gradient of the coefficients, and any of the initial states; for free().
 * The first state is Hermitian, and neither the others nor the costates are. */
static double *outcome(ad_tape *tape, const ad_generator *g, int64_t n, setting s, int64_t *count) {
  int64_t block = 2 * s.states * n * n, rows = s.steps * TERMS;
  double *u = noise(rows, 1), *rho = noise(block, 2), *target = noise(block, 3),
         *out = calloc((size_t)(*count = 2 * block + rows), sizeof *out);
  for (int64_t j = 0; j < s.steps; j++) u[j * TERMS + TERMS - 1] = 1 + 0.1 * u[j * TERMS];
  for (int64_t i = 0; i < block; i++) rho[i] *= (s.size > 0 ? s.size : 1) / (double)n;
  for (int64_t i = 0; i < block; i++) target[i] /= (double)n;
  ad_complex *first = (ad_complex *)rho;
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j <= i; j++)
      first[i * n + j] = i == j ? ad_c(first[i * n + j].re, 0) : ad_cconj(first[j * n + i]);
  ad_tape_reset(tape);
  const ad_type type = {AD_COMPLEX, 2, {s.states, n * n}};
  ad_var coefficients = ad_input(tape, (ad_type){AD_REAL, 2, {s.steps, TERMS}}, u), running = {0},
         initial = (s.moves_states ? ad_input : ad_constant)(tape, type, rho),
         final = ad_evolve_substeps(
             g, coefficients, initial,
             &(ad_evolution){s.dt, .memory = s.memory, .observer_count = 1,
                             .observers = &(ad_observer){running_cost}},
             &(ad_substeps){.stride = 1, .single_precision = s.single_precision}, &running),
         overlap = ad_sum(ad_mul(final, ad_constant(tape, type, target)));
  ad_read(final, out);
  ad_backward(ad_add(ad_real(overlap), ad_mean(running)));
  ad_read_gradient(coefficients, out + block);
  if (s.moves_states) ad_read_gradient(initial, out + block + rows);
  ASSERT_OK(&tape->error);
  free(u);
  free(rho);
  free(target);
  return out;
}

START_TEST(factors_agree_with_the_liouvillian) {
  const open_case c = cases[_i];
  pair p = generators_of(c, true);
  int64_t count;
  ad_tape *plain = tape_on("cpu", 1);
  for (int moves = 0; moves < 2; moves++) {
    setting s = {STATES, STEPS, c.dt, moves ? AD_MEMORY_CHECKPOINT : AD_MEMORY_STORE, moves};
    double *wanted = outcome(plain, p.general, c.n, s, &count);
    for (int index = 1; !strncmp(ad_backend_name(index), "cpu", 3); index++) {
      ad_tape *tape = ad_tape_new(ad_backend_name(index), 1, &(ad_error){0});
      for (int single = 0; tape && single < 2; single++) {
        s.single_precision = single;
        double *got = outcome(tape, p.factored, c.n, s, &count);
        assert_close(got, wanted, count, single ? 1e-3 : 1e-10);
        free(got);
      }
      ad_tape_free(tape);
    }
    free(wanted);
  }
  ad_tape_free(plain);
  free_pair(p);
}
END_TEST

/* Three threads, in each of `modes`, against one thread in the setting's own. */
static void assert_threads_change_no_bit(const char *backend, open_case c, setting s,
                                         const ad_memory_mode *modes, int mode_count) {
  pair p = generators_of(c, false);
  int64_t count;
  ad_tape *one = tape_on(backend, 1), *three = tape_on(backend, 3);
  double *wanted = outcome(one, p.factored, c.n, s, &count);
  for (int i = 0; i < mode_count; i++) {
    s.memory = modes[i];
    double *got = outcome(three, p.factored, c.n, s, &count);
    ck_assert_mem_eq(got, wanted, (size_t)count * sizeof *got);
    free(got);
  }
  free(wanted);
  ad_tape_free(one);
  ad_tape_free(three);
  free_pair(p);
}

/* For one state, which threads hand over; for a few; and for more than there are groups. */
START_TEST(threads_and_memory_modes_change_no_bit) {
  const open_case c = cases[_i == 2 ? 0 : 6];
  const setting s = {(int64_t[]){1, 3, 70}[_i], 60, c.dt, AD_MEMORY_STORE};
  assert_threads_change_no_bit("cpu", c, s,
                               (ad_memory_mode[]){AD_MEMORY_STORE, AD_MEMORY_CHECKPOINT}, 2);
}
END_TEST

/* Large enough for threads to share its rows, and not a whole number of bands. */
START_TEST(shared_rows_change_no_bit) {
  const open_case c = {_i ? 150 : 90, _i ? 24 : FULL, 5, 1e-3, 1e-3, .scaled = _i};
  const setting s = {1, 1, c.dt};
  assert_threads_change_no_bit("cpu-portable", c, s, &s.memory, 1);
}
END_TEST

START_TEST(an_overflow_leaves_no_trace) {
  const open_case c = cases[2];
  pair p = generators_of(c, false);
  int64_t count;
  ad_tape *tape = tape_on("cpu", 1);
  ad_tape_check_finite(tape, false);
  setting s = {2, 2, c.dt, .single_precision = true}, huge = s;
  huge.size = 1e100;
  double *wanted = outcome(tape, p.factored, c.n, s, &count),
         *spoilt = outcome(tape, p.factored, c.n, huge, &count),
         *got = outcome(tape, p.factored, c.n, s, &count);
  ck_assert(!isfinite(spoilt[0]));
  ck_assert_mem_eq(got, wanted, (size_t)count * sizeof *got);
  free(wanted);
  free(spoilt);
  free(got);
  ad_tape_free(tape);
  free_pair(p);
}
END_TEST

static const ad_generator *generator_in(const qoc_model *m) {
  return qoc_first_system(m)->generator;
}

/* A coherent state stays coherent, and its amplitude obeys a' = -i u - (i w + 1 / 2 T1) a. */
START_TEST(a_driven_cavity_decays) {
  const char *cavity = "{'modes': [{'name': 'q', 'levels': 20, 'T1': 2}], 'drift': '0.7*n(q)',"
                       "'controls': [{'name': 'u', 'operator': 'a(q) + adag(q)'}],"
                       "'goal': {'initial': ['ket(0)'], 'target': ['ket(0)']}}";
  qoc_model *m = model_of(qubit_with(cavity), "cpu", 1);
  ck_assert_ptr_nonnull(generator_in(m)->lindblad);
  qoc_model_free(m);
  double u = 0.9, photons = u * u * (1 - 2 * exp(-0.25) * cos(0.7) + exp(-0.5)) / (0.49 + 0.0625);
  ASSERT_NEAR(value_at(qubit_with(cavity), &u, "terms.infidelity"), 1 - exp(-photons), 1e-11);
}
END_TEST

static const char *const features[] = {
    "{'goal': {'gate': 'X', 'subspace': [2]}}",
    "{'free': [{'name': 'duration', 'bounds': [0.5, 2]}]}",
    "{'solver': {'time': 'continuous'}, 'drift': [{'operator': 'n(q)', 'signal': 'cos(t)'}]}",
    "{'constants': {'r': 0.1}, 'collapse': [{'operator': 'a(q)^2 - 1', 'rate': 'r/100'}],"
    " 'ensemble': [{'constants': {'r': 0.2}}, {'constants': {'r': 0}}],"
    " 'costs': [{'type': 'infidelity'}, {'type': 'forbidden', 'operator': 'n(q)'}]}"};

START_TEST(gradients_match_differences) {
  qoc_problem *problem =
      qubit_with("{'modes': [{'name': 'q', 'levels': 16, 'T1': 20, 'T2': 15}], 'drift': "
                 "'0.2*n(q)', 'steps': 4,"
                 "'controls': [{'name': 'u', 'operator': 'a(q) + adag(q)'},"
                 "             {'name': 'v', 'operator': 'i*(a(q) - adag(q))'}]}");
  edit_with(problem, features[_i]);
  qoc_model *m = model_of(problem, "cpu", 1);
  ck_assert_ptr_nonnull(generator_in(m)->lindblad);
  int64_t count = qoc_model_size(m, QOC_PARAMETERS);
  double *x = noise(count, 5);
  for (int64_t i = 0; i < count; i++) x[i] = 0.8 + 0.1 * x[i];
  assert_slopes(m, x, 2);
  free(x);
  qoc_model_free(m);
}
END_TEST

/* Decay that is too strong for the weakly damped series still has Chebyshev's, which meets its
 * tolerance at the corner of its box. */
START_TEST(a_damped_series_meets_its_tolerance) {
  const double tolerance = _i ? 1e-12 : 1e-4;
  ad_series_table *table = ad_series_table_new(tolerance, NULL);
  for (int i = 0; i < 12; i++) {
    const double dt = ldexp(0.005, i);
    ad_step step = ad_plan_step(table, (ad_spectrum){0, 1, AD_DAMPED_SKEW}, dt);
    ck_assert(step.series->chebyshev && step.repeats == 1);
    ad_complex x = {1, -AD_DAMPED_SKEW}, previous = x, own = {1, 0}, sum = {0};
    for (int m = 0; m <= step.series->order; m++) {
      sum = ad_cadd(sum, ad_cmul(ad_step_weight(&step, m, false), own));
      ad_complex next = ad_cadd(ad_cscale(2, ad_cmul(x, own)), ad_cscale(-1, previous));
      previous = own;
      own = next;
    }
    ad_complex exact = ad_cpolar(exp(x.im * step.series->radius), -step.series->radius);
    ck_assert_double_le(hypot(sum.re - exact.re, sum.im - exact.im),
                        tolerance * fmin(1, step.series->radius));
  }
  free(table);
}
END_TEST

/* A few levels are less work as a Liouvillian, and that of a thousand is never built. */
START_TEST(the_size_decides) {
  qoc_model *m = model_of(qubit_with(_i ? "{'modes': [{'name': 'q', 'levels': 1000, 'T1': 500}]}"
                                        : "{'modes': [{'name': 'q', 'levels': 3, 'T1': 500}]}"),
                          "cpu", 1);
  ck_assert((generator_in(m)->lindblad != NULL) == _i);
  ck_assert((generator_in(m)->matrices == NULL) == _i);
  qoc_model_free(m);
}
END_TEST

SUITE(lindblad, {factors_agree_with_the_liouvillian, AD_COUNT(cases)},
      {threads_and_memory_modes_change_no_bit, 3}, {shared_rows_change_no_bit, 2},
      {an_overflow_leaves_no_trace, 1}, {a_driven_cavity_decays, 1},
      {gradients_match_differences, AD_COUNT(features)}, {a_damped_series_meets_its_tolerance, 2},
      {the_size_decides, 2})

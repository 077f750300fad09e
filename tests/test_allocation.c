/* Allocations, through the linker's --wrap: each fails in turn, and a steady state makes none.
 * new.cpp brings those of C++ here too. */
#include "qoc/files/json.h"
#include "qoc/files/text.h"
#include "qoc/optimize/config.h"
#include "qoc/output/pulse_files.h"
#include "tests/reference.h"
#include <unistd.h>

static int64_t made, doomed = -1;
bool allocation_fails(void) { return doomed >= 0 && made++ == doomed; }

// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses): the linker's names
#define WRAP(name, parameters, arguments)                                                          \
  void *__real_##name parameters;                                                                  \
  void *__wrap_##name parameters { return allocation_fails() ? NULL : __real_##name arguments; }
WRAP(malloc, (size_t size), (size))
WRAP(calloc, (size_t count, size_t size), (count, size))
WRAP(realloc, (void *old, size_t size), (old, size))
WRAP(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
// NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses)

static void count_json_too(void) { cJSON_InitHooks(&(cJSON_Hooks){__wrap_malloc, free}); }

static int64_t attempt(int problem, const char *out, int64_t failing, ad_error *error) {
  made = 0;
  doomed = failing;
  qoc_problem *p = problem >= 0 ? sample_problem(problem) : qoc_problem_new("natural", 1, 4);
  if (problem < 0) {
    qoc_add_mode(p, "q", 3);
    qoc_add_drift(p, "n(q)^2");
    qoc_add_control(p, "x", "a(q) + adag(q)", -2, 2);
    qoc_set_gate(p, "X", 2);
    qoc_require(p, "infidelity", 1e-3);
  }
  qoc_set_number(p, "optimizer.iterations", 1);
  qoc_result_free(qoc_optimize(p, &(qoc_options){.threads = 1, .out = out}, error));
  qoc_problem_free(p);
  doomed = -1;
  return made;
}

/* Every allocation of a small run; and a spread of those of each sample problem, with its files
 * written, or all of them if ALL_ALLOCATIONS is set. Leaks are for the sanitizer to find. */
START_TEST(a_failed_allocation_is_an_error) {
  count_json_too();
  char *folder = _i ? temporary_folder() : NULL;
  ad_error clean = {0};
  int64_t total = attempt(_i - 1, folder, INT64_MAX, &clean),
          stride = _i && !getenv("ALL_ALLOCATIONS") ? total / 60 : 1;
  ASSERT_OK(&clean);
  ck_assert_int_gt(total, 300);
  for (int64_t failing = 0; failing < total; failing += stride) {
    ad_error error = {0};
    char *out = folder ? qoc_format(NULL, "%s/%d", folder, (int)failing) : NULL;
    /* The digits of a time can change how often a text grows. */
    if (attempt(_i - 1, out, failing, &error) > failing && !error.status)
      ck_abort_msg("allocation %d of %d failed unnoticed", (int)failing, (int)total);
    free(out);
  }
  if (folder) remove_folder(folder);
}
END_TEST

static int64_t attempt_starts(bool races, const char *out, int64_t failing, ad_error *error) {
  qoc_problem *p = qubit_with("{'steps': 1, 'drift': 'z(q)', 'controls.x.bounds': [0, 1]}");
  if (races)
    edit_with(p, "{'optimizer': {'starts': 3, 'iterations': 1}}");
  else
    edit_with(p, "{'costs': [{'type': 'infidelity', 'below': 0.1}], 'optimizer.iterations': 25}");
  made = 0;
  doomed = failing;
  qoc_result *r = qoc_optimize(p, &(qoc_options){.threads = 1, .out = out, .resume = out}, error);
  doomed = -1;
  ck_assert(error->status || qoc_result_number(r, "starts.1.iterations") >= 0);
  qoc_result_free(r);
  qoc_problem_free(p);
  return made;
}

/* A race and fresh starts; then each from its checkpoint. */
START_TEST(starts_without_memory_are_an_error) {
  count_json_too();
  char *folder = _i / 2 ? temporary_folder() : NULL;
  ad_error clean = {0};
  attempt_starts(_i % 2, folder, -1, &clean);
  int64_t total = attempt_starts(_i % 2, folder, INT64_MAX, &clean);
  ASSERT_OK(&clean);
  for (int64_t failing = 0; failing < total;
       failing += getenv("ALL_ALLOCATIONS") ? 1 : total / 40) {
    ad_error error = {0};
    if (attempt_starts(_i % 2, folder, failing, &error) > failing && !error.status)
      ck_abort_msg("allocation %d of %d failed unnoticed", (int)failing, (int)total);
  }
  if (folder) remove_folder(folder);
}
END_TEST

/* Every allocation on the way from a loaded problem to a model. */
START_TEST(a_model_without_memory_is_an_error) {
  count_json_too();
  qoc_problem *p = sample_problem(_i);
  for (int64_t failing = 0, total = 1; failing < total; failing++) {
    ad_error error = {0};
    made = 0;
    doomed = failing;
    qoc_model *m = qoc_model_new(p, &(qoc_options){.threads = 1}, &error);
    doomed = -1;
    ck_assert_msg((m != NULL) == (made <= failing), "allocation %d failed unnoticed", (int)failing);
    ck_assert_int_eq(error.status, m ? AD_OK : AD_NO_MEMORY);
    total += !m;
    qoc_model_free(m);
  }
  qoc_problem_free(p);
}
END_TEST

/* A Lindbladian's factors: a dense part, and jumps of one pass and of two. */
START_TEST(lindblad_factors_without_memory_are_an_error) {
  count_json_too();
  qoc_problem *p = qubit_with("{'modes': [{'name': 'q', 'levels': 8, 'T1': 9}], 'steps': 2,"
                              "'drift': '(a(q) + adag(q))^7/1000',"
                              "'collapse': [{'operator': '(a(q) + 1)^4', 'rate': 1e-5}]}");
  for (int64_t failing = 0, total = 1; failing < total; failing++) {
    ad_error error = {0};
    double pulse[2] = {1, 2}, gradient[2];
    made = 0;
    doomed = failing;
    qoc_model *m = qoc_model_new(p, &(qoc_options){.threads = 1}, &error);
    if (m) qoc_cost(m, pulse, gradient, &error);
    doomed = -1;
    ck_assert_int_eq(error.status, made <= failing ? AD_OK : AD_NO_MEMORY);
    ck_assert(!m || qoc_first_system(m)->generator->lindblad);
    total += made > failing;
    qoc_model_free(m);
  }
  qoc_problem_free(p);
}
END_TEST

/* Gauss-Newton steps: for one system, for a stack, and for open ones. */
START_TEST(a_linearization_without_memory_is_an_error) {
  count_json_too();
  qoc_problem *p = qubit_with("{'optimizer': {'method': 'gauss-newton', 'iterations': 1}, "
                              "'constants.g': 1, 'drift': 'g*z(q)', "
                              "'costs': [{'type': 'infidelity'}, {'type': 'variation'}]}");
  if (_i) edit_with(p, "{'ensemble': {'g': [1, 2]}}");
  if (_i == 2) edit_with(p, "{'modes.q.T1': 100}");
  int64_t stride = getenv("ALL_ALLOCATIONS") ? 1 : 11;
  for (int64_t failing = 0, total = 1; failing < total; failing += stride) {
    ad_error error = {0};
    made = 0;
    doomed = failing;
    qoc_result_free(qoc_optimize(p, &(qoc_options){.threads = 1}, &error));
    doomed = -1;
    ck_assert_msg(error.status || made <= failing, "allocation %d failed unnoticed", (int)failing);
    total += made > failing ? stride : 0;
  }
  qoc_problem_free(p);
}
END_TEST

static ad_var exponential(ad_var x, void *unused) { return ad_exp(x); }

/* Every factorisation, and the gradient of a singular determinant. */
static bool factorise(ad_tape *tape) {
  ad_var x = ad_input(tape, (ad_type){AD_COMPLEX, 3, {2, 2, 2}},
                      (double[]){2, 0, 1, 1, 1, -1, 3, 0, 1, 2, 3, 4, 5, 6, 8, 7}),
         u, vh;
  ad_svd(ad_slice(ad_solve(ad_sqrtm(x), ad_logm(x)), 1, 0, 1), NULL, &vh);
  ad_eigh(ad_hermitian_function(ad_inv(x), exponential, NULL), &u);
  ad_var rho = ad_matmul(ad_adjoint(vh), vh),
         sum = ad_add(ad_add(ad_entropy(u), ad_fidelity(rho, x)),
                      ad_add(ad_logdet(x), ad_det(ad_scale(x, 0))));
  return ad_backward(ad_sum(ad_abs(ad_add(sum, ad_add(ad_eigvalsh(x), ad_svdvals(x))))));
}

START_TEST(a_factorisation_without_memory_is_an_error) {
  for (int64_t failing = 0;; failing++) {
    ad_tape *tape = tape_on(NULL, 1);
    made = 0;
    doomed = failing;
    bool ok = factorise(tape), was_reached = made > failing;
    doomed = -1;
    ck_assert_int_eq(ad_tape_error(tape)->status, was_reached ? AD_NO_MEMORY : AD_OK);
    ck_assert(ok != was_reached && (was_reached || failing > 100));
    ad_tape_free(tape);
    if (ok) return;
  }
}
END_TEST

/* The allocations of an export in each format, with codes and padding. */
START_TEST(an_export_without_memory_is_an_error) {
  count_json_too();
  const char *const formats[] = {"csv", "npy", "qasm", "bruker"};
  char *folder = temporary_folder(), *path = qoc_format(NULL, "%s/samples", folder);
  qoc_model *m = model_of(qubit_with("{'steps': 2, 'constants.g': 1, 'drift': 'g*z(q)', "
                                     "'ensemble': {'g': [1, 2]}, 'controls.x.bounds': [-1, 1]}"),
                          NULL, 1);
  qoc_result *r = qoc_evaluate(m, (double[]){0.5, -0.8}, NULL, NULL);
  qoc_config *config = qoc_config_new();
  qoc_config_threads(config, 1);
  qoc_config_export_format(config, formats[_i]);
  qoc_config_full_scale(config, 2);
  qoc_config_bits(config, 3);
  qoc_config_padding(config, 3, 2);
  int64_t stride = getenv("ALL_ALLOCATIONS") ? 1 : 7;
  qoc_result *played = NULL;
  for (int64_t failing = 0; !played; failing += stride) {
    ad_error error = {0};
    made = 0;
    doomed = failing;
    played = qoc_export_with(r, 0, path, config, &error);
    doomed = -1;
    ck_assert_int_eq(error.status, made > failing ? AD_NO_MEMORY : AD_OK);
    ck_assert((access(path, F_OK) == 0) == (played != NULL));
  }
  assert_close(qoc_result_pulse(played, NULL, NULL), (double[]){2.0 / 3, -2.0 / 3, 0, 0}, 4, 1e-14);
  ASSERT_NEAR(qoc_result_number(played, "export.code"), 2.0 / 3, 1e-15);
  qoc_result_free(played);
  qoc_result_free(r);
  qoc_config_free(config);
  qoc_model_free(m);
  free(path);
  remove_folder(folder);
}
END_TEST

/* Every allocation of reading a run's parameters, and of turning them into an optimiser's. */
START_TEST(parameters_without_memory_are_an_error) {
  count_json_too();
  char *folder = temporary_folder();
  qoc_problem *p = qubit_with("{'controls.x.slew': 1, 'optimizer.iterations': 0}");
  qoc_result_free(optimized(qoc_problem_copy(p), &(qoc_options){.out = folder}));
  qoc_model *m = model_of(p, NULL, 1);
  double x[10];
  for (int64_t failing = 0, total = 1; failing < total; failing++) {
    ad_error error = {0};
    made = 0;
    doomed = failing;
    qoc_config *config = qoc_config_new();
    qoc_config_parameters_file(config, folder);
    bool ok = ad_forward_error(&error, qoc_config_error(config)) &&
              qoc_adopt_parameters(&config->parameters, &m->ansatz, m->tape, x, &error);
    doomed = -1;
    ck_assert_msg(ok == (made <= failing), "allocation %d failed unnoticed", (int)failing);
    ck_assert(ok == !error.status);
    total += !ok;
    qoc_config_free(config);
  }
  qoc_model_free(m);
  remove_folder(folder);
}
END_TEST

enum { STEADY_CALLS = 30 }; /* more than the recordings for which a tape keeps idle things */

/* The first two calls may fill the pool. */
static void count_from_third(int call) {
  if (call <= 2) made = 0;
  doomed = INT64_MAX;
}

START_TEST(a_steady_state_allocates_nothing) {
  count_json_too();
  qoc_model *m = model_of(sample_problem(_i), NULL, 1);
  int64_t count = qoc_model_size(m, QOC_PARAMETERS);
  double *x = noise(2 * count, 0), total = 0;
  ck_assert(qoc_parameters(m, x, NULL, NULL, NULL));
  for (int call = 0; call < STEADY_CALLS; call++) {
    count_from_third(call);
    total += qoc_objective(m, x, x + count, NULL);
  }
  doomed = -1;
  ck_assert_msg(made == 0, "sample problem %d made %d allocations", _i, (int)made);
  ck_assert(isfinite(total));
  free(x);
  qoc_model_free(m);
}
END_TEST

/* Lengths with small factors, with factors for which KISS FFT takes scratch space, and a prime. */
static const int64_t fft_lengths[] = {12, 77, 67};

static bool transform(ad_tape *tape, int64_t length) {
  static const double zeros[2 * 77];
  ad_tape_reset(tape);
  return ad_backward(
      ad_sum(ad_real(ad_fft(ad_input(tape, (ad_type){AD_COMPLEX, 1, {length}}, zeros), 0))));
}

START_TEST(a_steady_fft_allocates_nothing) {
  ad_tape *tape = tape_on(NULL, 1);
  bool ok = true;
  for (int call = 0; call < STEADY_CALLS; call++) {
    count_from_third(call);
    ok &= transform(tape, fft_lengths[_i]);
  }
  doomed = -1;
  ck_assert(ok);
  ck_assert_int_eq(made, 0);
  ad_tape_free(tape);
}
END_TEST

START_TEST(an_fft_without_memory_is_an_error_that_passes) {
  for (int64_t failing = 0, total = 1; failing < total; failing++) {
    ad_tape *tape = tape_on(NULL, 1);
    made = 0;
    doomed = failing;
    bool ok = transform(tape, fft_lengths[_i]);
    doomed = -1;
    ck_assert(ok == (made <= failing));
    ck_assert_int_eq(ad_tape_error(tape)->status, ok ? AD_OK : AD_NO_MEMORY);
    ck_assert(transform(tape, fft_lengths[_i]));
    total += !ok;
    ad_tape_free(tape);
  }
}
END_TEST

START_TEST(a_defined_op_without_memory_is_an_error) {
  for (int64_t failing = 0, total = 1; failing < total; failing++) {
    ad_tape *tape = tape_on(NULL, 1);
    made = 0;
    doomed = failing;
    ad_op_definition *definition = define_wave();
    bool ok = ad_check_op(tape, ad_op_finish(definition, NULL)) < 1e-8;
    doomed = -1;
    ck_assert(ok == (made <= failing));
    total += !ok;
    ad_op_free(definition);
    ad_tape_free(tape);
  }
}
END_TEST

/* A folder of each kind, which between them reach every reader of shapes and Quandary's. */
START_TEST(a_failed_allocation_in_a_folder_of_pulses_is_an_error) {
  static const char *const texts[] = {"#time p(t) (rotating) q(t) (rotating)\n0 1 2\n1 3 4\n",
                                      "##NPOINTS= 1\n##XYPOINTS= (XY..XY)\n50, 90\n",
                                      "# Pbox 5 0 0\n0 1023 2\n", "1 0 ; (0)\n"};
  qoc_model *m = model_of(
      qubit_with("{'controls': [{'name': 'x', 'operator': 'x(q)'}, {'name': 'y', 'operator': "
                 "'y(q)'}], 'pairs': [{'controls': ['x', 'y'], 'max': 4}]}"),
      NULL, 1);
  char *folder = temporary_folder();
  qoc_file written = {_i ? "x" : "control0.dat"};
  qoc_print(&written.content, "%s", texts[_i]);
  ck_assert(qoc_write_files(folder, &written, 1, NULL));
  for (int64_t failing = 0, total = 1; failing <= total; failing++) {
    ad_error error = {0};
    made = 0;
    doomed = failing;
    qoc_pulse_file *file =
        qoc_load_pulse(m, folder, &(qoc_pulse_settings){.resample = true}, &error);
    doomed = -1;
    total = made;
    ck_assert_msg(made > failing ? !file && error.status && error.status != AD_INVALID
                                 : file != NULL,
                  "allocation %d: %s", (int)failing, error.message);
    qoc_pulse_file_free(file);
  }
  qoc_model_free(m);
  remove_folder(folder);
}
END_TEST

SUITE(allocation, {a_failed_allocation_in_a_folder_of_pulses_is_an_error, 4},
      {a_linearization_without_memory_is_an_error, 3},
      {lindblad_factors_without_memory_are_an_error, 1},
      {a_factorisation_without_memory_is_an_error},
      {a_failed_allocation_is_an_error, SAMPLE_PROBLEMS + 1},
      {starts_without_memory_are_an_error, 4},
      {a_model_without_memory_is_an_error, SAMPLE_PROBLEMS},
      {an_export_without_memory_is_an_error, 4}, {parameters_without_memory_are_an_error},
      {a_steady_state_allocates_nothing, SAMPLE_PROBLEMS},
      {a_steady_fft_allocates_nothing, AD_COUNT(fft_lengths)},
      {an_fft_without_memory_is_an_error_that_passes, AD_COUNT(fft_lengths)},
      {a_defined_op_without_memory_is_an_error})

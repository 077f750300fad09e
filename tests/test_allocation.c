/* Allocations, through the linker's --wrap: each fails in turn, and a steady state makes none. */
#include "tests/support.h"

static int64_t made, doomed = -1;
static bool fails(void) { return made++ == doomed; }

// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses): the linker's names
#define WRAP(name, parameters, arguments)                                                          \
  void *__real_##name parameters;                                                                  \
  void *__wrap_##name parameters { return doomed >= 0 && fails() ? NULL : __real_##name arguments; }
WRAP(malloc, (size_t size), (size))
WRAP(calloc, (size_t count, size_t size), (count, size))
WRAP(realloc, (void *old, size_t size), (old, size))
WRAP(aligned_alloc, (size_t alignment, size_t size), (alignment, size))
// NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses)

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
  cJSON_InitHooks(&(cJSON_Hooks){__wrap_malloc, free});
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

START_TEST(a_steady_state_allocates_nothing) {
  qoc_problem *p = sample_problem((int[]){2, 3, 5}[_i]);
  qoc_model *m = model_of(p, NULL, 1);
  double *x = noise(2 * m->parameter_count, 0), total = 0;
  for (int call = 0; call < 30; call++) {
    doomed = call >= 2 ? INT64_MAX : -1;
    total += qoc_objective(m, x, x + m->parameter_count, NULL);
  }
  doomed = -1;
  ck_assert_int_eq(made, 0);
  ck_assert(isfinite(total));
  free(x);
  qoc_model_free(m);
}
END_TEST

SUITE(allocation, {a_failed_allocation_is_an_error, SAMPLE_PROBLEMS + 1},
      {a_steady_state_allocates_nothing, 3})

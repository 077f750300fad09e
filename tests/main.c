#include "tests/support.h"
#include <stdio.h>

// clang-format off
#define SUITES(X) \
  X(tape) X(definition) X(ops) X(graphs) X(evolve) X(rational) X(layouts) X(threads) X(files) \
  X(edges) X(matrices) X(observers) \
  X(expressions) X(problems) X(physics) X(shapes) X(optimize) X(config) X(resume) X(time) \
  X(formula_shapes) X(grids) X(parameters) X(slew) X(starts) \
  X(formulas) X(views) \
  X(signals) X(sensitivity) X(noise) \
  X(exactness) X(gates) X(targets) X(allocation)
// clang-format on
#define DECLARE(name) SUITE_FUNCTION(name);
#define MAKE(name) name##_suite(),
SUITES(DECLARE)

/* The suites have no tests for these, so none is counted as passed. */
static void name_missing_instruction_sets(void) {
  const char *name;
  for (int i = 0; (name = ad_backend_name(i)); i++) {
    ad_error error = {0};
    if (!strncmp(name, "cpu-", 4)) ad_tape_free(ad_tape_new(name, 1, &error));
    if (error.status) printf("SKIPPED the tests of %s: %s\n", name, error.message);
  }
  fflush(stdout);
}

int main(void) {
  name_missing_instruction_sets();
  Suite *suites[] = { SUITES(MAKE) };
  return run_suites(suites, AD_COUNT(suites));
}

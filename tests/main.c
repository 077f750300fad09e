#include "tests/support.h"
#include <stdio.h>

// clang-format off
#define SUITES(X) \
  X(tape) X(definition) X(ops) X(edges) X(matrices) X(graphs) X(evolve) X(observers) X(rational) \
  X(layouts) X(spins) X(precision) X(threads) X(files) X(regrid) X(expressions) X(problems) X(physics) X(formulas) X(views) \
  X(instruments) X(quandary) X(spellings) X(tables) \
  X(gates) X(targets) X(sensitivity) X(noise) X(grids) X(signals) X(shapes) X(formula_shapes) \
  X(slew) X(optimize) X(starts) X(automatic) X(parameters) X(config) X(resume) X(time) X(exactness) \
  X(lanes) X(newton) X(lindblad) X(lock) X(allocation)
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

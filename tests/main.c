#include "tests/support.h"

// clang-format off
#define SUITES(X) \
  X(tape) X(definition) X(ops) X(graphs) X(evolve) X(rational) X(layouts) X(threads) X(files) \
  X(problems) X(physics) X(shapes) X(optimize) X(resume) X(allocation)
// clang-format on
#define DECLARE(name) SUITE_FUNCTION(name);
#define MAKE(name) name##_suite(),
SUITES(DECLARE)

int main(void) {
  Suite *suites[] = { SUITES(MAKE) };
  return run_suites(suites, AD_COUNT(suites));
}

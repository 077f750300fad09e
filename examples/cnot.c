/* A CNOT on two transmons, in the paper's three variants.
 * Usage: cnot [plain | forbidden | smooth] [OUT] */
#include "run.h"
#include "systems.h"
#include <string.h>

int main(int count, char **words) {
  const char *variant = count > 1 ? words[1] : "smooth";
  qoc_problem *p = two_transmons();
  qoc_set_gate(p, "CNOT", 2);
  qoc_require(p, "infidelity", 1e-3);
  qoc_add_cost(p, "forbidden", "leakage", "1 - levels(q1,0,2)*levels(q2,0,2)", 0);
  if (strcmp(variant, "plain") != 0) qoc_require_peak(p, "leakage", 0.039);
  if (strcmp(variant, "smooth") == 0) {
    qoc_add_cost(p, "amplitude", NULL, NULL, 1e-3);
    qoc_add_cost(p, "variation", NULL, NULL, 0);
    qoc_require(p, "variation", 15);
  }
  return run(p, count > 2 ? words[2] : NULL);
}

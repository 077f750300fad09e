/* The fastest flip of a qubit: `speed` rewards being at the target early.
 * Usage: qubit_fast [OUT] */
#include "run.h"

int main(int count, char **words) {
  qoc_problem *p = qoc_problem_new("GHz", 3, 300);
  qoc_add_mode(p, "q", 2);
  qoc_add_drift(p, "-3.9/2*z(q)");
  qoc_add_control(p, "x", "x(q)", -0.3, 0.3);
  qoc_add_transfer(p, "ket(0)", "ket(1)");
  qoc_add_cost(p, "infidelity", NULL, NULL, 1);
  qoc_add_cost(p, "speed", NULL, NULL, 1);
  qoc_add_cost(p, "amplitude", NULL, NULL, 0.01);
  qoc_set_number(p, "optimizer.iterations", 300);
  return run(p, count > 1 ? words[1] : NULL);
}

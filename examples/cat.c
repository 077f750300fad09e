/* A cat state of a cavity, driven through a transmon, with no rotating-wave approximation.
 * Usage: cat [OUT] */
#include "run.h"

int main(int count, char **words) {
  qoc_problem *p = qoc_problem_new("GHz", 40, 8000);
  qoc_add_mode(p, "q", 7);
  qoc_add_mode(p, "c", 22);
  qoc_add_drift(p, "3.5*n(q) - 0.225/2*n(q)*(n(q) - 1) + 3.9*n(c)");
  qoc_add_drift(p, "0.1*(a(q) + adag(q))*(a(c) + adag(c))");
  qoc_add_control(p, "x", "a(q) + adag(q)", -0.3, 0.3);
  qoc_add_control(p, "z", "n(q)", -0.3, 0.3);
  qoc_add_transfer(p, "ket(0,0)", "normalize(coherent(c,2) + coherent(c,-2))");
  qoc_require(p, "infidelity", 1e-3);
  /* With the top levels empty, the truncation cannot be what makes the pulse work. */
  qoc_add_cost(p, "forbidden", "transmon_edge", "levels(q,6,6)", 0);
  qoc_add_cost(p, "forbidden", "cavity_edge", "levels(c,21,21)", 0);
  qoc_require_peak(p, "transmon_edge", 5.9e-6);
  qoc_require_peak(p, "cavity_edge", 6.9e-10);
  qoc_add_cost(p, "variation", NULL, NULL, 1e-5);
  return run(p, count > 1 ? words[1] : NULL);
}

/* Systems that several examples share. Frequencies are in GHz and times in ns. */
#ifndef EXAMPLES_SYSTEMS_H
#define EXAMPLES_SYSTEMS_H

#include <qoctape/qoc.h>
#include <stdio.h>

static inline qoc_problem *two_transmons(void) {
  qoc_problem *p = qoc_problem_new("GHz", 10, 1000);
  qoc_add_mode(p, "q1", 5);
  qoc_add_mode(p, "q2", 5);
  qoc_add_drift(p, "3.5*n(q1) - 0.225/2*n(q1)*(n(q1) - 1)");
  qoc_add_drift(p, "3.9*n(q2) - 0.225/2*n(q2)*(n(q2) - 1)");
  qoc_add_drift(p, "0.1*(a(q1) + adag(q1))*(a(q2) + adag(q2))");
  qoc_add_control(p, "x1", "a(q1) + adag(q1)", -0.5, 0.5);
  qoc_add_control(p, "x2", "a(q2) + adag(q2)", -0.5, 0.5);
  qoc_add_control(p, "z2", "n(q2)", -0.5, 0.5);
  return p;
}

/* Spins q0, q1, ... with ZZ coupling, and controls x0, y0, x1, ... */
static inline qoc_problem *spin_chain(int spins) {
  qoc_problem *p = qoc_problem_new("GHz", 2.0 * spins, (int64_t)10 * spins);
  for (int i = 0; i < spins; i++) {
    char name[16], pauli[24];
    snprintf(name, sizeof name, "q%d", i);
    qoc_add_mode(p, name, 2);
    if (i) qoc_add_drift(p, "0.1*z(q%d)*z(q%d)", i - 1, i);
    for (const char *axis = "xy"; *axis; axis++) {
      snprintf(name, sizeof name, "%c%d", *axis, i);
      snprintf(pauli, sizeof pauli, "%c(q%d)", *axis, i);
      qoc_add_control(p, name, pauli, -0.5, 0.5);
    }
  }
  return p;
}

#endif

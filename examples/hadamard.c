/* A Hadamard gate on every spin of a chain. Eight random states stand in for the whole basis, and
 * the chain grows one spin at a time, each stage starting from the pulse of the last.
 * Usage: hadamard [SPINS] [OUT] */
#include "run.h"
#include "systems.h"
#include <stdlib.h>

enum { FIRST_STAGE = 4 };

/* Solves the first `spins`; then the middle spin's pulse is repeated, and those after it move up.
 */
static void add_stage(qoc_problem *p, int spins) {
  char path[64], value[16];
  qoc_set(p, "optimizer.stages.+", "{\"below\": 0.02}");
  for (int i = 0; i < spins; i++) {
    snprintf(path, sizeof path, "optimizer.stages.%d.modes.+", spins - FIRST_STAGE);
    snprintf(value, sizeof value, "\"q%d\"", i);
    qoc_set(p, path, value);
    for (const char *axis = "xy"; *axis && i >= spins / 2; axis++) {
      snprintf(path, sizeof path, "optimizer.stages.%d.copy.%c%d", spins - FIRST_STAGE, *axis,
               i + 1);
      snprintf(value, sizeof value, "\"%c%d\"", *axis, i);
      qoc_set(p, path, value);
    }
  }
}

int main(int count, char **words) {
  int spins = count > 1 ? (int)strtol(words[1], NULL, 10) : 4;
  if (spins < 1 || spins > 14) return fputs("the chain takes 1 to 14 spins\n", stderr), 2;
  qoc_problem *p = spin_chain(spins);
  qoc_set_gate(p, "H", 0);
  qoc_require(p, "infidelity", 1e-3);
  if (spins > FIRST_STAGE) qoc_set_number(p, "optimizer.samples", 8);
  for (int stage = FIRST_STAGE; stage < spins; stage++) add_stage(p, stage);
  return run(p, count > 2 ? words[2] : NULL);
}

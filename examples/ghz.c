/* A GHZ state of a spin chain.
 * Usage: ghz [SPINS] [OUT] */
#include "run.h"
#include "systems.h"
#include <stdlib.h>

int main(int count, char **words) {
  int spins = count > 1 ? (int)strtol(words[1], NULL, 10) : 4;
  if (spins < 2 || spins > 24) return fputs("the chain takes 2 to 24 spins\n", stderr), 2;
  const char *zeros = "0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0";
  const char *ones = "1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1";
  char initial[64], target[160];
  snprintf(initial, sizeof initial, "ket(%.*s)", 2 * spins - 1, zeros);
  snprintf(target, sizeof target, "normalize(%s + ket(%.*s))", initial, 2 * spins - 1, ones);

  qoc_problem *p = spin_chain(spins);
  qoc_add_transfer(p, initial, target);
  qoc_require(p, "infidelity", 1e-3);
  return run(p, count > 2 ? words[2] : NULL);
}

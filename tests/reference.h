/* What the tests of the tape and the back ends work on: systems of each structure, with plain dense
 * reference code that shares nothing with the library; an op of a user's; and instruction sets. */
#ifndef TESTS_REFERENCE_H
#define TESTS_REFERENCE_H

#include "tests/support.h"

enum { STRUCTURES = 9, TERMS = 3, STEPS = 7 };

typedef struct {
  int64_t dimension, states;
  double dt;
  bool hermitian;
  double *matrices; /* the drift, then the terms; complex and dense */
  double *coefficients, *initial;
  ad_generator *generator;
} test_system;

test_system make_system(int kind, int64_t states);
/* Each structure with 1, 2 and 9 states. */
enum { SYSTEMS = 3 * STRUCTURES };
static inline test_system system_at(int index) {
  return make_system(index / 3, (int64_t[]){1, 2, 9}[index % 3]);
}
void free_system(test_system *system);
/* The final states, for free(). */
double *reference_evolve(const test_system *system);

/* The final states, then the gradients of a cost with a running part: with respect to the
 * coefficients, then to the initial states. For free(). */
double *evolve_on(const test_system *system, const char *backend, int threads,
                  ad_evolution options);
/* The same in single precision. */
double *evolve_roughly(const test_system *system, const char *backend, int threads,
                       ad_evolution options);
int64_t outcome_size(const test_system *system);
/* That cost, of the coefficients alone. */
ad_var system_cost(ad_var coefficients, void *system);

/* An unfinished op of real a and x, a sin(number x), whose VJP reads only what it has saved. */
ad_op_definition *define_wave(void);
/* Three outputs: cos x, sin x and the sum of exp(i x). A `number` spoils the VJP of the last. */
ad_op_definition *define_circle(void);

/* How many of the CPU's instruction sets this processor has, and the back end of each. */
int instruction_sets(void);
const char *instruction_set(int index);

#endif

/* Small systems side by side, one in each lane of a vector. Every array here is of whole vectors,
 * and a complex number is two of them. docs/theory.md has the derivations. */
#ifndef AD_LANES_H
#define AD_LANES_H

#include "backends/propagate/stack.h"

enum { AD_ROTATION_TILE = 4, AD_HIGHEST_DEGREE = 10 }; /* steps at once; and in the squared angle */
enum { AD_STATE_TILE = 4 };                            /* states at once, at most */

/* The steps of one vector of systems. */
typedef struct {
  const ad_generator_stack *stack;
  int64_t steps, stride; /* the states are seen after every so many */
  int64_t pitch;         /* the steps, padded with zeros to whole tiles */
  double *values;        /* [shares] */
  double *coefficients;  /* [matrices, pitch] */
  double *gradient;      /* the same, to add to */
  /* For rotations: angles are halved so often, and their series have this degree. */
  int halvings, degree;
  /* For series. A block of states is [dimension, states]. */
  int64_t states;
  const ad_step *series;
  int order; /* the highest among those */
  double *work;
} ad_lanes;

/* In vectors: what remainders keep from step to step; -i H and its gradient; two recurrences, and
 * the states between repeats. */
enum { AD_REDUCTION_WORK = 360 };
static inline int64_t ad_lanes_work(const ad_generator_stack *s, int64_t states, int order,
                                    int repeats) {
  return AD_REDUCTION_WORK + 4 * (int64_t)s->dimension * s->dimension +
         2 * AD_MIN(states, AD_STATE_TILE) * s->dimension * (2 * order + 4 + repeats);
}

typedef struct {
  int width;
  /* Gives every lane the same rows of coefficients; and adds up the lanes' gradients of those. */
  void (*spread)(const ad_lanes *lanes, const double *rows);
  void (*collect)(const ad_lanes *lanes, double *rows);
  /* Gives the propagator w - i (x X + y Y + z Z) as [seen, 4]. */
  void (*rotate)(const ad_lanes *lanes, double *propagators);
  /* From Im <gradient of the states, (X, Y, Z) states>, as [seen, 3]. */
  void (*rotate_back)(const ad_lanes *lanes, const double *torques);
  /* Writes the block after each step `apart` doubles past the one before, which may be 0. */
  void (*advance)(const ad_lanes *lanes, double *blocks, int64_t apart);
  /* From all those blocks, and the gradient of the ones that are seen, which it overwrites. */
  void (*adjoint)(const ad_lanes *lanes, const double *blocks, double *sources);
} ad_lane_kernels;

extern const ad_lane_kernels ad_lanes_avx512, ad_lanes_avx2, ad_lanes_portable;
extern const ad_stack_kernels ad_cpu_stack_kernels;

#endif

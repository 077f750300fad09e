/* The loops of lanes.h, compiled once for each instruction set. */
#include "backends/cpu/lanes_real.h"
#include "backends/cpu/lanes_remainder.h"
#include "backends/cpu/lanes_rotation.h"
#include "backends/cpu/lanes_series.h"

#if WIDTH == 8
#define LANES_SYMBOL ad_lanes_avx512
#elif WIDTH == 4
#define LANES_SYMBOL ad_lanes_avx2
#else
#define LANES_SYMBOL ad_lanes_portable
#endif

static void spread(const ad_lanes *l, const double *rows) {
  const int64_t terms = l->stack->count - 1, steps = l->steps, pitch = l->pitch;
  vec *to = (vec *)l->coefficients;
  for (int64_t k = -1; k < terms; k++, to += pitch) {
    for (int64_t j = 0; j < steps; j++) to[j] = splat(k < 0 ? 1 : rows[j * terms + k]);
    for (int64_t j = steps; j < pitch; j++) to[j] = splat(0);
  }
}

static void collect(const ad_lanes *l, double *rows) {
  const int64_t terms = l->stack->count - 1;
  for (int64_t k = 0; k < terms; k++)
    for (int64_t j = 0; j < l->steps; j++)
      rows[j * terms + k] += sum_lanes(((const vec *)l->gradient)[(k + 1) * l->pitch + j]);
}

static const struct {
  void (*step)(const ad_lanes *l, int64_t step, const vec *from, vec *to);
  void (*pull_back)(const ad_lanes *l, int64_t step, const vec *before, vec *lambda);
} methods[] = {[AD_BY_REMAINDER] = {step_by_remainder, pull_back_remainder},
               [AD_IN_REAL_BASIS] = {step_in_real_basis, pull_back_in_real_basis},
               [AD_BY_SERIES] = {step_by_series, pull_back_series}};

static void advance(const ad_lanes *l, double *blocks, int64_t apart) {
  for (int64_t step = 0; step < l->steps; step++, blocks += apart)
    methods[l->stack->method].step(l, step, (vec *)blocks, (vec *)(blocks + apart));
}

static void adjoint(const ad_lanes *l, const double *blocks, double *sources) {
  int64_t block = 2 * l->states * l->stack->dimension, seen = l->steps - l->stride;
  vec *lambda = (vec *)sources + seen / l->stride * block;
  for (int64_t step = l->steps - 1; step >= 0; step--) {
    for (int64_t i = 0; step > 1 && i < block * WIDTH; i += 8)
      __builtin_prefetch(blocks + (step - 2) * block * WIDTH + i);
    methods[l->stack->method].pull_back(l, step, (const vec *)blocks + step * block, lambda);
    if (step != seen || !step) continue;
    seen -= l->stride;
    lambda -= block;
    for (int64_t i = 0; i < block; i++) lambda[i] += lambda[block + i];
  }
}

const ad_lane_kernels LANES_SYMBOL = {WIDTH,       spread,  collect, rotate,
                                      rotate_back, advance, adjoint};

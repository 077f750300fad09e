/* The loops of lanes.h, compiled once for each instruction set. */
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

static void advance(const ad_lanes *l, double *blocks, int64_t apart) {
  for (int64_t step = 0; step < l->steps; step++, blocks += apart)
    (l->stack->method == AD_BY_SERIES ? step_by_series : step_by_remainder)(
        l, step, (vec *)blocks, (vec *)(blocks + apart));
}

static void adjoint(const ad_lanes *l, const double *blocks, double *sources) {
  int64_t block = 2 * l->states * l->stack->dimension, seen = l->steps - l->stride;
  vec *lambda = (vec *)sources + seen / l->stride * block;
  for (int64_t step = l->steps - 1; step >= 0; step--) {
    (l->stack->method == AD_BY_SERIES ? pull_back_series : pull_back_remainder)(
        l, step, (const vec *)blocks + step * block, lambda);
    if (step != seen || !step) continue;
    seen -= l->stride;
    lambda -= block;
    for (int64_t i = 0; i < block; i++) lambda[i] += lambda[block + i];
  }
}

const ad_lane_kernels LANES_SYMBOL = {WIDTH, rotate, rotate_back, advance, adjoint};

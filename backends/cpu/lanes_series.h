/* A step's series by Clenshaw's recurrence, and the exact adjoint of that. With Y = -2i A,
 * b[k] = weight[k] x + Y b[k + 1] + b[k + 2]. Taylor's series has Y = -i A, and no last term. */
#ifndef AD_LANES_SERIES_H
#define AD_LANES_SERIES_H

#include "backends/cpu/lanes_shares.h"
#include <string.h>

/* The real and imaginary parts of one row of a tile of states. */
#define FOR_PARTS _Pragma("GCC unroll 8") for (int p = 0; p < 2 * TILE; p++)
#define FOR_STATES _Pragma("GCC unroll 4") for (int p = 0; p < 2 * TILE; p += 2)

typedef struct {
  const ad_generator_stack *stack;
  const ad_series *series;
  int repeats;
  int64_t pitch; /* of the rows of a block */
  vec *y, *slope, *zeros, *b, *mu, *between;
} stepping;

static stepping open_step(const ad_lanes *l, int64_t step) {
  int64_t slots = 2 * (int64_t)l->stack->pattern.start[l->stack->dimension],
          size = 2 * AD_MIN(l->states, AD_STATE_TILE) * l->stack->dimension;
  stepping s = {l->stack, l->series[step].series, l->series[step].repeats, 2 * l->states,
                (vec *)l->work};
  s.slope = s.y + slots;
  s.zeros = s.slope + slots;
  s.b = s.zeros + size;
  s.mu = s.b + (l->order + 1) * size;
  s.between = s.mu + (l->order + 1) * size;
  memset(s.zeros, 0, (size_t)size * sizeof(vec));
  memset(s.y, 0, (size_t)slots * sizeof(vec));
  add_shares(l, step, s.y);
  return s;
}

/* to = Y from + weight x + z; or with the adjoint of Y, and no z. */
AD_INLINE void product(const int TILE, const bool ADJOINT, const stepping *s, const vec *from,
                       double weight, const vec *x, int64_t pitch, const vec *z, vec *restrict to) {
  const ad_stack_pattern *pattern = ADJOINT ? &s->stack->transposed : &s->stack->pattern;
  const ad_stack_entry *e = pattern->entries;
  const vec *y = s->y;
  for (int row = 0, n = s->stack->dimension; row < n; row++) {
    vec sum[2 * AD_STATE_TILE];
    FOR_PARTS sum[p] = ADJOINT ? weight * x[p] : weight * x[p] + z[p];
    for (const ad_stack_entry *end = pattern->entries + pattern->start[row + 1]; e < end; e++) {
      vec re = y[2 * (int64_t)e->index], im = y[2 * (int64_t)e->index + 1];
      const vec *in = from + (int64_t)e->column * 2 * TILE;
      FOR_STATES {
        sum[p] = sum[p] + re * in[p] - (ADJOINT ? -im : im) * in[p + 1];
        sum[p + 1] = sum[p + 1] + (ADJOINT ? -im : im) * in[p] + re * in[p + 1];
      }
    }
    FOR_PARTS to[p] = sum[p];
    to += (int64_t)2 * TILE;
    x += pitch;
    z += ADJOINT ? 0 : 2 * TILE;
  }
}

/* Fills b, and from it the states after one repeat, unless `to` is NULL. */
AD_INLINE void clenshaw(const int TILE, const stepping *s, const vec *x, int64_t pitch, vec *to,
                        int64_t to_pitch) {
  const ad_series *series = s->series;
  const int64_t n = s->stack->dimension, size = n * 2 * TILE, order = series->order;
  vec *b = s->b + order * size;
  for (int64_t row = 0; row < n; row++)
    FOR_PARTS b[row * 2 * TILE + p] = series->weight[order] * x[row * pitch + p];
  for (int64_t k = order - 1; k >= !to; k--, b -= size)
    product(TILE, false, s, b, series->weight[k] * (!k && series->chebyshev ? 2 : 1), x, pitch,
            series->chebyshev && k + 2 <= order ? b + size : s->zeros, b - size);
  const vec *other = series->chebyshev ? b + 2 * size : b;
  for (int64_t row = 0; to && row < n; row++)
    FOR_PARTS to[row * to_pitch + p] = 0.5 * (b[row * 2 * TILE + p] + other[row * 2 * TILE + p]);
}

/* With b in place, pulls lambda back through one repeat, and adds to the gradient of Y. */
AD_INLINE void pull_back(const int TILE, const stepping *s, vec *lambda) {
  const ad_series *series = s->series;
  const int64_t n = s->stack->dimension, size = n * 2 * TILE, order = series->order;
  const double twice = 1 + series->chebyshev;
  vec *mu = s->mu;
  for (int64_t row = 0; row < n; row++)
    FOR_PARTS mu[row * 2 * TILE + p] = (1 / twice) * lambda[row * s->pitch + p];
  for (int64_t k = 0; k < order; k++)
    product(TILE, true, s, mu + k * size, series->chebyshev * (k == 1 ? 2 : 1),
            k ? mu + (k - 1) * size : s->zeros, (int64_t)2 * TILE, NULL, mu + (k + 1) * size);
  for (int64_t row = 0; row < n; row++) {
    vec sum[2 * AD_STATE_TILE];
    const vec *term = mu + row * 2 * TILE;
    FOR_PARTS sum[p] = twice * series->weight[0] * term[p];
    for (int64_t k = 1; k <= order; k++) FOR_PARTS sum[p] += series->weight[k] * term[k * size + p];
    FOR_PARTS lambda[row * s->pitch + p] = sum[p];
  }
  for (const ad_stack_entry *e = s->stack->driven; e < s->stack->driven + s->stack->driven_count;
       e++) {
    vec sums[2][4] = {{splat(0)}};
    const vec *left = mu + (int64_t)e->row * 2 * TILE,
              *right = s->b + size + (int64_t)e->column * 2 * TILE;
    for (int64_t k = 0; k < order; k++, left += size, right += size) FOR_STATES {
        vec *sum = sums[p / 2 % 2];
        sum[0] += left[p] * right[p];
        sum[1] += left[p + 1] * right[p + 1];
        sum[2] += left[p + 1] * right[p];
        sum[3] += left[p] * right[p + 1];
      }
    s->slope[2 * (int64_t)e->index] += (sums[0][0] + sums[0][1]) + (sums[1][0] + sums[1][1]);
    s->slope[2 * (int64_t)e->index + 1] += (sums[0][2] - sums[0][3]) + (sums[1][2] - sums[1][3]);
  }
}

typedef struct {
  void (*clenshaw)(const stepping *s, const vec *x, int64_t pitch, vec *to, int64_t to_pitch);
  void (*pull_back)(const stepping *s, vec *lambda);
} tile_loops;

#define TILE_LOOPS(TILE)                                                                           \
  static void clenshaw_##TILE(const stepping *s, const vec *x, int64_t pitch, vec *to,             \
                              int64_t to_pitch) {                                                  \
    clenshaw(TILE, s, x, pitch, to, to_pitch);                                                     \
  }                                                                                                \
  static void pull_back_##TILE(const stepping *s, vec *lambda) { pull_back(TILE, s, lambda); }
TILE_LOOPS(1)
TILE_LOOPS(2)
TILE_LOOPS(3)
TILE_LOOPS(4)

static const tile_loops *loops_for(int64_t states_left) {
  static const tile_loops loops[AD_STATE_TILE] = {{clenshaw_1, pull_back_1},
                                                  {clenshaw_2, pull_back_2},
                                                  {clenshaw_3, pull_back_3},
                                                  {clenshaw_4, pull_back_4}};
  return &loops[AD_MIN(states_left, AD_STATE_TILE) - 1];
}

static void step_by_series(const ad_lanes *l, int64_t step, const vec *from, vec *to) {
  stepping s = open_step(l, step);
  for (int64_t first = 0; first < l->states; first += AD_STATE_TILE)
    for (int i = 0; i < s.repeats; i++)
      loops_for(l->states - first)
          ->clenshaw(&s, (i ? to : from) + 2 * first, s.pitch, to + 2 * first, s.pitch);
}

static void pull_back_tile(const stepping *s, int64_t states_left, const vec *before, vec *lambda) {
  const tile_loops *loops = loops_for(states_left);
  int64_t pitch = 2 * AD_MIN(states_left, AD_STATE_TILE), size = pitch * s->stack->dimension;
  for (int i = 0; i < s->repeats; i++)
    loops->clenshaw(s, i ? s->between + (i - 1) * size : before, i ? pitch : s->pitch,
                    i + 1 < s->repeats ? s->between + i * size : NULL, pitch);
  for (int i = s->repeats - 1; i >= 0; i--) {
    if (i + 1 < s->repeats)
      loops->clenshaw(s, i ? s->between + (i - 1) * size : before, i ? pitch : s->pitch, NULL, 0);
    loops->pull_back(s, lambda);
  }
}

static void pull_back_series(const ad_lanes *l, int64_t step, const vec *before, vec *lambda) {
  stepping s = open_step(l, step);
  memset(s.slope, 0, (size_t)(s.slope - s.y) * sizeof(vec));
  for (int64_t first = 0; first < l->states; first += AD_STATE_TILE)
    pull_back_tile(&s, l->states - first, before + 2 * first, lambda + 2 * first);
  add_slopes(l, step, s.slope);
}

#endif

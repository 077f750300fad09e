/* Liouvillians of two and three levels, in a basis where they are real and held dense. The real and
 * imaginary parts of a state then go their own ways, and a Hermitian matrix has only the first. The
 * recurrences are those of lanes_series.h. */
#ifndef AD_LANES_REAL_H
#define AD_LANES_REAL_H

#include "backends/cpu/lanes_shares.h"
#include <stdlib.h>
#include <string.h>

// NOLINTNEXTLINE(bugprone-macro-parentheses): the index is a name
#define FOR_ROWS(i) _Pragma("GCC unroll 9") for (int i = 0; i < N; i++)

/* Fills b, and from it the part after one repeat. `to` may be `x`. */
AD_INLINE void real_clenshaw(const int N, const ad_series *series, const vec *y, const vec *x,
                             int64_t pitch, vec *restrict b, vec *to, int64_t to_pitch) {
  const double older = series->chebyshev;
  vec now[AD_LARGEST_REAL], next[AD_LARGEST_REAL];
  b += (int64_t)series->order * N;
  FOR_ROWS(i) {
    b[N + i] = splat(0);
    b[i] = now[i] = series->weight[series->order] * x[i * pitch];
  }
  for (int k = series->order - 1; k >= 0; k--, b -= N) {
    double weight = series->weight[k] * (k ? 1 : 1 + older);
    FOR_ROWS(i) next[i] = weight * x[i * pitch] + older * b[N + i];
    FOR_ROWS(j) FOR_ROWS(i) next[i] += y[i * N + j] * now[j];
    FOR_ROWS(i) b[i - N] = now[i] = next[i];
  }
  FOR_ROWS(i) to[i * to_pitch] = series->chebyshev ? 0.5 * (now[i] + b[2 * N + i]) : now[i];
}

AD_INLINE void real_pull_back(const int N, const ad_series *series, const vec *y, const vec *b,
                              vec *restrict mu, vec *lambda, int64_t pitch, vec *restrict slope) {
  const double older = series->chebyshev;
  vec now[AD_LARGEST_REAL], next[AD_LARGEST_REAL];
  FOR_ROWS(i) {
    mu[i] = splat(0);
    mu[N + i] = now[i] = (series->chebyshev ? 0.5 : 1) * lambda[i * pitch];
    lambda[i * pitch] *= series->weight[0];
  }
  mu += N;
  for (int64_t k = 1; k <= series->order; k++) {
    FOR_ROWS(i) next[i] = (k == 2 ? 2 * older : older) * mu[(k - 2) * N + i];
    FOR_ROWS(j) FOR_ROWS(i) next[i] += y[j * N + i] * now[j];
    FOR_ROWS(i) {
      mu[k * N + i] = now[i] = next[i];
      lambda[i * pitch] += series->weight[k] * now[i];
    }
  }
  /* Few levels take two rows at once, for enough independent sums. */
  const int ROWS = N == 4 ? 2 : 1;
  for (int64_t row = 0; row < N; row += ROWS, slope += (int64_t)ROWS * N) {
    FOR_ROWS(j) {
      now[j] = slope[j];
      if (ROWS > 1) next[j] = slope[N + j];
    }
    for (int64_t k = 0; k < series->order; k++) FOR_ROWS(j) {
        now[j] += mu[k * N + row] * b[(k + 1) * N + j];
        if (ROWS > 1) next[j] += mu[k * N + row + 1] * b[(k + 1) * N + j];
      }
    FOR_ROWS(j) {
      slope[j] = now[j];
      if (ROWS > 1) slope[N + j] = next[j];
    }
  }
}

typedef struct {
  void (*clenshaw)(const ad_series *series, const vec *y, const vec *x, int64_t pitch, vec *b,
                   vec *to, int64_t to_pitch);
  void (*pull_back)(const ad_series *series, const vec *y, const vec *b, vec *mu, vec *lambda,
                    int64_t pitch, vec *slope);
} real_loops;

#define REAL_LOOPS(N)                                                                              \
  static void real_clenshaw_##N(const ad_series *series, const vec *y, const vec *x,               \
                                int64_t pitch, vec *b, vec *to, int64_t to_pitch) {                \
    real_clenshaw(N, series, y, x, pitch, b, to, to_pitch);                                        \
  }                                                                                                \
  static void real_pull_back_##N(const ad_series *series, const vec *y, const vec *b, vec *mu,     \
                                 vec *lambda, int64_t pitch, vec *slope) {                         \
    real_pull_back(N, series, y, b, mu, lambda, pitch, slope);                                     \
  }                                                                                                \
  static const real_loops real_##N = {real_clenshaw_##N, real_pull_back_##N};
REAL_LOOPS(4)
REAL_LOOPS(9)

static bool is_empty(const vec *part, int64_t n, int64_t pitch) {
  __typeof__(*part != 0) any = *part != 0;
  for (int64_t row = 1; row < n; row++) any |= part[row * pitch] != 0;
  bool found = false;
  for (int lane = 0; lane < WIDTH; lane++) found |= any[lane] != 0;
  return !found;
}

static void step_in_real_basis(const ad_lanes *l, int64_t step, const vec *from, vec *to) {
  const int64_t n = l->stack->dimension, pitch = 2 * l->states;
  const ad_step *own = &l->series[step];
  vec *y = (vec *)l->work, *b = y + 2 * n * n;
  memset(y, 0, (size_t)(n * n) * sizeof *y);
  add_shares(l, step, y);
  for (int64_t at = 0; at < pitch; at++)
    if (is_empty(from + at, n, pitch))
      for (int64_t row = 0; row < n; row++) to[row * pitch + at] = splat(0);
    else
      for (int i = 0; i < own->repeats; i++)
        (n == 4 ? real_4 : real_9)
            .clenshaw(own->series, y, (i ? to : from) + at, pitch, b, to + at, pitch);
}

/* A part that is empty has been so from the start, and its gradient is of no use. */
static void pull_back_in_real_basis(const ad_lanes *l, int64_t step, const vec *before,
                                    vec *lambda) {
  const int64_t n = l->stack->dimension, pitch = 2 * l->states, repeats = l->series[step].repeats;
  const real_loops *loops = n == 4 ? &real_4 : &real_9;
  const ad_series *series = l->series[step].series;
  vec *y = (vec *)l->work, *slope = y + n * n, *b = slope + n * n, *mu = b + (l->order + 2) * n,
      *after = mu + (l->order + 2) * n;
  memset(y, 0, (size_t)(2 * n * n) * sizeof *y);
  add_shares(l, step, y);
  for (int64_t at = 0; at < pitch; at++) {
    if (is_empty(before + at, n, pitch)) continue;
    for (int64_t turn = 1 - repeats; turn < repeats; turn++) {
      int64_t i = repeats - 1 - llabs(turn); /* up through the repeats, and down again */
      loops->clenshaw(series, y, i ? after + (i - 1) * n : before + at, i ? 1 : pitch, b,
                      after + i * n, 1);
      if (turn >= 0) loops->pull_back(series, y, b, mu, lambda + at, pitch, slope);
    }
  }
  add_slopes(l, step, slope);
}

#endif

/* Three or four levels, with a Hermitian B = 2 A. By Cayley and Hamilton, a step's Chebyshev series
 * equals its remainder on division by B's characteristic polynomial. So the long recurrence runs on
 * N real numbers, and a state needs only N - 1 products. */
#ifndef AD_LANES_REMAINDER_H
#define AD_LANES_REMAINDER_H

#include "backends/cpu/lanes_shares.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): the index is a name
#define FOR_LEVELS(i) _Pragma("GCC unroll 4") for (int i = 0; i < N; i++)

/* An entry above the diagonal has its real part there, and its imaginary part at the mirror image.
 */
typedef vec hermitian[AD_LARGEST_REDUCED][AD_LARGEST_REDUCED];

/* A state; or a polynomial, from the constant up. */
typedef struct {
  vec re[AD_LARGEST_REDUCED], im[AD_LARGEST_REDUCED];
} column;

typedef struct {
  hermitian b, slope;
  hermitian adjugate[AD_LARGEST_REDUCED]; /* [k] is the gradient of c[N - 1 - k], from k = 1 */
  vec c[AD_LARGEST_REDUCED];              /* B^N = sum c[k] B^k */
  column remainder, overlaps;             /* the second is the gradient of the first, conjugated */
  vec carried[AD_MAX_ORDER]; /* what each term of the recurrence adds to the quotient */
} reduction;

AD_INLINE vec real_part(const hermitian h, int i, int j) { return i < j ? h[i][j] : h[j][i]; }
AD_INLINE vec imaginary_part(const hermitian h, int i, int j) { return i < j ? h[j][i] : -h[i][j]; }

/* Faddeev and LeVerrier's recurrence. Its matrices commute with B, so their products with it are
 * Hermitian. */
AD_INLINE void characterize(const int N, reduction *r) {
  vec trace = r->b[0][0];
  FOR_LEVELS(i) if (i) trace += r->b[i][i];
  FOR_LEVELS(i) FOR_LEVELS(j) r->adjugate[1][i][j] = i == j ? r->b[i][j] - trace : r->b[i][j];
  r->c[N - 1] = trace;
  for (int k = 1;; k++) {
    const vec(*m)[AD_LARGEST_REDUCED] = r->adjugate[k];
    vec diagonal[AD_LARGEST_REDUCED];
    FOR_LEVELS(i) diagonal[i] = r->b[i][i] * m[i][i];
    FOR_LEVELS(i) FOR_LEVELS(j) if (i < j) {
      vec both = r->b[i][j] * m[i][j] + r->b[j][i] * m[j][i];
      diagonal[i] += both;
      diagonal[j] += both;
    }
    FOR_LEVELS(i) trace = i ? trace + diagonal[i] : diagonal[i];
    trace = r->c[N - 1 - k] = trace * (k == 1 ? 0.5 : k == 2 ? 1.0 / 3 : 0.25);
    if (k == N - 1) return;
    FOR_LEVELS(i) r->adjugate[k + 1][i][i] = diagonal[i] - trace;
    FOR_LEVELS(i) FOR_LEVELS(j) if (i < j) {
      vec re = r->b[i][i] * m[i][j] + r->b[i][j] * m[j][j],
          im = r->b[i][i] * m[j][i] + r->b[j][i] * m[j][j];
      FOR_LEVELS(l) if (l != i && l != j) {
        re = re + real_part(r->b, i, l) * real_part(m, l, j) -
             imaginary_part(r->b, i, l) * imaginary_part(m, l, j);
        im = im + real_part(r->b, i, l) * imaginary_part(m, l, j) +
             imaginary_part(r->b, i, l) * real_part(m, l, j);
      }
      r->adjugate[k + 1][i][j] = re;
      r->adjugate[k + 1][j][i] = im;
    }
  }
}

/* older = B newer - older, and sum += weight * that. */
AD_INLINE void next_term(const int N, const bool QUOTIENT, reduction *r, int k, double weight,
                         const vec *newer, vec *older, vec *sum) {
  if (!QUOTIENT) r->carried[k - 1] = newer[N - 1];
  FOR_LEVELS(i) {
    vec shifted = i ? newer[i - 1] - older[i] : QUOTIENT ? r->carried[k - 1] - older[i] : -older[i];
    older[i] = shifted + newer[N - 1] * r->c[i];
    sum[i] += weight * older[i];
  }
}

/* The remainder of the series; or after that, the remainder of its quotient. */
AD_INLINE void divide(const int N, const bool QUOTIENT, reduction *r, const ad_series *series,
                      column *out) {
  vec even[AD_LARGEST_REDUCED], odd[AD_LARGEST_REDUCED], re[AD_LARGEST_REDUCED],
      im[AD_LARGEST_REDUCED];
  FOR_LEVELS(i) {
    even[i] = splat(!QUOTIENT && i == 0 ? 1 : 0);
    odd[i] = splat(!QUOTIENT && i == 1 ? 0.5 : 0);
    re[i] = series->weight[0] * even[i];
    im[i] = -series->weight[1] * odd[i];
  }
  double sign = -1;
  for (int k = 2; k <= series->order; k += 2) {
    next_term(N, QUOTIENT, r, k, sign * series->weight[k], odd, even, re);
    if (k == series->order) break;
    sign = -sign;
    next_term(N, QUOTIENT, r, k + 1, sign * series->weight[k + 1], even, odd, im);
  }
  FOR_LEVELS(i) {
    out->re[i] = re[i];
    out->im[i] = im[i];
  }
}

AD_INLINE void open_reduction(const int N, const ad_lanes *l, int64_t step, reduction *r) {
  FOR_LEVELS(i) {
    FOR_LEVELS(j) r->b[i][j] = r->slope[i][j] = splat(0);
    r->overlaps.re[i] = r->overlaps.im[i] = splat(0);
  }
  add_shares(l, step, (vec *)r->b);
  characterize(N, r);
}

/* sum += B x */
AD_INLINE void add_product(const int N, const hermitian b, const column *x, column *sum) {
  FOR_LEVELS(j) FOR_LEVELS(i) {
    sum->re[i] += real_part(b, i, j) * x->re[j];
    sum->im[i] += real_part(b, i, j) * x->im[j];
    if (i == j) continue;
    sum->re[i] -= imaginary_part(b, i, j) * x->im[j];
    sum->im[i] += imaginary_part(b, i, j) * x->re[j];
  }
}

/* to = (re + i im) x, for a state of a block. */
AD_INLINE void scale_state(const int N, vec re, vec im, const vec *x, int64_t pitch, column *to) {
  FOR_LEVELS(i) {
    to->re[i] = re * x[i * pitch] - im * x[i * pitch + 1];
    to->im[i] = re * x[i * pitch + 1] + im * x[i * pitch];
  }
}

/* By Horner's rule, which leaves its partial sums in `partial` from 1 up. `to` may be `from`. A
 * `sign` of -1 gives the adjoint. */
AD_INLINE void apply(const int N, const reduction *r, double sign, const vec *from,
                     int64_t from_pitch, vec *to, int64_t to_pitch, column *partial) {
  column y, next;
  scale_state(N, r->remainder.re[N - 1], sign * r->remainder.im[N - 1], from, from_pitch, &y);
  _Pragma("GCC unroll 1") for (int k = N - 2; k >= 0; k--) {
    scale_state(N, r->remainder.re[k], sign * r->remainder.im[k], from, from_pitch, &next);
    add_product(N, r->b, &y, &next);
    FOR_LEVELS(i) {
      partial[k + 1].re[i] = y.re[i];
      partial[k + 1].im[i] = y.im[i];
      y.re[i] = next.re[i];
      y.im[i] = next.im[i];
    }
  }
  FOR_LEVELS(i) {
    to[i * to_pitch] = y.re[i];
    to[i * to_pitch + 1] = y.im[i];
  }
}

/* With v = B^k x in turn: the overlaps of lambda with it, and what it adds to the gradient of B
 * together with the adjoint's partial sums. */
AD_INLINE void correlate(const int N, reduction *r, const vec *x, int64_t pitch, const vec *lambda,
                         int64_t lambda_pitch, const column *partial) {
  column v, next;
  FOR_LEVELS(i) {
    v.re[i] = x[i * pitch];
    v.im[i] = x[i * pitch + 1];
  }
  _Pragma("GCC unroll 1") for (int k = 0; k < N; k++) {
    vec re = r->overlaps.re[k], im = r->overlaps.im[k];
    FOR_LEVELS(i) {
      re += lambda[i * lambda_pitch] * v.re[i] + lambda[i * lambda_pitch + 1] * v.im[i];
      im += lambda[i * lambda_pitch] * v.im[i] - lambda[i * lambda_pitch + 1] * v.re[i];
    }
    r->overlaps.re[k] = re;
    r->overlaps.im[k] = im;
    if (k == N - 1) return;
    const column *w = &partial[k + 1];
    FOR_LEVELS(i) r->slope[i][i] = r->slope[i][i] + w->re[i] * v.re[i] + w->im[i] * v.im[i];
    FOR_LEVELS(i) FOR_LEVELS(j) if (i < j) {
      r->slope[i][j] = r->slope[i][j] + w->re[i] * v.re[j] + w->im[i] * v.im[j] +
                       w->re[j] * v.re[i] + w->im[j] * v.im[i];
      r->slope[j][i] = r->slope[j][i] + w->im[i] * v.re[j] - w->re[i] * v.im[j] +
                       w->re[j] * v.im[i] - w->im[j] * v.re[i];
    }
    FOR_LEVELS(i) next.re[i] = next.im[i] = splat(0);
    add_product(N, r->b, &v, &next);
    FOR_LEVELS(i) {
      v.re[i] = next.re[i];
      v.im[i] = next.im[i];
    }
  }
}

/* The remainder moves with c[k] as B^k times the quotient. */
AD_INLINE void through_remainder(const int N, reduction *r, const ad_series *series) {
  column q;
  vec slopes[AD_LARGEST_REDUCED];
  divide(N, true, r, series, &q);
  FOR_LEVELS(k) {
    vec re = q.re[N - 1], im = q.im[N - 1], sum = splat(0);
    FOR_LEVELS(i) sum += q.re[i] * r->overlaps.re[i] - q.im[i] * r->overlaps.im[i];
    slopes[N - 1 - k] = sum;
    FOR_LEVELS(down) {
      const int i = N - 1 - down;
      q.re[i] = i ? q.re[i - 1] + re * r->c[i] : re * r->c[i];
      q.im[i] = i ? q.im[i - 1] + im * r->c[i] : im * r->c[i];
    }
  }
  FOR_LEVELS(i) FOR_LEVELS(j) {
    vec sum = i == j ? r->slope[i][j] + slopes[0] : r->slope[i][j];
    FOR_LEVELS(k) if (k) sum += (i == j ? slopes[k] : 2 * slopes[k]) * r->adjugate[k][i][j];
    r->slope[i][j] = sum;
  }
}

typedef struct {
  void (*open)(const ad_lanes *l, int64_t step, reduction *r);
  void (*reduce)(reduction *r, const ad_series *series);
  void (*apply)(const reduction *r, double sign, const vec *from, int64_t from_pitch, vec *to,
                int64_t to_pitch, column *partial);
  void (*correlate)(reduction *r, const vec *x, int64_t pitch, const vec *lambda,
                    int64_t lambda_pitch, const column *partial);
  void (*through_remainder)(reduction *r, const ad_series *series);
} level_loops;

#define LEVEL_LOOPS(N)                                                                             \
  static void open_##N(const ad_lanes *l, int64_t step, reduction *r) {                            \
    open_reduction(N, l, step, r);                                                                 \
  }                                                                                                \
  static void reduce_##N(reduction *r, const ad_series *series) {                                  \
    divide(N, false, r, series, &r->remainder);                                                    \
  }                                                                                                \
  static void apply_##N(const reduction *r, double sign, const vec *from, int64_t from_pitch,      \
                        vec *to, int64_t to_pitch, column *partial) {                              \
    apply(N, r, sign, from, from_pitch, to, to_pitch, partial);                                    \
  }                                                                                                \
  static void correlate_##N(reduction *r, const vec *x, int64_t pitch, const vec *lambda,          \
                            int64_t lambda_pitch, const column *partial) {                         \
    correlate(N, r, x, pitch, lambda, lambda_pitch, partial);                                      \
  }                                                                                                \
  static void through_remainder_##N(reduction *r, const ad_series *series) {                       \
    through_remainder(N, r, series);                                                               \
  }                                                                                                \
  static const level_loops levels_##N = {open_##N, reduce_##N, apply_##N, correlate_##N,           \
                                         through_remainder_##N};
LEVEL_LOOPS(3)
LEVEL_LOOPS(4)

_Static_assert(2 * sizeof(reduction) <= AD_REDUCTION_WORK * sizeof(vec), "two reductions must fit");

/* A reduction is one long chain of dependent operations. So that of the next step is made in parts
 * around the work of this one, which hides the wait. */
AD_INLINE reduction *reduction_of(const ad_lanes *l, int64_t step) {
  return (reduction *)l->work + (step & 1);
}

static void step_by_remainder(const ad_lanes *l, int64_t step, const vec *from, vec *to) {
  const level_loops *loops = l->stack->dimension == 3 ? &levels_3 : &levels_4;
  int64_t pitch = 2 * l->states;
  reduction *r = reduction_of(l, step), *next = reduction_of(l, step + 1);
  column partial[AD_LARGEST_REDUCED];
  if (!step) {
    loops->open(l, step, r);
    loops->reduce(r, l->series[step].series);
  }
  if (step + 1 < l->steps) loops->open(l, step + 1, next);
  for (int i = 0; i < l->series[step].repeats; i++, from = to)
    for (int64_t at = 0; at < pitch; at += 2)
      loops->apply(r, 1, from + at, pitch, to + at, pitch, partial);
  if (step + 1 < l->steps) loops->reduce(next, l->series[step + 1].series);
}

static void pull_back_remainder(const ad_lanes *l, int64_t step, const vec *before, vec *lambdas) {
  const level_loops *loops = l->stack->dimension == 3 ? &levels_3 : &levels_4;
  int64_t n = l->stack->dimension, pitch = 2 * l->states, repeats = l->series[step].repeats;
  reduction *r = reduction_of(l, step), *next = reduction_of(l, step + 1);
  column partial[AD_LARGEST_REDUCED];
  if (step == l->steps - 1) {
    loops->open(l, step, r);
    loops->reduce(r, l->series[step].series);
  }
  if (step) loops->open(l, step - 1, next);
  vec *pulled = (vec *)l->work + AD_REDUCTION_WORK, *between = pulled + 2 * n;
  for (int64_t at = 0; at < pitch; at += 2) {
    const vec *x = before + at;
    vec *lambda = lambdas + at;
    for (int64_t i = 0; i + 1 < repeats; i++)
      loops->apply(r, 1, i ? between + (i - 1) * 2 * n : x, i ? 2 : pitch, between + i * 2 * n, 2,
                   partial);
    for (int64_t i = repeats - 1; i >= 0; i--) {
      loops->apply(r, -1, lambda, pitch, pulled, 2, partial);
      loops->correlate(r, i ? between + (i - 1) * 2 * n : x, i ? 2 : pitch, lambda, pitch, partial);
      for (int64_t row = 0; row < n; row++) {
        lambda[row * pitch] = pulled[2 * row];
        lambda[row * pitch + 1] = pulled[2 * row + 1];
      }
    }
  }
  loops->through_remainder(r, l->series[step].series);
  if (step) loops->reduce(next, l->series[step - 1].series);
  add_slopes(l, step, (const vec *)r->slope);
}

#endif

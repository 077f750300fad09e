/* A polynomial by Paterson-Stockmeyer, then squarings. Carrying a derivative through the same
 * products gives the exact Frechet derivative. */
#include "backends/linalg/exponential.h"

enum { POWERS = AD_EXPONENTIAL_POWERS };

static int64_t doubles_in(const ad_exponential_plan *p) {
  return p->batch * p->n * p->n * (1 + p->is_complex);
}

static void product(const ad_exponential_plan *p, double *a, double *b, double beta, double *c) {
  int64_t n = p->n, square = n * n;
  ad_operand left = {a, n, 1, square}, right = {b, n, 1, square}, out = {c, n, 1, square};
  p->device->kernels->gemm(p->device,
                           &(ad_gemm){p->is_complex, p->batch, n, n, n, 1, beta, left, right, out});
}

/* c = a b + beta c */
static void multiply(const ad_exponential_plan *p, ad_dual a, ad_dual b, double beta, ad_dual c) {
  product(p, a.value, b.value, beta, c.value);
  if (!c.derivative) return;
  product(p, a.value, b.derivative, beta, c.derivative);
  product(p, a.derivative, b.value, 1, c.derivative);
}

static void axpy(const ad_exponential_plan *p, ad_combine combine, double weight, ad_dual from,
                 ad_dual to) {
  ad_axpy(p->device, combine, doubles_in(p), ad_c(weight, 0), from.value, to.value);
  if (to.derivative)
    ad_axpy(p->device, combine, doubles_in(p), ad_c(weight, 0), from.derivative, to.derivative);
}

static void add_identity(const ad_exponential_plan *p, double weight, double *to) {
  int64_t n = p->n, width = 1 + p->is_complex;
  ad_map map = {AD_FN_PARAMETER,
                AD_ACCUMULATE,
                .scale = {1, 0},
                .parameter = weight,
                .rank = 2,
                .shape = {p->batch, n},
                .out = {to, .stride = {width * n * n, width * (n + 1)}}};
  p->device->kernels->map(p->device, &map);
}

/* sum = `count` + 1 terms of the polynomial from `lowest` up, divided by X^lowest. */
static void combine(const ad_exponential_plan *p, const ad_dual *power, int lowest, int count,
                    ad_dual sum) {
  const double *weights = p->weights + lowest;
  axpy(p, AD_ASSIGN, weights[1], power[0], sum);
  add_identity(p, weights[0] - (lowest == 0 && p->defers_identity), sum.value);
  for (int k = 1; k < count; k++) axpy(p, AD_ACCUMULATE, weights[k + 1], power[k], sum);
}

static void load(const ad_exponential_plan *p, ad_complex scale, const double *a, bool adjoint,
                 double *to) {
  int64_t n = p->n;
  ad_map map = {
      AD_FN_COPY,
      AD_ASSIGN,
      scale,
      .rank = 3,
      .shape = {p->batch, n, n},
      .out = {to, p->is_complex, false, {n * n, n, 1}},
      .a = {(double *)a, p->is_complex, adjoint, {n * n, adjoint ? 1 : n, adjoint ? n : 1}}};
  p->device->kernels->map(p->device, &map);
}

static void pass(const ad_exponential_plan *p, ad_combine combine, int64_t columns, ad_view out,
                 ad_fn fn, ad_view a, ad_view b, double parameter) {
  p->device->kernels->map(
      p->device,
      &(ad_map){fn, combine, {1, 0}, parameter, 3, {p->batch, p->n, columns}, out, a, b});
}

static ad_view real_diagonal(const ad_exponential_plan *p, double *matrices) {
  int64_t n = p->n, width = 1 + p->is_complex;
  return (ad_view){matrices, .stride = {width * n * n, width * (n + 1)}};
}

/* The matrix is D + R, where D has the 0s and 1s of `ones` on its diagonal. This moves to R each 1
 * whose entry has fallen below a half, since R near -1 would have none of that entry's digits. */
static void release_ones(const ad_exponential_plan *p, ad_view ones, ad_view r, ad_view *spare) {
  ad_view none = {0};
  pass(p, AD_ASSIGN, 1, spare[0], AD_FN_ADD, ones, r, 0);
  pass(p, AD_ASSIGN, 1, spare[1], AD_FN_PARAMETER, none, none, 0.5);
  pass(p, AD_ASSIGN, 1, spare[1], AD_FN_GREATER, spare[0], spare[1], 0);
  pass(p, AD_ACCUMULATE, 1, r, AD_FN_SUB, ones, spare[1], 0);
  pass(p, AD_ASSIGN, 1, ones, AD_FN_COPY, spare[1], none, 0);
}

/* to = D R + R D */
static void anticommute(const ad_exponential_plan *p, double *ones, double *r, double *to) {
  int64_t n = p->n;
  ad_view from = {r, p->is_complex, false, {n * n, n, 1}}, out = from;
  out.data = to;
  pass(p, AD_ASSIGN, n, out, AD_FN_MUL, from, (ad_view){ones, .stride = {n, 1, 0}}, 0);
  pass(p, AD_ACCUMULATE, n, out, AD_FN_MUL, from, (ad_view){ones, .stride = {n, 0, 1}}, 0);
}

/* Squares 1 + r by (D + R)^2 = D + (D R + R D + R^2). The powers are free to be overwritten. */
static ad_dual square_without_identity(const ad_exponential_plan *p, const ad_dual *power,
                                       ad_dual r, ad_dual next) {
  ad_view none = {0}, ones = {power[0].value, .stride = {p->n, 1}},
          spare[] = {{power[1].value, .stride = {p->n, 1}}, {power[2].value, .stride = {p->n, 1}}};
  pass(p, AD_ASSIGN, 1, ones, AD_FN_PARAMETER, none, none, 1);
  for (int i = 0; i < p->squarings; i++) {
    release_ones(p, ones, real_diagonal(p, r.value), spare);
    anticommute(p, ones.data, r.value, next.value);
    if (r.derivative) anticommute(p, ones.data, r.derivative, next.derivative);
    multiply(p, r, r, 1, next);
    ad_dual old = r;
    r = next;
    next = old;
  }
  pass(p, AD_ACCUMULATE, 1, real_diagonal(p, r.value), AD_FN_COPY, ones, none, 0);
  return r;
}

ad_dual ad_exponential(const ad_exponential_plan *plan, ad_complex scale, const double *a,
                       bool adjoint, const double *direction, double *work) {
  ad_dual slots[POWERS + 2], *power = slots, *sums = slots + POWERS;
  int64_t size = doubles_in(plan);
  for (int i = 0; i < POWERS + 2; i++)
    slots[i] = (ad_dual){work + i * size, direction ? work + (POWERS + 2 + i) * size : NULL};
  load(plan, scale, a, adjoint, power[0].value);
  if (direction) load(plan, scale, direction, false, power[0].derivative);
  for (int k = 1; k < POWERS; k++) multiply(plan, power[k - 1], power[0], 0, power[k]);
  int at = 0;
  combine(plan, power, plan->order - POWERS, POWERS, sums[at]);
  for (int lowest = plan->order - 2 * POWERS; lowest >= 0; lowest -= POWERS, at = !at) {
    combine(plan, power, lowest, POWERS - 1, sums[!at]);
    multiply(plan, sums[at], power[POWERS - 1], 1, sums[!at]);
  }
  if (plan->defers_identity) return square_without_identity(plan, power, sums[at], sums[!at]);
  for (int i = 0; i < plan->squarings; i++, at = !at)
    multiply(plan, sums[at], sums[at], 0, sums[!at]);
  return sums[at];
}

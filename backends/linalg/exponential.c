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
  for (int i = 0; i < plan->squarings; i++, at = !at) {
    /* (1 + R)^2 = 1 + (2 R + R^2) */
    if (plan->defers_identity) axpy(plan, AD_ASSIGN, 2, sums[at], sums[!at]);
    multiply(plan, sums[at], sums[at], plan->defers_identity, sums[!at]);
  }
  if (plan->defers_identity) add_identity(plan, 1, sums[at].value);
  return sums[at];
}

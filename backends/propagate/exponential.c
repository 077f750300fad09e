/* The dense exponential: a polynomial by Paterson-Stockmeyer, scaled and squared. Carrying a
 * tangent through the same products gives the exact Frechet derivative. */
#include "backends/propagate/exponential.h"

enum { POWERS = 4, MAX_ORDER = POWERS * POWERS };

typedef struct {
  double *value, *tangent;
} dual;

typedef struct {
  int order, squarings;
} recipe;

/* Up to MAX_ORDER, four more terms reach further than a squaring does, at the same cost. Each
 * squaring doubles the error. */
static recipe recipe_for(const ad_dense *d, double norm) {
  recipe r = {POWERS, 0};
  while (!ad_series_suffices(d->generator->hermitian, r.order, ldexp(norm, -r.squarings),
                             ldexp(d->tolerance, -r.squarings)))
    if (r.order < MAX_ORDER)
      r.order += POWERS;
    else
      r.squarings++;
  return r;
}

int ad_exponential_products(const ad_dense *d, double norm) {
  recipe r = recipe_for(d, norm);
  return POWERS - 1 + r.order / POWERS - 1 + r.squarings;
}

static void product(const ad_dense *d, double *a, double *b, double beta, double *c) {
  int64_t n = d->n;
  ad_gemm gemm = {
      true, 1, n, n, n, 1, beta, {a, n, 1, 0, false}, {b, n, 1, 0, false}, {c, n, 1, 0, false}};
  d->device->kernels->gemm(d->device, &gemm);
}

static void multiply(const ad_dense *d, dual a, dual b, double beta, dual c) {
  product(d, a.value, b.value, beta, c.value);
  if (!c.tangent) return;
  product(d, a.value, b.tangent, beta, c.tangent);
  product(d, a.tangent, b.value, 1, c.tangent);
}

/* sum = weights[0], plus the next `count` weights times the powers. */
static void combine(const ad_dense *d, const dual *power, const double *weights, int count,
                    dual sum) {
  ad_dense_axpy(d, AD_ASSIGN, d->square, ad_c(weights[0], 0), ad_dense_identity(d), sum.value);
  for (int p = 0; p < count; p++) {
    ad_complex weight = ad_c(weights[p + 1], 0);
    ad_dense_axpy(d, AD_ACCUMULATE, d->square, weight, power[p].value, sum.value);
    if (sum.tangent)
      ad_dense_axpy(d, p ? AD_ACCUMULATE : AD_ASSIGN, d->square, weight, power[p].tangent,
                    sum.tangent);
  }
}

const double *ad_exponential(const ad_dense *d, double norm, const double *a, bool adjoint,
                             const double *direction, const double **derivative, double *work) {
  dual slots[POWERS + 2], *power = slots, *sums = slots + POWERS;
  for (int i = 0; i < POWERS + 2; i++)
    slots[i] = (dual){work + i * d->square, direction ? work + (POWERS + 2 + i) * d->square : NULL};
  recipe r = recipe_for(d, norm);
  double weights[MAX_ORDER + 1];
  ad_series_polynomial(d->generator->hermitian, r.order, ldexp(norm, -r.squarings), weights);
  ad_complex scale = ad_c(0, adjoint ? 1 : -1);
  int at = 0;
  ad_map first = {.fn = AD_FN_COPY,
                  .scale = scale,
                  .rank = 2,
                  .shape = {d->n, d->n},
                  .out = {power[0].value, true, false, {d->n, 1}},
                  .a = {(double *)a, true, adjoint, {adjoint ? 1 : d->n, adjoint ? d->n : 1}}};
  d->device->kernels->map(d->device, &first);
  if (direction) ad_dense_axpy(d, AD_ASSIGN, d->square, scale, direction, power[0].tangent);
  for (int p = 1; p < POWERS; p++) multiply(d, power[p - 1], power[0], 0, power[p]);
  combine(d, power, weights + r.order - POWERS, POWERS, sums[at]);
  for (int lowest = r.order - 2 * POWERS; lowest >= 0; lowest -= POWERS, at = !at) {
    combine(d, power, weights + lowest, POWERS - 1, sums[!at]);
    multiply(d, sums[at], power[POWERS - 1], 1, sums[!at]);
  }
  for (int i = 0; i < r.squarings; i++, at = !at) multiply(d, sums[at], sums[at], 0, sums[!at]);
  if (direction) *derivative = sums[at].tangent;
  return sums[at].value;
}

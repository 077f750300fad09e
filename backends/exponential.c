/* The dense exponential: Taylor's series by Paterson-Stockmeyer, scaled and squared. Carrying a
 * tangent through the same products gives the exact Frechet derivative. */
#include "backends/dense.h"

enum { POWERS = 4 }; /* the order is its square */

typedef struct {
  double *value, *tangent;
} dual;

static int squarings(const ad_dense *d, double norm) {
  /* Each squaring doubles the error; a radius 4.5% smaller halves it. */
  int count = 0;
  while (ldexp(norm, -count) > d->taylor_radius * pow(0.955, count)) count++;
  return count;
}

int ad_exponential_products(const ad_dense *d, double norm) {
  return 2 * (POWERS - 1) + squarings(d, norm);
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

/* sum = the Taylor terms of degree `lowest` and the `count` above it, over a^lowest. */
static void combine(const ad_dense *d, const dual *power, int lowest, int count, dual sum) {
  double weight = 1;
  for (int m = 2; m <= lowest; m++) weight /= m;
  ad_dense_axpy(d, AD_ASSIGN, d->square, ad_c(weight, 0), ad_dense_identity(d), sum.value);
  for (int p = 0; p < count; p++) {
    weight /= lowest + p + 1;
    ad_dense_axpy(d, AD_ACCUMULATE, d->square, ad_c(weight, 0), power[p].value, sum.value);
    if (sum.tangent)
      ad_dense_axpy(d, p ? AD_ACCUMULATE : AD_ASSIGN, d->square, ad_c(weight, 0), power[p].tangent,
                    sum.tangent);
  }
}

const double *ad_exponential(const ad_dense *d, ad_complex scale, const double *a, bool adjoint,
                             const double *direction, const double **derivative, double *work) {
  dual slots[POWERS + 2], *power = slots, *sums = slots + POWERS;
  for (int i = 0; i < POWERS + 2; i++)
    slots[i] = (dual){work + i * d->square, direction ? work + (POWERS + 2 + i) * d->square : NULL};
  int halvings = squarings(d, ad_cabs(scale)), at = 0;
  scale = ad_cscale(ldexp(1, -halvings), scale);
  ad_map first = {.fn = AD_FN_COPY,
                  .scale = scale,
                  .rank = 2,
                  .shape = {d->n, d->n},
                  .out = {power[0].value, true, false, {d->n, 1}},
                  .a = {(double *)a, true, adjoint, {adjoint ? 1 : d->n, adjoint ? d->n : 1}}};
  d->device->kernels->map(d->device, &first);
  if (direction) ad_dense_axpy(d, AD_ASSIGN, d->square, scale, direction, power[0].tangent);
  for (int p = 1; p < POWERS; p++) multiply(d, power[p - 1], power[0], 0, power[p]);
  combine(d, power, POWERS * (POWERS - 1), POWERS, sums[at]);
  for (int lowest = POWERS * (POWERS - 2); lowest >= 0; lowest -= POWERS, at = !at) {
    combine(d, power, lowest, POWERS - 1, sums[!at]);
    multiply(d, sums[at], power[POWERS - 1], 1, sums[!at]);
  }
  for (int i = 0; i < halvings; i++, at = !at) multiply(d, sums[at], sums[at], 0, sums[!at]);
  if (direction) *derivative = sums[at].tangent;
  return sums[at].value;
}

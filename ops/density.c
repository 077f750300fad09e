/* The entropy and fidelity of density matrices. */
#include "ops/decompose.h"
#include <float.h>

/* Eigenvalues below this part of the trace are round-off, whose roots would be far from 0. */
#define LEAST_POPULATION 1e-14

static void entropy_shape(ad_call *c) {
  if (ad_require_factorable(c->error, c->in[0].type, true))
    c->out.type = ad_number_type(c->in[0].type, AD_REAL);
}

static void entropy_forward(ad_call *c) {
  const ad_decomposition *d = c->saved = ad_diagonalize(c, c->in[0], c->wanted[0]);
  ad_tensor out = ad_host_scratch(c, c->out.type);
  if (!out.data) return;
  for (int64_t i = 0; i < d->batch; i++) {
    out.data[i] = 0;
    for (const double *p = d->spectrum + i * d->n; p < d->spectrum + (i + 1) * d->n; p++)
      if (*p > 0) out.data[i] -= *p * log(*p);
  }
  ad_copy(c, ad_all(c->out), ad_all(ad_send(c, out)));
}

/* The slope at 0 is infinite, so that at round-off stands for it. While rho stays positive, its
 * change along that eigenvector is of second order, and any finite slope gives the right answer. */
static double entropy_slope(double p, double noise) {
  return p < -noise ? 0 : -1 - log(p > 0 ? p : noise);
}

static void entropy_vjp(ad_call *c) {
  const ad_decomposition *d = c->saved;
  ad_tensor slopes = ad_host_scratch(c, d->values.type);
  if (!slopes.data) return;
  for (int64_t i = 0; i < d->batch; i++) {
    double noise = fmax((double)d->n * DBL_EPSILON * ad_spectral_radius(d, i), DBL_MIN);
    for (int64_t k = i * d->n; k < (i + 1) * d->n; k++)
      slopes.data[k] = entropy_slope(d->spectrum[k], noise);
  }
  ad_add_to(c, ad_all(c->in_grad[0]), 1, AD_FN_MUL,
            ad_all(ad_spectral_sum(c, d->u, ad_send(c, slopes))), ad_as_entries(c->out_grad));
}

static ad_var entropy_of_factor(const ad_var *in) { return ad_entropy(ad_gram(*in)); }
static const ad_op entropy_op = {
    "entropy",
    1,
    entropy_shape,
    entropy_forward,
    entropy_vjp,
    .samples = {{"c2x3x3"}, {"r4x4"}, {"c2x4x2", .build = entropy_of_factor}},
    .summary = "The von Neumann entropy, -tr(rho ln rho), batched"};
ad_var ad_entropy(ad_var rho) { return ad_invoke(&entropy_op, &rho, NULL); }

/* With a = A A^H and b = B B^H, the fidelity is the squared sum of the singular values of A^H B. */
typedef struct {
  const ad_decomposition *states[2], *overlap;
} fidelity_parts;

static void fidelity_shape(ad_call *c) {
  ad_type a = c->in[0].type, b = c->in[1].type, both;
  if (!ad_require_factorable(c->error, a, true) || !ad_require_square(c->error, b)) return;
  if (ad_rows(a) == ad_rows(b) && ad_join_batches(a, b, 1, 1, &both))
    c->out.type = ad_number_type(both, AD_REAL);
  else
    AD_REFUSE(c, "cannot compare shapes %s and %s", ad_name_shape(a).text, ad_name_shape(b).text);
}

static double positive_sum(const ad_decomposition *d, int64_t matrix) {
  double sum = 0;
  for (int64_t k = 0; k < d->n; k++) sum += fmax(d->spectrum[matrix * d->n + k], 0);
  return sum;
}

static ad_tensor factor_of(ad_call *c, const ad_decomposition *d) {
  ad_tensor roots = ad_host_scratch(c, d->values.type);
  for (int64_t i = 0; roots.data && i < d->batch; i++) {
    double least = LEAST_POPULATION * positive_sum(d, i);
    for (int64_t k = i * d->n; k < (i + 1) * d->n; k++)
      roots.data[k] = d->spectrum[k] > least ? sqrt(d->spectrum[k]) : 0;
  }
  return ad_scale_columns(c, d->u, ad_send(c, roots));
}

static void fidelity_forward(ad_call *c) {
  const ad_decomposition *a = ad_diagonalize(c, c->in[0], true),
                         *b = ad_diagonalize(c, c->in[1], true);
  fidelity_parts *parts = c->saved = ad_keep_host(c->tape, sizeof *parts);
  if (!parts) return;
  ad_tensor left = factor_of(c, a), overlap = ad_product(c, AD_AH_B, left, factor_of(c, b));
  *parts =
      (fidelity_parts){{a, b}, ad_decompose_singular(c, overlap, c->wanted[0] || c->wanted[1])};
  ad_tensor out = ad_host_scratch(c, c->out.type);
  if (!out.data) return;
  for (int64_t i = 0; i < parts->overlap->batch; i++)
    out.data[i] = pow(positive_sum(parts->overlap, i), 2);
  ad_copy(c, ad_all(c->out), ad_all(ad_send(c, out)));
}

/* With A^H B = u s vh, the gradient for b is (A u) (sum s / s) (A u)^H, over those s that are not
 * 0. Nothing is divided by an eigenvalue of a or b. */
static void fidelity_vjp(ad_call *c) {
  const fidelity_parts *parts = c->saved;
  const ad_decomposition *d = parts->overlap;
  ad_tensor weights = ad_host_scratch(c, d->values.type);
  if (!weights.data) return;
  for (int64_t i = 0; i < d->batch; i++) {
    double sum = positive_sum(d, i);
    for (int64_t k = i * d->n; k < (i + 1) * d->n; k++)
      weights.data[k] = d->spectrum[k] > 1e-12 * sum ? sum / d->spectrum[k] : 0;
  }
  weights = ad_send(c, weights);
  for (int i = 0; i < 2; i++) {
    if (!c->wanted[i]) continue;
    ad_tensor other = factor_of(c, parts->states[!i]),
              vectors = ad_product(c, i ? AD_A_B : AD_A_BH, other, i ? d->u : d->vh);
    ad_add_to(c, ad_all(c->in_grad[i]), 1, AD_FN_MUL, ad_all(ad_spectral_sum(c, vectors, weights)),
              ad_as_entries(c->out_grad));
  }
}

static ad_var fidelity_of_factors(const ad_var *in) {
  ad_var a = ad_gram(in[0]);
  return ad_fidelity(a, ad_gram(in[1]));
}
static const ad_op fidelity_op = {"fidelity",
                                  2,
                                  fidelity_shape,
                                  fidelity_forward,
                                  fidelity_vjp,
                                  .samples = {{"c2x3x4 c2x3x4", .build = fidelity_of_factors},
                                              {"c2x1x3x1 r3x3x2", .build = fidelity_of_factors},
                                              {"r4x3 r2x4x2", .build = fidelity_of_factors},
                                              {"p2x1x1 p1x1"}},
                                  .summary = "Uhlmann's fidelity of two density matrices, batched"};
ad_var ad_fidelity(ad_var a, ad_var b) { return ad_invoke(&fidelity_op, (ad_var[]){a, b}, NULL); }

const ad_op *const ad_density_ops[] = {&entropy_op, &fidelity_op, NULL};

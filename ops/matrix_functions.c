/* Roots, logarithms and powers of matrices. A Hermitian matrix goes by its eigenvectors, and the
 * VJP by Daleckii and Krein's divided differences, which are finite where eigenvalues meet. Any
 * other goes by its Schur form, on the host. */
#include "backends/linalg/schur.h"
#include "ops/decompose.h"
#include <float.h>

/* Against the size of a matrix: how far from Hermitian, or from positive, round-off may take it. */
#define ROUND_OFF 1e-13
#define LOGARITHM_FLOOR 1e-20

typedef struct {
  double p; /* the power */
  bool is_logarithm;
  ad_schur_function *general; /* or NULL, to take the Hermitian part */
} function;

typedef struct {
  function f;
  ad_decomposition *eigen; /* NULL if no matrix of the batch is Hermitian */
  bool *is_general;
  double complex *schur; /* q and t of each matrix that is not */
} evaluation;

static bool is_whole(const function *f) { return !f->is_logarithm && f->p == floor(f->p); }

static double complex value_at(const function *f, double x, double radius) {
  if (f->is_logarithm && x == 0)
    return log(radius > 0 ? fmax(fmin(LOGARITHM_FLOOR, DBL_EPSILON * radius), DBL_MIN)
                          : LOGARITHM_FLOOR);
  if (f->is_logarithm) return CMPLX(log(fabs(x)), x < 0 ? AD_PI : 0);
  if (x >= 0 || is_whole(f)) return pow(x, f->p);
  return pow(-x, f->p) * (f->p == 0.5 ? I : cexp(I * AD_PI * f->p));
}

/* (f(a) - f(b)) / (a - b). An infinite slope at 0 is taken as 0, which is right while the rank
 * stays the same. */
static double complex divided_difference(const function *f, double a, double b, double complex fa,
                                         double complex fb) {
  if (a == 0 && b == 0) return !f->is_logarithm && f->p == 1;
  double gap = (a - b) / b;
  if (!(fabs(gap) < 0.5)) return (fa - fb) / (a - b);
  if (f->is_logarithm) return (gap == 0 ? 1 : log1p(gap) / gap) / b;
  return fb / b * (gap == 0 ? f->p : expm1(f->p * log1p(gap)) / gap);
}

static bool is_hermitian(const ad_tensor *x, int64_t matrix) {
  int64_t n = ad_rows(x->type), first = matrix * n * n;
  double largest = 0, skew = 0;
  for (int64_t i = 0; i < n; i++)
    for (int64_t j = 0; j <= i; j++) {
      double complex z = ad_entry(x, first + i * n + j),
                     difference = z - conj(ad_entry(x, first + j * n + i));
      largest = fmax(largest, fmax(fabs(creal(z)), fabs(cimag(z))));
      skew = fmax(skew, fabs(creal(difference)) + fabs(cimag(difference)));
    }
  return skew <= ROUND_OFF * largest;
}

/* Makes 0 of the eigenvalues that are only round-off. A positive one must also be far below the
 * diagonal entries that its vector sees, so the small populations of a thermal state are kept. */
static void remove_round_off(ad_call *c, ad_decomposition *d) {
  ad_type real = d->u.type;
  real.dtype = AD_REAL;
  ad_tensor shares = ad_computed(c, real, AD_FN_ABS2, ad_all(d->u), AD_NOTHING),
            diagonal =
                ad_computed(c, d->values.type, AD_FN_ABS, ad_diagonal_of(c->in[0]), AD_NOTHING),
            seen = ad_scratch(c->tape, d->values.type);
  ad_clear(c, seen);
  ad_add_to(c, ad_as_rows(seen), 1, AD_FN_MUL, ad_all(shares),
            ad_widen(ad_all(diagonal), diagonal.type.rank));
  const double *scale = ad_fetch(c, seen).data;
  for (int64_t i = 0; scale && i < d->batch; i++) {
    double radius = ad_spectral_radius(d, i), noise = 4 * (double)d->n * DBL_EPSILON * radius;
    for (int64_t k = i * d->n; k < (i + 1) * d->n; k++)
      if (d->spectrum[k] >= -ROUND_OFF * radius && d->spectrum[k] <= fmin(noise, 1e-4 * scale[k]))
        d->spectrum[k] = 0;
  }
}

static bool refuse_real(ad_call *c, double eigenvalue) {
  return AD_REFUSE(c, "a real matrix with the eigenvalue %g has no real result: make it complex",
                   eigenvalue);
}

/* f of each eigenvalue, on the host; 0 for the matrices that are not Hermitian. */
static ad_tensor function_values(ad_call *c, const evaluation *e) {
  const ad_decomposition *d = e->eigen;
  ad_tensor values = ad_host_scratch(c, ad_vector_type(c->out.type, c->out.type.dtype, d->n));
  for (int64_t k = 0; values.data && k < d->batch * d->n; k++) {
    double x = d->spectrum[k];
    bool skip = e->is_general[k / d->n];
    if (!skip && x < 0 && !is_whole(&e->f) && values.type.dtype == AD_REAL) refuse_real(c, x);
    if (!skip && x == 0 && e->f.p < 0) ad_fail(c->error, AD_NONFINITE, "the matrix is singular");
    ad_set_entry(&values, k, skip ? 0 : value_at(&e->f, x, ad_spectral_radius(d, k / d->n)));
  }
  return values;
}

static void hermitian_vjp(ad_call *c, const evaluation *e) {
  const ad_decomposition *d = e->eigen;
  ad_tensor values = function_values(c, e), differences = ad_host_scratch(c, c->out.type);
  if (!differences.data) return;
  for (int64_t k = 0; k < d->batch * d->n; k++)
    for (int64_t j = 0, other = k - k % d->n; j < d->n; j++, other++)
      ad_set_entry(&differences, k * d->n + j,
                   e->is_general[k / d->n]
                       ? 0
                       : divided_difference(&e->f, d->spectrum[k], d->spectrum[other],
                                            ad_entry(&values, k), ad_entry(&values, other)));
  ad_tensor g = ad_daleckii_krein(c, d->u, ad_to_basis(c, d->u, c->out_grad), differences);
  ad_pull(c, 0, e->f.general ? g : ad_hermitian_part(c, g));
}

static bool factor_general(ad_call *c, const ad_schur *s, const ad_tensor *x, int64_t first) {
  int64_t n = s->n;
  for (int64_t k = 0; k < n * n; k++) s->t[k] = ad_entry(x, first + k);
  if (!ad_schur_factor(s)) return false;
  /* Round-off can move a repeated eigenvalue off the axis by its square root. */
  for (int64_t k = 0; k < n && x->type.dtype == AD_REAL; k++) {
    double complex value = s->t[k * (n + 1)];
    if (creal(value) < 0 && fabs(cimag(value)) < -1e-7 * creal(value))
      return refuse_real(c, creal(value));
  }
  return true;
}

/* Adds f(x) to `to` for each matrix that is not Hermitian. For the VJP, x is the output's gradient
 * g, and this adds the adjoint of the derivative along g^H. */
static void add_general(ad_call *c, const evaluation *e, bool vjp, ad_tensor x, ad_tensor to) {
  int64_t n = ad_rows(x.type), size = n * n;
  ad_tensor work = ad_host_scratch(c, (ad_type){AD_COMPLEX, 1, {size + ad_schur_work(n)}}),
            out = ad_host_scratch(c, x.type);
  if (!out.data) return;
  double complex *y = (double complex *)work.data, *factors = e->schur;
  for (int64_t i = 0; i < ad_batch(x.type); i++) {
    for (int64_t k = 0; k < size; k++) ad_set_entry(&out, i * size + k, 0);
    if (!e->is_general[i]) continue;
    ad_schur s = {n, factors, factors + size, y + size, c->error};
    factors += 2 * size;
    for (int64_t k = 0; vjp && k < size; k++)
      y[k] = conj(ad_entry(&x, i * size + k % n * n + k / n));
    if ((!vjp && !factor_general(c, &s, &x, i * size)) || !e->f.general(&s, vjp, y)) return;
    for (int64_t k = 0; k < size; k++)
      ad_set_entry(&out, i * size + k, vjp ? conj(y[k % n * n + k / n]) : y[k]);
  }
  ad_accumulate(c, ad_all(to), ad_all(ad_send(c, out)));
}

static void evaluate(ad_call *c, function f) {
  int64_t batch = ad_batch(c->out.type), n = ad_rows(c->out.type), general = 0;
  if (!ad_require_finite(c, c->in[0])) return;
  ad_tensor x = f.general ? ad_fetch(c, c->in[0]) : c->in[0];
  evaluation *e = c->saved = ad_keep_host(c->tape, (double)sizeof *e + (double)batch);
  if (!e) return;
  *e = (evaluation){f, .is_general = (bool *)(e + 1)};
  for (int64_t i = 0; i < batch; i++)
    general += e->is_general[i] = f.general && !is_hermitian(&x, i);
  if (general && n > AD_MAX_SCHUR)
    AD_REFUSE(c, "%lld rows are past the limit of %d for a matrix that is not Hermitian",
              (long long)n, AD_MAX_SCHUR);
  if (general < batch) e->eigen = ad_diagonalize(c, c->in[0], true);
  if (e->eigen && (!is_whole(&f) || f.p < 0)) remove_round_off(c, e->eigen);
  if (e->eigen)
    ad_copy(c, ad_all(c->out),
            ad_all(ad_spectral_sum(c, e->eigen->u, ad_send(c, function_values(c, e)))));
  else
    ad_clear(c, c->out);
  if (general) e->schur = ad_keep_host(c->tape, 2 * sizeof *e->schur * (double)(general * n * n));
  if (e->schur) add_general(c, e, false, x, c->out);
}

static void function_shape(ad_call *c) {
  if (ad_require_factorable(c->error, c->in[0].type, true)) ad_same_type(c);
}

static void function_vjp(ad_call *c) {
  const evaluation *e = c->saved;
  if (e->eigen) hermitian_vjp(c, e);
  if (e->schur) add_general(c, e, true, ad_fetch(c, c->out_grad), c->in_grad[0]);
}

static void sqrtm_forward(ad_call *c) { evaluate(c, (function){0.5, false, ad_schur_sqrt}); }
static ad_var sqrtm_of_gram(const ad_var *in) { return ad_sqrtm(ad_gram(*in)); }
static ad_var sqrtm_of_exponential(const ad_var *in) { return ad_sqrtm(ad_expm(*in)); }
static const ad_op sqrtm_op = {"sqrtm",
                               1,
                               function_shape,
                               sqrtm_forward,
                               function_vjp,
                               .samples = {{"c2x3x3"},
                                           {"r3x3", .build = sqrtm_of_exponential},
                                           {"c2x3x2", .build = sqrtm_of_gram},
                                           {"r3x5", .build = sqrtm_of_gram}},
                               .summary = "The principal square root of a matrix, batched"};
ad_var ad_sqrtm(ad_var x) { return ad_invoke(&sqrtm_op, &x, NULL); }

static void logm_forward(ad_call *c) { evaluate(c, (function){0, true, ad_schur_log}); }
static ad_var logm_of_gram(const ad_var *in) { return ad_logm(ad_gram(*in)); }
static ad_var logm_of_exponential(const ad_var *in) { return ad_logm(ad_expm(*in)); }
static const ad_op logm_op = {"logm",
                              1,
                              function_shape,
                              logm_forward,
                              function_vjp,
                              .samples = {{"c2x3x3"},
                                          {"r3x3", .build = logm_of_exponential},
                                          {"c2x3x4", .build = logm_of_gram},
                                          {"p2x1x1"}},
                              .summary = "The principal logarithm of a matrix, batched"};
ad_var ad_logm(ad_var x) { return ad_invoke(&logm_op, &x, NULL); }

static void powm_shape(ad_call *c) {
  if (!isfinite(c->args.number)) AD_REFUSE(c, "the power is not finite");
  function_shape(c);
}
static void powm_forward(ad_call *c) { evaluate(c, (function){c->args.number}); }
static ad_var powm_of_gram(const ad_var *in) { return ad_powm(ad_gram(*in), 0.3); }
static const ad_op powm_op = {"powm",
                              1,
                              powm_shape,
                              powm_forward,
                              function_vjp,
                              .samples = {{"c2x3x3", {.number = 1.7}},
                                          {"r4x4", {.number = 3}},
                                          {"c2x2", {.number = -1}},
                                          {"r2x3x4", .build = powm_of_gram}},
                              "number",
                              "The Hermitian part of a matrix to the power of number, batched"};
ad_var ad_powm(ad_var x, double p) { return ad_invoke(&powm_op, &x, &(ad_args){.number = p}); }

const ad_op *const ad_matrix_function_ops[] = {&sqrtm_op, &logm_op, &powm_op, NULL};

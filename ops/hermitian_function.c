/* A user's function of a Hermitian matrix. The function is recorded on the eigenvalues,
 * from which the tape gives its slopes; the matrix then has its gradient by divided differences. */
#include "ops/decompose.h"
#include <float.h>

typedef struct {
  ad_function *function;
  void *data;
} closure;

typedef struct {
  ad_tensor vectors;
  const double *spectrum, *slopes[2]; /* on the host: of the real and the imaginary part */
} eigensystem;

/* One eigenvalue, and the function there. */
typedef struct {
  double x;
  double complex value, slope;
} point;

/* Between close eigenvalues the quotient loses its digits, which shows when it is not between the
 * two slopes. Their mean then takes its place. As for a root at 0, an infinite slope is taken as 0.
 */
static double complex divided_difference(point a, point b, double radius) {
  double gap = fabs(a.x - b.x);
  double complex mean = (a.slope + b.slope) / 2;
  if (!isfinite(cabs(mean)) && gap <= 16 * DBL_EPSILON * radius) return 0;
  if (gap == 0) return mean;
  double complex quotient = (a.value - b.value) / (a.x - b.x);
  if (gap > 1e-5 * radius || !isfinite(cabs(mean))) return quotient;
  double miss = cabs(quotient - mean), noise = 2 * DBL_EPSILON * cabs(a.value) / gap;
  return miss <= noise || miss > cabs(a.slope - b.slope) / 2 ? mean : quotient;
}

/* The inputs are the matrix and the function's values, as one row for each matrix. */
static void sum_shape(ad_call *c) {
  ad_same_type(c);
  if (c->in[1].type.dtype == AD_COMPLEX) c->out.type.dtype = AD_COMPLEX;
}

static void sum_forward(ad_call *c) {
  const eigensystem *e = c->args.object;
  ad_tensor scaled = ad_computed(c, c->out.type, AD_FN_MUL, ad_all(e->vectors), ad_all(c->in[1]));
  ad_multiply(c, c->out, AD_A_BH, scaled, e->vectors);
}

static point point_at(const eigensystem *e, const ad_tensor *values, int64_t k) {
  return (point){e->spectrum[k], ad_entry(values, k),
                 CMPLX(e->slopes[0][k], e->slopes[1] ? e->slopes[1][k] : 0)};
}

static void sum_vjp(ad_call *c) {
  const eigensystem *e = c->args.object;
  ad_tensor g = ad_to_basis(c, e->vectors, c->out_grad);
  ad_accumulate(c, ad_all(c->in_grad[1]), ad_widen(ad_diagonal_of(g), g.type.rank - 2));
  if (!c->wanted[0]) return;
  ad_tensor values = ad_fetch(c, c->in[1]), differences = ad_host_scratch(c, c->out.type);
  int64_t n = ad_rows(c->out.type);
  for (int64_t k = 0; differences.data && k < ad_size(values.type); k++) {
    int64_t first = k - k % n;
    double radius = fmax(fabs(e->spectrum[first]), fabs(e->spectrum[first + n - 1]));
    for (int64_t j = 0; j < n; j++)
      ad_set_entry(
          &differences, k * n + j,
          divided_difference(point_at(e, &values, k), point_at(e, &values, first + j), radius));
  }
  ad_pull(c, 0, ad_hermitian_part(c, ad_daleckii_krein(c, e->vectors, g, differences)));
}
static const ad_op sum_op = {"spectral_sum", 2, sum_shape, sum_forward, sum_vjp};

/* The slope of each entry of the real y in the same entry of x. Unlike seeds give the same slopes
 * only if y depends on no other entry. */
static const double *slopes_of(ad_var y, ad_var x) {
  int64_t size = ad_size(ad_type_of(x));
  double *seed = ad_keep_host(x.tape, sizeof *seed * (double)size);
  if (!seed) return NULL;
  for (int64_t k = 0; k < size; k++) seed[k] = 1;
  const double *slopes = ad_local_gradient(y, seed, x);
  uint64_t random = 1;
  for (int64_t k = 0; k < size; k++) /* powers of two, which change no digit */
    seed[k] = ldexp(k % 2 ? -1 : 1, (int)(ad_random_bits(&random) % 8));
  const double *scaled = ad_local_gradient(y, seed, x);
  for (int64_t k = 0; scaled && k < size; k++)
    if (fabs(scaled[k] / seed[k] - slopes[k]) > 1e-9 * fabs(slopes[k]) + 1e-280)
      ad_tape_fail(x.tape, AD_INVALID, "the function must act on each eigenvalue by itself");
  return slopes;
}

static ad_var hermitian_function(const ad_var *in, const ad_args *args) {
  const closure *f = args->object;
  ad_tape *tape = in->tape;
  if (!f || !f->function) return ad_tape_fail(tape, AD_INVALID, "the function is NULL");
  ad_node matrix = *ad_node_of(*in);
  ad_var vectors, x = ad_eigh(ad_stop_gradient(*in), &vectors);
  eigensystem *e = ad_keep_host(tape, sizeof *e);
  if (!e) return ad_failed(tape);
  ad_tensor spectrum = ad_node_of(x)->value;
  ad_node_of(x)->wanted = matrix.wanted; /* for the slopes; the gradient goes no further */
  e->vectors = ad_node_of(vectors)->value;
  e->spectrum = ad_on_host(tape, spectrum);
  e->slopes[0] = e->slopes[1] = NULL;
  ad_var y = f->function(x, f->data);
  if (y.tape != tape || !ad_node_of(y))
    return ad_tape_fail(tape, AD_INVALID, "the function returned no value of this tape");
  ad_type type = ad_type_of(y);
  if (!ad_same_shape(type, spectrum.type))
    ad_fail(&tape->error, AD_INVALID, "the function gave shape %s for eigenvalues of shape %s",
            ad_name_shape(type).text, ad_name_shape(spectrum.type).text);
  if (matrix.wanted) e->slopes[0] = slopes_of(ad_real(y), x);
  if (matrix.wanted && type.dtype == AD_COMPLEX) e->slopes[1] = slopes_of(ad_imag(y), x);
  ad_type rows = ad_matrix_type(matrix.value.type, 1, ad_rows(matrix.value.type));
  return ad_invoke(&sum_op, (ad_var[]){*in, ad_reshape(y, rows.rank, rows.shape)},
                   &(ad_args){.object = e});
}

static ad_var squash(ad_var x, void *unused) { return ad_tanh(x); }
static ad_var squashed(const ad_var *in) { return ad_hermitian_function(*in, squash, NULL); }
static ad_var grow(ad_var x, void *rate) { return ad_exp(ad_mul(x, *(const ad_var *)rate)); }
static ad_var grown(const ad_var *in) { return ad_hermitian_function(in[0], grow, (void *)&in[1]); }
static const ad_op hermitian_function_op = {
    "hermitian_function",
    1,
    .compose = hermitian_function,
    .samples = {{"c2x3x3", .build = squashed},
                {"r4x4", .build = squashed},
                {"r2x3x3 c", .build = grown},
                {"c3x3 r", .build = grown}},
    .parameters = "private",
    .summary = "A function of the Hermitian part of a matrix, given as one of its eigenvalues"};

ad_var ad_hermitian_function(ad_var x, ad_function *f, void *data) {
  return ad_invoke(&hermitian_function_op, &x, &(ad_args){.object = &(closure){f, data}});
}

const ad_op *const ad_hermitian_function_ops[] = {&hermitian_function_op, NULL};

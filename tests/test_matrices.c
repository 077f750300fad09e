/* Factorisations and functions of matrices: closed forms, and edge values. The CUDA tests compile
 * this file for their back end too. */
#include "backends/linalg/complex_numbers.h"
#include "backends/linalg/lapack.h"
#include "tests/support.h"

#ifndef BACKEND
#define BACKEND "cpu"
#endif

typedef ad_var unary(ad_var x);
static ad_tape *tape;
static void open_tape(void) { tape = tape_on(BACKEND, 2); }

static ad_var square(ad_dtype dtype, size_t count, const double complex *entries) {
  int64_t n = llround(sqrt((double)count));
  ad_var x = ad_input(tape, (ad_type){AD_COMPLEX, 2, {n, n}}, (const double *)entries);
  return dtype == AD_REAL ? ad_real(x) : x;
}
#define LIST(...)                                                                                  \
  sizeof((double complex[]){__VA_ARGS__}) / sizeof(double complex), (double complex[]) {           \
    __VA_ARGS__                                                                                    \
  }
#define REAL(...) square(AD_REAL, LIST(__VA_ARGS__))
#define COMPLEX(...) square(AD_COMPLEX, LIST(__VA_ARGS__))

static ad_var random_of(ad_type type, uint64_t seed) {
  double *entries = noise(2 * ad_size(type), seed);
  ad_var x = ad_input(tape, type, entries);
  free(entries);
  return x;
}
#define RANDOM(seed, dtype, ...)                                                                   \
  random_of((ad_type){dtype, AD_COUNT(((int64_t[]){__VA_ARGS__})), {__VA_ARGS__}}, seed)

static double number(ad_var x) {
  double value = ad_value(x);
  ASSERT_OK(ad_tape_error(tape));
  return value;
}
static double largest(ad_var x) { return number(ad_max(ad_abs(x))); }
static ad_var flat(ad_var x) { return ad_reshape(x, AD_SHAPE(-1)); }
static ad_var vector(size_t count, const double complex *entries) {
  return ad_constant(tape, (ad_type){AD_COMPLEX, 1, {(int64_t)count}}, (const double *)entries);
}

/* Relative to the largest entry, at any scale. */
static bool agree(ad_var got, ad_var wanted, double tolerance) {
  ck_assert_int_eq(ad_size(ad_type_of(got)), ad_size(ad_type_of(wanted)));
  return largest(ad_sub(flat(got), flat(wanted))) <= tolerance * largest(wanted);
}
#define ASSERT_AGREE(got, wanted, tolerance) ck_assert(agree(got, wanted, tolerance))
#define ASSERT_IS(got, ...) ASSERT_AGREE(got, vector(LIST(__VA_ARGS__)), 2e-13)

/* Of the real part of the sum of `cost`, as a constant. */
static ad_var gradient(ad_var cost, ad_var x) {
  ad_type type = ad_type_of(x);
  double *entries = noise(2 * ad_size(type), 0);
  ad_backward(ad_real(ad_sum(cost)));
  ad_read_gradient(x, entries);
  ad_var g = ad_constant(tape, type, entries);
  free(entries);
  return g;
}

static void assert_refused(ad_var x, const char *message) {
  ck_assert_str_eq(ad_tape_error(tape)->message, message);
  ad_tape_reset(tape);
}

static ad_var gram(ad_var m) { return ad_matmul(m, ad_adjoint(m)); }
static ad_var hermitian(ad_var x) { return ad_scale(ad_add(x, ad_adjoint(x)), 0.5); }
static ad_var unitary(int64_t n, uint64_t seed) {
  ad_var x = RANDOM(seed, AD_COMPLEX, n, n);
  return ad_expm(ad_sub(x, ad_adjoint(x)));
}
static ad_var rotated(ad_var x) {
  ad_var u = unitary(ad_type_of(x).shape[0], 9);
  return ad_matmul(ad_matmul(u, x), ad_adjoint(u));
}
static ad_var scaled_columns(ad_var v, ad_var weights) {
  ad_type type = ad_type_of(v);
  type.shape[type.rank - 2] = 1;
  return ad_mul(v, ad_reshape(weights, type.rank, type.shape));
}
static ad_var pair_of(ad_var a, ad_var b) {
  int64_t n = ad_type_of(a).shape[0];
  return ad_reshape(ad_concat(a, b, 0), AD_SHAPE(2, n, n));
}

/* Each size takes another path of LAPACK or cuSOLVER, or of the threads. */
START_TEST(factors_multiply_back) {
  static const int64_t sizes[][2] = {{1, 1}, {1, 5}, {300, 4}, {2, 32}, {2, 34}, {33000, 1}};
  open_tape();
  int64_t batch = sizes[_i / 2][0], n = sizes[_i / 2][1];
  ad_var x = RANDOM(1, _i % 2, batch, n, n), u, vh, values = ad_eigh(x, &u);
  ASSERT_AGREE(ad_matmul(scaled_columns(u, values), ad_adjoint(u)), hermitian(x), 1e-13);
  ASSERT_AGREE(ad_eigvalsh(ad_stop_gradient(x)), values, 1e-13);
  for (int tall = 0; tall < 2; tall++) {
    ad_var y = RANDOM(2, _i % 2, batch, n + tall, n + !tall);
    values = ad_svd(y, &u, &vh);
    ASSERT_AGREE(ad_matmul(scaled_columns(u, values), vh), y, 1e-13);
    ASSERT_AGREE(ad_svdvals(ad_stop_gradient(y)), values, 1e-13);
    ASSERT_AGREE(gradient(ad_svdvals(y), y), ad_matmul(u, vh), 1e-13);
  }
  ad_var b = RANDOM(3, _i % 2, n, 2), solution = ad_solve(x, b);
  ck_assert_double_lt(largest(ad_sub(ad_matmul(x, solution), b)), 1e-13 * largest(solution));
  ad_var logarithm = ad_logdet(x);
  ASSERT_AGREE(ad_real(logarithm), ad_sum_over(ad_log(ad_svdvals(x)), -1), 1e-11);
  ASSERT_AGREE(gradient(logarithm, x), ad_adjoint(ad_inv(x)), 1e-11);
  ad_tape_free(tape);
}
END_TEST

/* By columns, with room between them. The larger size goes to BLIS. */
START_TEST(lapack_is_given_the_whole_of_zgemm) {
  int m = _i ? 20 : 2, n = m + 1, k = m + 2, stride = m + 3;
  int64_t size = (int64_t)stride * stride;
  double complex *a = (double complex *)noise(8 * size, 1), *b = a + size, *c = b + size,
                 *wanted = c + size, factors[] = {-1, 0, 2, I, 1 + I, 0.5};
  for (int form = 0; form < 3; form++) {
    const double complex *alpha = &factors[2L * form], *beta = alpha + 1;
    memcpy(wanted, c, (size_t)size * sizeof *c);
    for (int i = 0; i < m * n; i++) {
      double complex sum = 0, *entry = &wanted[i % m + i / m * stride];
      for (int l = 0; l < k; l++) {
        double complex left = form ? a[l + i % m * stride] : a[i % m + l * stride];
        sum += (form == 2 ? conj(left) : left) * conj(b[i / m + l * stride]);
      }
      *entry = *alpha * sum + *beta * *entry;
    }
    zgemm_(&"NTC"[form], "C", &m, &n, &k, (const double *)alpha, (double *)a, &stride, (double *)b,
           &stride, (const double *)beta, (double *)c, &stride, 1, 1);
    assert_close((double *)c, (double *)wanted, 2 * size, 1e-14);
  }
  free(a);
}
END_TEST

START_TEST(closed_forms_hold_at_any_scale) {
  open_tape();
  double s = (double[]){1, 1e-290, 1e290}[_i], h = sqrt(0.5);
  ad_var x = COMPLEX(2 * s, -I * s, I * s, 2 * s), u, vh;
  ASSERT_IS(ad_eigh(x, &u), s, 3 * s);
  ASSERT_IS(u, h, h, -I * h, I * h);
  ASSERT_IS(ad_svd(x, &u, &vh), 3 * s, s);
  ASSERT_IS(u, h, h, I * h, -I * h);
  ASSERT_IS(vh, h, -I * h, h, I * h);
  ASSERT_IS(ad_scale(ad_inv(x), 3 * s), 2, I, -I, 2);
  ASSERT_IS(ad_logdet(x), log(3) + 2 * log(s));
  ASSERT_IS(ad_logdet(REAL(0, s, s, 0)), 2 * log(s));
  ASSERT_IS(ad_logdet(COMPLEX(0, s, s, 0)), 2 * log(s) + I * AD_PI);
  ASSERT_IS(ad_det(REAL(s, 0, 0, 0, 0, s, 0, 0, 0, 0, 0, 1 / s, 0, 0, 3 / s, 0)), -3);
  ASSERT_IS(gradient(ad_det(x), x), 2 * s, I * s, -I * s, 2 * s);
  ASSERT_IS(ad_scale(ad_sqrtm(REAL(5 * s, 4 * s, 4 * s, 5 * s)), 1 / sqrt(s)), 2, 1, 1, 2);
  ASSERT_IS(ad_scale(ad_sqrtm(REAL(4 * s, s, 0, 4 * s)), 1 / sqrt(s)), 2, 0.25, 0, 2);
  ASSERT_IS(ad_logm(REAL(s, 3 * s, 0, s)), log(s), 3, 0, log(s));
  ASSERT_IS(ad_powm(x, -1), 2 / (3 * s), I / (3 * s), -I / (3 * s), 2 / (3 * s));
  ASSERT_IS(ad_entropy(x), -s * log(s) - 3 * s * log(3 * s));
  ASSERT_IS(ad_fidelity(x, REAL(1, 0, 0, 0)), 2 * s);
  ad_tape_free(tape);
}
END_TEST

START_TEST(roots_and_logarithms_are_principal) {
  open_tape();
  ASSERT_IS(ad_sqrtm(COMPLEX(0, 1, 1, 0)), (1 + I) / 2, (1 - I) / 2, (1 - I) / 2, (1 + I) / 2);
  ASSERT_IS(ad_powm(COMPLEX(-8), 1. / 3), 1 + sqrt(3) * I);
  ASSERT_IS(ad_logm(REAL(cos(3), -sin(3), sin(3), cos(3))), 0, -3, 3, 0);
  ASSERT_AGREE(ad_logm(rotated(COMPLEX(-1, 0, 0, 0, -1, 0, 0, 0, I))),
               rotated(COMPLEX(I * AD_PI, 0, 0, 0, I * AD_PI, 0, 0, 0, I * AD_PI / 2)), 1e-13);
  ASSERT_IS(ad_logm(REAL(1, 1e30, 0, 1)), 0, 1e30, 0, 0);
  ASSERT_IS(ad_sqrtm(REAL(4, 2, 0, 0)), 2, 1, 0, 0);
  /* A small population is kept, and round-off is not. */
  ASSERT_IS(ad_logm(REAL(1, 0, 0, 1e-30)), 0, 0, 0, log(1e-30));
  ad_var pure = rotated(COMPLEX(1, 0, 0, 0, 0, 0, 0, 0, 0));
  ASSERT_AGREE(ad_sqrtm(pure), pure, 1e-13);
  ck_assert_double_lt(largest(ad_matmul(pure, ad_logm(pure))), 1e-13);
  ad_var kets = ad_pow(RANDOM(3, AD_COMPLEX, 200, 5, 1), 2), states = gram(kets),
         norms = ad_reshape(ad_svdvals(kets), AD_SHAPE(-1, 1, 1));
  ASSERT_AGREE(ad_sqrtm(states), ad_div(states, norms), 1e-13);
  ad_var x = RANDOM(1, AD_COMPLEX, 30, 30);
  ASSERT_AGREE(ad_expm(ad_logm(x)), x, 1e-12);
  /* In one batch, each matrix takes its own method. */
  ad_var general = RANDOM(2, AD_COMPLEX, 3, 3), both = pair_of(general, pure),
         root = ad_sqrtm(both);
  ASSERT_AGREE(root, pair_of(ad_sqrtm(general), pure), 1e-13);
  ad_var together = gradient(root, both);
  ASSERT_AGREE(together,
               pair_of(gradient(ad_sqrtm(general), general), gradient(ad_sqrtm(pure), pure)),
               1e-12);
  ad_tape_free(tape);
}
END_TEST

static ad_var exponential(ad_var x, void *unused) { return ad_exp(x); }
static ad_var root(ad_var x, void *unused) { return ad_sqrt(x); }
static ad_var cosine_less_one(ad_var x, void *unused) { return ad_shift(ad_cos(x), -1); }

/* Each gradient is compared with one that was found with no eigenvectors. */
START_TEST(gradients_are_right_where_eigenvalues_meet) {
  open_tape();
  double gap = (double[]){0, 1e-15, 1e-12, 1e-9, 1e-7, 1e-5, 1e-3}[_i];
  ad_var x = rotated(COMPLEX(1, 0, 0, 0, 1 + gap, 0, 0, 0, 3)), w = RANDOM(4, AD_COMPLEX, 3, 3),
         h = hermitian(x), half = ad_sqrtm(x), u, vh;
  ASSERT_AGREE(gradient(ad_mul(w, ad_matmul(half, half)), x), ad_conj(w), 1e-13);
  ASSERT_AGREE(gradient(ad_mul(w, ad_expm(ad_logm(x))), x), ad_conj(w), 1e-13);
  ASSERT_AGREE(gradient(ad_mul(w, ad_powm(x, -1)), x), gradient(ad_mul(w, ad_inv(h)), x), 1e-13);
  ASSERT_AGREE(gradient(ad_mul(w, ad_hermitian_function(x, exponential, NULL)), x),
               gradient(ad_mul(w, ad_expm(h)), x), 1e-10);
  ad_var shifted = ad_sub(h, REAL(1, 0, 0, 0, 1, 0, 0, 0, 1)),
         turn = ad_expm(ad_mul(shifted, COMPLEX(I)));
  ASSERT_AGREE(gradient(ad_mul(w, ad_hermitian_function(shifted, cosine_less_one, NULL)), x),
               gradient(ad_mul(w, hermitian(turn)), x), 1e-7);
  ASSERT_AGREE(gradient(ad_abs2(ad_eigvalsh(x)), x), ad_scale(x, 2), 1e-13);
  ASSERT_AGREE(gradient(ad_abs2(ad_eigh(x, &u)), x), ad_scale(x, 2), 1e-13);
  /* The projector on the two lower levels, and the polar factor. */
  ad_var lower = gradient(ad_mul(w, gram(ad_slice(u, 1, 0, 2))), x);
  ASSERT_AGREE(lower, gradient(ad_mul(w, ad_scale(gram(ad_slice(u, 1, 2, 3)), -1)), x), 1e-7);
  ad_svd(x, &u, &vh);
  ASSERT_AGREE(gradient(ad_mul(w, ad_matmul(u, vh)), x),
               gradient(ad_mul(w, ad_solve(ad_sqrtm(gram(x)), x)), x), 1e-7);
  ad_tape_free(tape);
}
END_TEST

START_TEST(gradients_are_right_at_pure_states) {
  open_tape();
  ad_var psi = RANDOM(1, AD_COMPLEX, 4, 1), rho = gram(psi), p = ad_sum(ad_abs2(psi));
  if (_i) {
    psi = ad_slice(COMPLEX(0, 0, 1, 0), 1, 0, 1);
    rho = gram(psi), p = ad_sum(ad_abs2(psi));
  }
  int64_t n = _i ? 2 : 4;
  ad_var w = RANDOM(2, AD_COMPLEX, n, n), sigma = gram(RANDOM(3, AD_COMPLEX, n, n - 1)),
         half = ad_div(rho, ad_sqrt(p));
  const ad_var pairs[][2] = {{ad_entropy(rho), ad_scale(ad_mul(p, ad_log(p)), -1)},
                             {ad_trace(ad_matmul(rho, ad_logm(rho))), ad_mul(p, ad_log(p))},
                             {ad_mul(w, ad_sqrtm(rho)), ad_mul(w, half)},
                             {ad_sum(ad_svdvals(rho)), p},
                             {ad_fidelity(rho, sigma), ad_trace(ad_matmul(rho, sigma))},
                             {ad_fidelity(sigma, rho), ad_trace(ad_matmul(rho, sigma))},
                             {ad_fidelity(rho, rho), ad_abs2(p)}};
  for (int i = 0; i < AD_COUNT(pairs); i++) {
    ck_assert_double_lt(largest(ad_sub(pairs[i][0], pairs[i][1])), 1e-12);
    ASSERT_AGREE(gradient(pairs[i][0], psi), gradient(pairs[i][1], psi), 1e-12);
  }
  if (_i)
    ASSERT_AGREE(gradient(ad_mul(w, ad_hermitian_function(rho, root, NULL)), psi),
                 gradient(ad_mul(w, half), psi), 1e-12);
  ad_tape_free(tape);
}
END_TEST

START_TEST(fidelity_and_entropy_have_their_closed_forms) {
  open_tape();
  ad_var a = rotated(COMPLEX(0.25, 0, 0, 0, 0.75, 0, 0, 0, 0)),
         b = rotated(COMPLEX(0, 0, 0, 0, 0.5, 0, 0, 0, 0.5));
  ASSERT_IS(ad_fidelity(pair_of(a, b), b), 0.375, 1);
  ASSERT_IS(ad_entropy(pair_of(a, b)), log(4) - 0.75 * log(3), log(2));
  ASSERT_IS(ad_entropy(REAL(0.5, 0, 0, -0.1)), log(2) / 2);
  /* For a qubit, F = tr(a b) + 2 sqrt(det a det b). */
  ASSERT_IS(ad_fidelity(COMPLEX(0.5, 0.3 * I, -0.3 * I, 0.5), REAL(0.9, 0, 0, 0.1)), 0.5 + 0.24);
  ad_var up = REAL(1, 0, 0, 0), orthogonal = ad_fidelity(up, REAL(0, 0, 0, 1));
  ck_assert(number(orthogonal) == 0 && largest(gradient(orthogonal, up)) == 0);
  ad_tape_free(tape);
}
END_TEST

START_TEST(the_gradient_of_det_is_the_cofactors_at_any_rank) {
  open_tape();
  ad_var two = REAL(1, 2, 3, 4, 5, 6, 7, 8, 9), one = REAL(1, 2, 3, 2, 4, 6, 3, 6, 9),
         jordan = COMPLEX(0, I, 0, 0, 0, 2, 0, 0, 0), zero = REAL(0),
         both = pair_of(REAL(1, 2, 2, 4), REAL(1, 2, 3, 4));
  ASSERT_IS(gradient(ad_det(two), two), -3, 6, -3, 6, -12, 6, -3, 6, -3);
  ck_assert_double_lt(largest(gradient(ad_det(one), one)), 1e-13);
  ASSERT_IS(gradient(ad_det(jordan), jordan), 0, 0, 0, 0, 0, 0, -2 * I, 0, 0);
  ASSERT_IS(gradient(ad_det(zero), zero), 1);
  ASSERT_IS(gradient(ad_det(both), both), 4, -2, -2, 1, 4, -3, -2, 1);
  ck_assert(number(ad_logdet(zero)) == -INFINITY);
  ad_tape_free(tape);
}
END_TEST

START_TEST(batches_broadcast) {
  open_tape();
  ad_var a = RANDOM(1, AD_COMPLEX, 4, 1, 3, 3), b = RANDOM(2, AD_REAL, 5, 3, 2),
         product = ad_matmul(a, b), solution = ad_solve(a, b);
  ck_assert_str_eq(ad_name_shape(ad_type_of(product)).text, "[4, 5, 3, 2]");
  ad_var left = ad_at(ad_at(a, 0, 2), 0, 0), right = ad_at(b, 0, 3);
  ASSERT_AGREE(ad_at(ad_at(product, 0, 2), 0, 3), ad_matmul(left, right), 1e-15);
  ASSERT_AGREE(ad_matmul(left, ad_at(ad_at(solution, 0, 2), 0, 3)), right, 1e-13);
  assert_refused(ad_matmul(ad_at(a, 1, 0), b),
                 "matmul: cannot multiply shapes [4, 3, 3] and [5, 3, 2]");
  ad_tape_free(tape);
}
END_TEST

START_TEST(expm_keeps_the_digits_of_each_decay) {
  open_tape();
  ad_var rates = ad_reshape(vector(LIST(-40, -700, 1e-9, 300, -30 + 7 * I)), AD_SHAPE(5, 1, 1)),
         x = ad_add(rates, REAL(0)), ratio = ad_div(ad_expm(x), ad_exp(rates));
  ASSERT_AGREE(ratio, vector(LIST(1, 1, 1, 1, 1)), 1e-12);
  ad_var y = REAL(-40);
  ASSERT_IS(gradient(ad_expm(y), y), exp(-40));
  /* A decay into a level that stays, and a damped rotation. */
  ASSERT_IS(ad_div(ad_expm(REAL(-50, 0, 50, 0)), REAL(exp(-50), 1, 1, 1)), 1, 0, 1, 1);
  ad_var z = REAL(-60, 2, -2, -60);
  double c = exp(-60) * cos(2), s = exp(-60) * sin(2);
  ASSERT_IS(ad_expm(z), c, s, -s, c);
  ASSERT_IS(gradient(ad_trace(ad_expm(z)), z), c, -s, s, c);
  ASSERT_IS(ad_expm(pair_of(REAL(0, 1e-20, 0, 0), REAL(-1e200, 0, 0, 0))), 1, 1e-20, 0, 1, 0, 0, 0,
            1);
  ad_tape_free(tape);
}
END_TEST

static ad_var vectors(ad_var x) {
  ad_eigh(x, &x);
  return x;
}
static ad_var right_vectors(ad_var x) {
  ad_svd(x, NULL, &x);
  return x;
}
static ad_var solve_itself(ad_var x) { return ad_solve(x, x); }
static ad_var fidelity_itself(ad_var x) { return ad_fidelity(x, x); }
static ad_var power(ad_var x) { return ad_powm(x, 0.3); }
static ad_var function(ad_var x) { return ad_hermitian_function(x, exponential, NULL); }
static unary *const ops[] = {ad_inv, solve_itself, ad_logdet,       ad_eigvalsh, vectors,
                             ad_det, ad_svdvals,   right_vectors,   ad_sqrtm,    ad_logm,
                             power,  ad_entropy,   fidelity_itself, function};
enum { NEED_AN_INVERSE = 3 };

START_TEST(every_op_copes_with_edge_values) {
  open_tape();
  unary *op = ops[_i];
  for (int bad = 0; bad < 3; bad++) {
    op(COMPLEX(1, 0, 0, 0, 1, 0, 0, bad == 2 ? CMPLX(0, -INFINITY) : bad ? INFINITY : NAN, 1));
    ck_assert_int_eq(ad_tape_error(tape)->status, AD_NONFINITE);
    ASSERT_SAYS(ad_tape_error(tape)->message, "the matrix is not finite");
    ad_tape_reset(tape);
  }
  op(vector(LIST(1, 2)));
  ASSERT_SAYS(ad_tape_error(tape)->message, "matrices, not shape [2]");
  ad_tape_reset(tape);
  for (int one = _i < NEED_AN_INVERSE; one < 2; one++) {
    ad_var x = COMPLEX(one, 0, 0, 0, one, 0, 0, 0, one), y = op(x);
    ck_assert(isfinite(largest(y)) && isfinite(largest(gradient(y, x))));
  }
  /* The shape alone must be refused: there is no data behind it. */
  op(ad_borrow(tape, (ad_tensor){{AD_REAL, 2, {4097, 4097}}}, true));
  ASSERT_SAYS(ad_tape_error(tape)->message, "past the limit for a dense factorisation");
  ad_tape_free(tape);
}
END_TEST

static ad_var normalized(ad_var x, void *unused) { return ad_div(x, ad_sum(x)); }
static ad_var summed(ad_var x, void *unused) { return ad_sum(x); }

START_TEST(a_refusal_gives_its_cause) {
  open_tape();
  assert_refused(ad_inv(REAL(1, 2, 3, 4, 5, 6, 7, 8, 9)), "inv: the matrix is singular");
  assert_refused(ad_solve(pair_of(REAL(1), REAL(0)), REAL(1)),
                 "solve: matrix 1 of the batch is singular");
  ASSERT_IS(ad_solve(REAL(1e-30, 1e-30, 1, 2), REAL(1e-30, 0, 0, 1)), 2, -1, -1, 1);
  assert_refused(ad_solve(REAL(1, 0, 0, 1), REAL(1)),
                 "solve: matrices of shape [2, 2] do not fit right sides of shape [1, 1]");
  ad_var zero = REAL(0);
  assert_refused(gradient(ad_logdet(zero), zero), "logdet: the matrix is singular");
  assert_refused(ad_powm(REAL(1, 0, 0, 0), -1), "powm: the matrix is singular");
  assert_refused(ad_powm(REAL(1), NAN), "powm: the power is not finite");
  assert_refused(ad_sqrtm(REAL(1, 0, 0, -4)),
                 "sqrtm: a real matrix with the eigenvalue -4 has no real result: make it complex");
  assert_refused(ad_logm(REAL(1, 1, 0, -4)),
                 "logm: a real matrix with the eigenvalue -4 has no real result: make it complex");
  assert_refused(ad_sqrtm(REAL(0, 1, 0, 0)),
                 "sqrtm: the matrix is singular, and has no principal root");
  assert_refused(ad_logm(REAL(1, 1, 0, 0)), "logm: the matrix is singular, and has no logarithm");
  assert_refused(ad_logm(ad_pad(ad_pad(REAL(0, 1, 0, 0), 0, 0, 1023), 1, 0, 1023)),
                 "logm: 1025 rows are past the limit of 1024 for a matrix that is not Hermitian");
  assert_refused(ad_fidelity(REAL(1), REAL(1, 0, 0, 0)),
                 "fidelity: cannot compare shapes [1, 1] and [2, 2]");
  assert_refused(ad_hermitian_function(REAL(1), NULL, NULL),
                 "hermitian_function: the function is NULL");
  assert_refused(ad_hermitian_function(REAL(1, 0, 0, 2), summed, NULL),
                 "hermitian_function: the function gave shape [] for eigenvalues of shape [2]");
  assert_refused(ad_hermitian_function(REAL(1, 0, 0, 2), normalized, NULL),
                 "hermitian_function: the function must act on each eigenvalue by itself");
  ad_tape_free(tape);
}
END_TEST

SUITE(matrices, {factors_multiply_back, 12}, {lapack_is_given_the_whole_of_zgemm, 2},
      {closed_forms_hold_at_any_scale, 3}, {roots_and_logarithms_are_principal},
      {gradients_are_right_where_eigenvalues_meet, 7}, {gradients_are_right_at_pure_states, 2},
      {fidelity_and_entropy_have_their_closed_forms},
      {the_gradient_of_det_is_the_cofactors_at_any_rank}, {batches_broadcast},
      {expm_keeps_the_digits_of_each_decay}, {every_op_copes_with_edge_values, AD_COUNT(ops)},
      {a_refusal_gives_its_cause})

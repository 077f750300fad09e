/* Every op's VJP on every instruction set, and values that can be worked out by hand. */
#include "tests/reference.h"
#include <complex.h>

START_TEST(every_vjp_matches_finite_differences) {
  ad_tape *tape = tape_on(instruction_set(_i), 2);
  ad_registry *registry = ad_registry_new(NULL);
  int count = 0;
  for (const ad_op *op; (op = ad_registry_at(registry, count)); count++) {
    double difference = ad_check_op(tape, op);
    ck_assert_msg(difference < 1e-7, "%s is off by %g %s", op->name, difference,
                  ad_tape_error(tape)->message);
  }
  ck_assert_int_ge(count, 50);
  ad_registry_free(registry);
  ad_tape_free(tape);
}
END_TEST

START_TEST(only_a_newer_built_in_op_gives_up_its_name) {
  ad_registry *registry = ad_registry_new(NULL);
  ad_op erf = *ad_registry_find(registry, "sin"), sin = erf;
  erf.name = "erf";
  ck_assert(ad_registry_add(registry, &erf, NULL));
  ck_assert_ptr_eq(ad_registry_find(registry, "erf"), &erf);
  ck_assert(!ad_registry_add(registry, &erf, NULL));
  ck_assert(!ad_registry_add(registry, &sin, NULL));
  ad_registry_free(registry);
}
END_TEST

static void assert_entries(ad_var x, size_t bytes, const double *wanted) {
  double got[32];
  ASSERT_OK(ad_tape_error(x.tape));
  ck_assert_uint_eq(ad_bytes(ad_type_of(x)), bytes);
  ck_assert(ad_read(x, got));
  assert_close(got, wanted, (int64_t)(bytes / sizeof *got), 1e-14);
}
#define ASSERT_ENTRIES(x, ...)                                                                     \
  assert_entries(x, sizeof((double[]){__VA_ARGS__}), (double[]){__VA_ARGS__})

START_TEST(real_values) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_var m = ad_constant(tape, (ad_type){AD_REAL, 2, {2, 2}}, (double[]){1, 2, 3, 4}),
         v = ad_constant(tape, (ad_type){AD_REAL, 1, {2}}, (double[]){-1, 2});
  ASSERT_ENTRIES(ad_div(ad_sub(m, v), v), -2, 0, -4, 1);
  ASSERT_ENTRIES(ad_maximum(ad_relu(v), ad_one_minus(m)), 0, 2, 0, 2);
  ASSERT_ENTRIES(ad_concat(ad_sum_over(m, 0), ad_mean_over(m, 1), 0), 4, 6, 1.5, 3.5);
  ASSERT_ENTRIES(ad_max_over(m, -1), 2, 4);
  ASSERT_ENTRIES(ad_logsumexp(ad_shift(v, 1000)), 1000 + log(exp(-1) + exp(2)));
  ASSERT_ENTRIES(ad_pad(ad_diff(ad_cumsum(m, 1), 0, 1), 1, 1, 0), 0, 2, 4);
  ASSERT_ENTRIES(ad_gather(m, 1, 3, (int64_t[]){1, 1, 0}), 2, 2, 1, 4, 4, 3);
  ASSERT_ENTRIES(ad_matmul(m, ad_transpose(m)), 5, 11, 11, 25);
  ASSERT_ENTRIES(ad_at(ad_kron(m, ad_transpose(m)), 0, 1), 2, 4, 4, 8);
  ASSERT_ENTRIES(ad_partial_trace(ad_kron(m, ad_abs2(m)), 2, 2, 1), 17, 34, 51, 68);
  ASSERT_ENTRIES(ad_partial_trace(ad_kron(m, ad_abs2(m)), 1, 2, 2), 5, 20, 45, 80);
  ASSERT_ENTRIES(ad_trace(m), 5);
  ASSERT_ENTRIES(ad_convolve(m, v, 1), -1, 0, 4, -3, 2, 8);
  ad_tape_free(tape);
}
END_TEST

START_TEST(complex_values) {
  ad_tape *tape = tape_on(NULL, 1);
  double complex z = 0.3 - 1.2 * I;
  ad_var x = ad_constant(tape, (ad_type){AD_COMPLEX}, (double *)&z);
  const ad_var got[] = {ad_exp(x),      ad_log(x),  ad_sqrt(x),
                        ad_pow(x, 2.5), ad_sin(x),  ad_cos(x),
                        ad_tanh(x),     ad_conj(x), ad_make_complex(ad_abs(x), ad_arg(x))};
  const double complex wanted[] = {cexp(z), clog(z),  csqrt(z), cpow(z, 2.5),         csin(z),
                                   ccos(z), ctanh(z), conj(z),  cabs(z) + I * carg(z)};
  for (int i = 0; i < AD_COUNT(got); i++)
    ASSERT_ENTRIES(got[i], creal(wanted[i]), cimag(wanted[i]));
  ad_var y = ad_constant(tape, (ad_type){AD_COMPLEX, 2, {2, 2}},
                         (double[]){0, 0, -9, 0, 9, 0, 0, 0}),
         v = ad_constant(tape, (ad_type){AD_COMPLEX, 1, {2}}, (double[]){1, 0, 0, 2});
  ASSERT_ENTRIES(ad_real(ad_expm(y)), cos(9), -sin(9), sin(9), cos(9));
  ASSERT_ENTRIES(ad_inner(v, ad_real(ad_abs(v))), 1, -4);
  ad_matrix *pauli = ad_matrix_dense(AD_COMPLEX, 2, 2, (double[]){0, 0, 0, -1, 0, 1, 0, 0}, NULL);
  ASSERT_ENTRIES(ad_apply(pauli, v), 2, 0, 0, 1);
  ASSERT_ENTRIES(ad_expect(pauli, v), 4);
  ad_matrix_free(pauli);
  ad_tape_free(tape);
}
END_TEST

/* Forty squarings of 1 + 1e-3 / 2^40 would leave no digit of the small eigenvalue. */
START_TEST(expm_keeps_a_small_eigenvalue_beside_a_large_one) {
  ad_tape *tape = tape_on(NULL, 1);
  double gradient[4];
  ad_var x = ad_input(tape, (ad_type){AD_REAL, 2, {2, 2}}, (double[]){-3e11, 0, 0, 1e-3}),
         y = ad_expm(x);
  ASSERT_ENTRIES(y, 0, 0, 0, exp(1e-3));
  ck_assert(ad_backward(ad_trace(y)) && ad_read_gradient(x, gradient));
  assert_close(gradient, (double[]){0, 0, 0, exp(1e-3)}, 4, 1e-14);
  ad_tape_free(tape);
}
END_TEST

START_TEST(the_fft_is_the_plain_sum) {
  int64_t n = (int64_t[]){1, 12, 67}[_i];
  ad_tape *tape = tape_on(NULL, 1);
  double *x = noise(2 * n, 5), got[2 * 67];
  double complex wanted[67] = {0};
  for (int64_t k = 0; k < n; k++)
    for (int64_t j = 0; j < n; j++)
      wanted[k] +=
          (x[2 * j] + I * x[2 * j + 1]) * cexp(-2 * AD_PI * I * (double)(j * k) / (double)n);
  ad_var spectrum = ad_fft(ad_constant(tape, (ad_type){AD_COMPLEX, 1, {n}}, x), 0);
  ck_assert(ad_read(spectrum, got));
  assert_close(got, (double *)wanted, 2 * n, 1e-12);
  ck_assert(ad_read(ad_ifft(spectrum, 0), got));
  assert_close(got, x, 2 * n, 1e-13);
  free(x);
  ad_tape_free(tape);
}
END_TEST

static void assert_refused(ad_var x, const char *message) {
  ck_assert_str_eq(ad_tape_error(x.tape)->message, message);
  ad_tape_reset(x.tape);
}

static ad_var filled(ad_tape *tape, int64_t rows, int64_t columns, double value) {
  double entries[6] = {value, value, value, value, value, value};
  return ad_input(tape, (ad_type){AD_REAL, 2, {rows, columns}}, entries);
}

START_TEST(a_refusal_names_the_op_and_the_fault) {
  ad_tape *tape = tape_on(NULL, 1);
  assert_refused(ad_expm(filled(tape, 2, 3, 1)), "expm: needs square matrices, not shape [2, 3]");
  assert_refused(ad_expm(filled(tape, 2, 2, NAN)), "expm: the matrix is not finite");
  assert_refused(ad_expm(filled(tape, 2, 2, INFINITY)), "expm: the matrix is not finite");
  assert_refused(ad_matmul(filled(tape, 2, 3, 1), filled(tape, 2, 3, 1)),
                 "matmul: cannot multiply shapes [2, 3] and [2, 3]");
  assert_refused(ad_inner(filled(tape, 2, 3, 1), filled(tape, 3, 2, 1)),
                 "inner: the last axes of [2, 3] and [3, 2] must match");
  assert_refused(ad_fft(filled(tape, 2, 3, 1), 2), "fft: there is no axis 2 in a tensor of rank 2");
  assert_refused(ad_convolve(filled(tape, 2, 3, 1), filled(tape, 1, 2, 1), 0),
                 "convolve: the taps must be a vector, not shape [1, 2]");
  ad_tape_free(tape);
}
END_TEST

SUITE(ops, {every_vjp_matches_finite_differences, instruction_sets()},
      {only_a_newer_built_in_op_gives_up_its_name}, {real_values}, {complex_values},
      {expm_keeps_a_small_eigenvalue_beside_a_large_one}, {the_fft_is_the_plain_sum, 3},
      {a_refusal_names_the_op_and_the_fault})

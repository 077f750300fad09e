/* Ops at zeros, ties, infinities and the ends of the range of doubles. */
#include "tests/support.h"
#include <complex.h>

static void assert_same(const double *got, const double *wanted, int count, const char *what) {
  for (int i = 0; i < count; i++)
    ck_assert_msg(got[i] == wanted[i] || (isnan(got[i]) && isnan(wanted[i])) ||
                      (isfinite(wanted[i]) && fabs(got[i] - wanted[i]) <= 1e-13 * fabs(wanted[i])),
                  "%s: entry %d is %.17g, not %.17g", what, i, got[i], wanted[i]);
}

static ad_var gram(ad_var x) { return ad_matmul(x, ad_transpose(x)); }
static ad_var doubled_square(ad_var x) {
  ad_matrix *two = ad_matrix_dense(AD_REAL, 1, 1, &(double){2}, NULL);
  ad_var y = ad_expect(two, x);
  ad_matrix_free(two);
  return y;
}

#define AT(i) ad_at(x, 0, i)
#define NUMBER(value) ad_scalar(x.tape, value)
#define LIST(...) ((double[]){__VA_ARGS__})
/* A cost of three numbers x: the point, the cost, its value and its gradient. */
#define REAL_CASES(X)                                                                              \
  X(LIST(1, -1e30, 0), ad_maximum(AT(0), AT(1)), 1, LIST(1, 0, 0))                                 \
  X(LIST(1, INFINITY, 0), ad_minimum(AT(0), AT(1)), 1, LIST(1, 0, 0))                              \
  X(LIST(2, 2, 0), ad_maximum(AT(0), AT(1)), 2, LIST(0.5, 0.5, 0))                                 \
  X(LIST(2, NAN, 0), ad_minimum(AT(0), AT(1)), NAN, LIST(0, 0, 0))                                 \
  X(LIST(-5, 0.5, INFINITY), ad_sum(ad_clip(x, NUMBER(0), NUMBER(1))), 1.5, LIST(0, 1, 0))         \
  X(LIST(3, -1, -1), ad_min(x), -1, LIST(0, 0.5, 0.5))                                             \
  X(LIST(0, 4, -1), ad_at(ad_sqrt(x), 0, 1), 2, LIST(0, 0.25, 0))                                  \
  X(LIST(0, 1, -1), ad_at(ad_log(x), 0, 1), 0, LIST(0, 1, 0))                                      \
  X(LIST(0, 4, -1), ad_at(ad_pow(x, -0.5), 0, 1), 0.5, LIST(0, -0.0625, 0))                        \
  X(LIST(0, 2, NAN), ad_at(ad_div(NUMBER(1), x), 0, 1), 0.5, LIST(0, -0.25, 0))                    \
  X(LIST(1000, 0, NAN), ad_at(ad_exp(x), 0, 1), 1, LIST(0, 1, 0))                                  \
  X(LIST(INFINITY, 3, NAN), ad_at(ad_mul(x, x), 0, 1), 9, LIST(0, 6, 0))                           \
  X(LIST(INFINITY, 3, NAN), ad_at(ad_abs2(x), 0, 1), 9, LIST(0, 6, 0))                             \
  X(LIST(INFINITY, 0, NAN), ad_at(ad_tan(ad_sin(ad_tanh(x))), 0, 1), 0, LIST(0, 1, 0))             \
  X(LIST(INFINITY, 3, NAN), ad_at(ad_einsum("i,i->i", 2, (ad_var[]){x, x}), 0, 1), 9,              \
    LIST(0, 6, 0))                                                                                 \
  X(LIST(INFINITY, 3, NAN), ad_at(ad_diagonal(gram(ad_reshape(x, AD_SHAPE(3, 1)))), 0, 1), 9,      \
    LIST(0, 6, 0))                                                                                 \
  X(LIST(INFINITY, 3, NAN), ad_at(doubled_square(ad_reshape(x, AD_SHAPE(3, 1))), 0, 1), 18,        \
    LIST(0, 12, 0))                                                                                \
  X(LIST(1, 3, 2), ad_where(AT(0), AT(1), ad_scale(AT(2), INFINITY)), 3, LIST(0, 1, 0))            \
  X(LIST(-1, 0, 4), ad_sum(ad_where(x, ad_log(x), NUMBER(0))), log(4), LIST(0, 0, 0.25))           \
  X(LIST(-1, -2, 4), ad_sum(ad_sqrt(ad_relu(x))), 2, LIST(0, 0, 0.25))                             \
  X(LIST(-INFINITY, 0, 0), ad_logsumexp(x), log(2), LIST(0, 0.5, 0.5))                             \
  X(LIST(INFINITY, 0, -INFINITY), ad_logsumexp(x), INFINITY, LIST(1, 0, 0))                        \
  X(LIST(-INFINITY, -INFINITY, 0), ad_logsumexp(ad_slice(x, 0, 0, 2)), -INFINITY,                  \
    LIST(0.5, 0.5, 0))                                                                             \
  X(LIST(3e200, -4e200, 0), ad_norm(x), 5e200, LIST(0.6, -0.8, 0))                                 \
  X(LIST(3e-200, -4e-200, 0), ad_norm_over(x, 0), 5e-200, LIST(0.6, -0.8, 0))                      \
  X(LIST(0, 0, 0), ad_norm(x), 0, LIST(0, 0, 0))                                                   \
  X(LIST(2, 0, 5), ad_prod(x), 0, LIST(0, 10, 0))                                                  \
  X(LIST(0, 3, 0), ad_prod_over(x, -1), 0, LIST(0, 0, 0))                                          \
  X(LIST(0, 0, 0), ad_atan2(AT(0), AT(1)), 0, LIST(0, 0, 0))                                       \
  X(LIST(1e200, -1e200, 0), ad_atan2(AT(0), AT(1)), 0.75 * AD_PI, LIST(-5e-201, -5e-201, 0))       \
  X(LIST(0, 0, 0), ad_arg(ad_make_complex(AT(0), AT(1))), 0, LIST(0, 0, 0))                        \
  X(LIST(2, INFINITY, 0), ad_real(ad_make_complex(AT(0), AT(1))), 2, LIST(1, 0, 0))                \
  X(LIST(INFINITY, 2, 0), ad_imag(ad_make_complex(AT(0), AT(1))), 2, LIST(0, 1, 0))                \
  X(LIST(3e-300, 4e-300, 0), ad_abs(ad_make_complex(AT(0), AT(1))), 5e-300, LIST(0.6, 0.8, 0))     \
  X(LIST(30, 0, 0), ad_tanh(AT(0)), 1, LIST(4 * exp(-60), 0, 0))                                   \
  X(LIST(2, 3, 0), ad_mul(AT(0), ad_stop_gradient(ad_mul(AT(0), AT(1)))), 12, LIST(6, 0, 0))       \
  X(LIST(1, 2, 3), ad_inner(x, ad_greater_equal(x, NUMBER(2))), 5, LIST(0, 1, 1))                  \
  X(LIST(1, 2, 3), ad_einsum("i,ij,j", 3, (ad_var[]){x, ad_eye(x.tape, 3), x}), 14, LIST(2, 4, 6)) \
  X(LIST(1, 2, 3), ad_sum(ad_diagonal(ad_stack(3, (ad_var[]){x, ad_abs2(x), x}, -1))), 8,          \
    LIST(1, 4, 1))

static void assert_cost(ad_var x, ad_var cost, const char *text, double value,
                        const double *gradient) {
  double got[3];
  ck_assert_msg(ad_backward(cost) && ad_read_gradient(x, got), "%s",
                ad_tape_error(x.tape)->message);
  assert_same(&(double){ad_value(cost)}, &value, 1, text);
  assert_same(got, gradient, 3, text);
}

START_TEST(real_costs_and_their_gradients) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_var x;
#define CHECK(point, cost, value, gradient)                                                        \
  x = ad_input(tape, (ad_type){AD_REAL, 1, {3}}, point);                                           \
  assert_cost(x, cost, #cost, value, gradient);
  REAL_CASES(CHECK)
  ad_tape_free(tape);
}
END_TEST

static ad_var over_conjugate(ad_var z) { return ad_div(z, ad_conj(z)); }
static long double complex wide_over_conjugate(long double complex z) { return z / conjl(z); }
static const struct {
  const char *name;
  ad_var (*op)(ad_var);
  long double complex (*reference)(long double complex);
} functions[] = {{"exp", ad_exp, cexpl},    {"log", ad_log, clogl},
                 {"sqrt", ad_sqrt, csqrtl}, {"sin", ad_sin, csinl},
                 {"cos", ad_cos, ccosl},    {"tan", ad_tan, ctanl},
                 {"tanh", ad_tanh, ctanhl}, {"div", over_conjugate, wide_over_conjugate}};

START_TEST(complex_functions_match_the_c_library_at_any_size) {
  static const double sizes[] = {0, 1e-310, 1e-200, 1e-9, 1.5, 30, 709.9, 1e5, 1e200, 1.7e308};
  ad_tape *tape = tape_on(NULL, 1);
  for (int k = 4; k < 4 * AD_COUNT(sizes) * AD_COUNT(sizes); k++) {
    double z[] = {(k & 1 ? -1 : 1) * sizes[k / 4 / AD_COUNT(sizes)],
                  (k & 2 ? -1 : 1) * sizes[k / 4 % AD_COUNT(sizes)]},
           got[2];
    ck_assert(ad_read(functions[_i].op(ad_constant(tape, (ad_type){AD_COMPLEX}, z)), got));
    long double complex exact = functions[_i].reference(*(double complex *)z);
    double wanted[] = {(double)creall(exact), (double)cimagl(exact)};
    for (int part = 0; part < 2; part++)
      ck_assert_msg(got[part] == wanted[part] ||
                        fabs(got[part] - wanted[part]) <= 1e-12 * cabsl(exact) + 1e-320,
                    "%s(%g%+gi) is %g%+gi, not %g%+gi", functions[_i].name, z[0], z[1], got[0],
                    got[1], wanted[0], wanted[1]);
  }
  ad_tape_free(tape);
}
END_TEST

static ad_var ones(ad_tape *tape, int64_t rows, int64_t columns) {
  return ad_input(tape, (ad_type){AD_REAL, 2, {rows, columns}}, (double[]){1, 1, 1, 1, 1, 1});
}

static const struct {
  const char *subscripts, *message;
} bad_subscripts[] = {{"ij", "the subscripts are for 1 operands, not 2"},
                      {"ij,jk", "axis 0 of operand 1 has length 2, not 3"},
                      {"ii,jk", "axis 1 of operand 0 has length 3, not 2"},
                      {"i,jk", "operand 0 has 1 subscripts and shape [2, 3]"},
                      {"ij,k1", "expected a letter at \"1\""},
                      {"ij,ij->ii", "the output's subscript i is repeated"},
                      {"ij,ij->k", "the output's subscript k is in no operand"},
                      {"ij,ij->i,j", "expected a letter at \",j\""},
                      {"...j,ij->j", "the output needs its \"...\""},
                      {NULL, "the subscripts are NULL"}};

START_TEST(einsum_says_what_is_wrong) {
  ad_tape *tape = tape_on(NULL, 1);
  ad_einsum(bad_subscripts[_i].subscripts, 2, (ad_var[]){ones(tape, 2, 3), ones(tape, 2, 3)});
  ck_assert_str_eq(ad_tape_error(tape)->message + strlen("einsum: "), bad_subscripts[_i].message);
  ad_tape_free(tape);
}
END_TEST

/* From the left, the first product would have 10^10 entries. */
START_TEST(einsum_contracts_in_a_good_order) {
  enum { LENGTH = 100000 };
  ad_tape *tape = tape_on(NULL, 1);
  double *values = noise(LENGTH, 1);
  ad_var v = ad_constant(tape, (ad_type){AD_REAL, 1, {LENGTH}}, values);
  ASSERT_NEAR(ad_value(ad_einsum("i,j,i,j", 4, (ad_var[]){v, v, v, v})) /
                  pow(ad_value(ad_norm(v)), 4),
              1, 1e-12);
  free(values);
  ad_tape_free(tape);
}
END_TEST

static void assert_says(ad_var x, const char *message) {
  ASSERT_SAYS(ad_tape_error(x.tape)->message, message);
  ad_tape_reset(x.tape);
}

START_TEST(empty_and_huge_shapes_are_refused) {
  ad_tape *tape = tape_on(NULL, 1);
  assert_says(ad_eye(tape, 0), "eye: shape [0, 0] has an empty axis");
  assert_says(ad_eye(tape, INT64_MAX), "eye: out of memory");
  assert_says(ad_eye(tape, 1 << 23), "eye: out of memory");
  assert_says(ad_diagonal(ad_scalar(tape, 1)), "diagonal: needs at least two axes");
  assert_says(ad_stack(2, (ad_var[]){ones(tape, 2, 3), ones(tape, 3, 2)}, 0),
              "stack: part 1 has shape [3, 2], and the first has [2, 3]");
  assert_says(
      ad_stack(1, (ad_var[]){ad_reshape(ones(tape, 1, 1), AD_SHAPE(1, 1, 1, 1, 1, 1, 1, 1))}, 0),
      "stack: rank 9 is outside 0 to 8");
  assert_says(ad_prod_over(ones(tape, 2, 3), 2), "prod: there is no axis 2 in a tensor of rank 2");
  assert_says(ad_less(ad_promote(ones(tape, 1, 1)), ones(tape, 1, 1)),
              "less: needs real input, not complex");
  ck_assert(isnan(ad_value(ad_stack(0, NULL, 0))) && isnan(ad_value(ad_einsum("", 0, NULL))));
  ad_tape_free(tape);
}
END_TEST

SUITE(edges, {real_costs_and_their_gradients},
      {complex_functions_match_the_c_library_at_any_size, AD_COUNT(functions)},
      {einsum_says_what_is_wrong, AD_COUNT(bad_subscripts)}, {einsum_contracts_in_a_good_order},
      {empty_and_huge_shapes_are_refused})

/* The operators of the expression language. */
#include "qoc/expr/spread.h"
#include <complex.h>

enum { MAX_OPERATOR_POWER = 64 };
#define REFUSE(...) ad_fail(call->error, AD_INVALID, __VA_ARGS__)

static qoc_value matrix(ad_matrix *m) { return (qoc_value){.matrix = m}; }

static void refuse_shapes(const qoc_call *call, const char *verb, const qoc_dims *in) {
  REFUSE("cannot %s shapes %lld x %lld and %lld x %lld", verb, (long long)in[0].rows,
         (long long)in[0].columns, (long long)in[1].rows, (long long)in[1].columns);
}

static qoc_value fold_numbers(const qoc_call *call, const qoc_value *in) {
  return (qoc_value){
      ad_complex_function((ad_fn)call->function->variant, in[0].scalar, in[1].scalar, 0)};
}

static ad_var record_binary(const qoc_call *call, const qoc_value *in) {
  static ad_var (*const ops[])(ad_var, ad_var) = {
      [AD_FN_ADD] = ad_add, [AD_FN_SUB] = ad_sub, [AD_FN_MUL] = ad_mul, [AD_FN_DIV] = ad_div};
  ad_var left = qoc_on_tape(call->tape, &in[0]);
  return ops[call->function->variant](left, qoc_on_tape(call->tape, &in[1]));
}

static qoc_dims check_sum(const qoc_call *call, const qoc_dims *in) {
  qoc_dims out = in[0].rows ? in[0] : in[1];
  if (!in[0].rows || !in[1].rows) {
    if (out.rows != out.columns) REFUSE("cannot add a number to a state");
  } else if (in[0].rows != in[1].rows || in[0].columns != in[1].columns)
    refuse_shapes(call, "add", in);
  return out;
}

/* A number beside an operator is that multiple of the identity. */
static qoc_value fold_sum(const qoc_call *call, const qoc_value *in) {
  const ad_matrix *a = in[0].matrix, *b = in[1].matrix;
  if (!a && !b) return fold_numbers(call, in);
  double sign = call->function->variant == AD_FN_ADD ? 1 : -1;
  ad_matrix *one = a && b ? NULL : ad_matrix_identity((a ? a : b)->csr.rows, call->error);
  ad_matrix *sum =
      ad_matrix_sum(a ? ad_c(1, 0) : in[0].scalar, a ? a : one,
                    b ? ad_c(sign, 0) : ad_cscale(sign, in[1].scalar), b ? b : one, call->error);
  ad_matrix_free(one);
  return matrix(sum);
}

static qoc_dims check_product(const qoc_call *call, const qoc_dims *in) {
  if (!in[0].rows || !in[1].rows) return in[0].rows ? in[0] : in[1];
  if (in[0].columns != in[1].rows) refuse_shapes(call, "multiply", in);
  return (qoc_dims){in[0].rows, in[1].columns};
}

static qoc_value fold_product(const qoc_call *call, const qoc_value *in) {
  const ad_matrix *a = in[0].matrix, *b = in[1].matrix;
  if (!a && !b) return fold_numbers(call, in);
  return matrix(a && b ? ad_matrix_product(a, b, call->error)
                       : ad_matrix_scale(in[a != NULL].scalar, a ? a : b, call->error));
}

static qoc_dims check_negation(const qoc_call *call, const qoc_dims *in) { return *in; }

static qoc_value fold_negation(const qoc_call *call, const qoc_value *in) {
  return fold_product(call, (qoc_value[]){{{-1, 0}}, *in});
}

static ad_var record_negation(const qoc_call *call, const qoc_value *in) {
  return ad_scale(in->recorded, -1);
}

static qoc_dims check_quotient(const qoc_call *call, const qoc_dims *in) {
  if (in[1].rows) REFUSE("a divisor must be a number");
  return *in;
}

static qoc_value fold_quotient(const qoc_call *call, const qoc_value *in) {
  if (in[1].scalar.re == 0 && in[1].scalar.im == 0) REFUSE("division by zero");
  if (!in->matrix || call->error->status) return fold_numbers(call, in);
  return matrix(ad_matrix_scale(ad_cdiv(ad_c(1, 0), in[1].scalar), in->matrix, call->error));
}

static void refuse_power(const qoc_call *call) {
  REFUSE("only an operator has powers, and they are whole numbers from 0 to %d",
         MAX_OPERATOR_POWER);
}

static qoc_dims check_power(const qoc_call *call, const qoc_dims *in) {
  if (in[1].rows) REFUSE("an exponent must be a number");
  if (in->rows != in->columns) refuse_power(call);
  return *in;
}

static ad_complex power_of_number(ad_complex base, ad_complex exponent) {
  double p = exponent.re;
  if (exponent.im == 0 && base.im != 0 && p == floor(p) && fabs(p) <= MAX_OPERATOR_POWER) {
    ad_complex product = {1, 0}; /* so that i^2 is exactly -1 */
    for (int i = 0; i < (int)fabs(p); i++) product = ad_cmul(product, base);
    return p < 0 ? ad_cdiv(ad_c(1, 0), product) : product;
  }
  if (exponent.im == 0) return ad_cpow(base, p);
  double complex z = cpow(base.re + base.im * I, p + exponent.im * I);
  return ad_c(creal(z), cimag(z));
}

static qoc_value fold_power(const qoc_call *call, const qoc_value *in) {
  if (!in->matrix) return (qoc_value){power_of_number(in[0].scalar, in[1].scalar)};
  double p = in[1].scalar.re;
  if (in[1].scalar.im != 0 || p != floor(p) || p < 0 || p > MAX_OPERATOR_POWER) {
    refuse_power(call);
    return matrix(NULL);
  }
  ad_matrix *product = ad_matrix_identity(in->matrix->csr.rows, call->error);
  for (int i = 0; i < (int)p; i++)
    ad_matrix_replace(&product, ad_matrix_product(product, in->matrix, call->error));
  return matrix(product);
}

static ad_var record_power(const qoc_call *call, const qoc_value *in) {
  ad_var base = qoc_on_tape(call->tape, &in[0]);
  if (!in[1].recorded.tape && in[1].scalar.im == 0) return ad_pow(base, in[1].scalar.re);
  ad_var logarithm = ad_log(base);
  return ad_exp(ad_mul(logarithm, qoc_on_tape(call->tape, &in[1])));
}

#define ARITHMETIC(name, count, check, fold, record, spread, fn)                                   \
  { name, count, check, fold, record, spread, .keeps_real = true, .variant = (fn) }

const qoc_function qoc_negation = ARITHMETIC("-", 1, check_negation, fold_negation, record_negation,
                                             qoc_spread_unchanged, AD_FN_MUL);
const qoc_function qoc_sum =
    ARITHMETIC("+", 2, check_sum, fold_sum, record_binary, qoc_spread_of_sum, AD_FN_ADD);
const qoc_function qoc_difference =
    ARITHMETIC("-", 2, check_sum, fold_sum, record_binary, qoc_spread_of_sum, AD_FN_SUB);
const qoc_function qoc_product = ARITHMETIC("*", 2, check_product, fold_product, record_binary,
                                            qoc_spread_of_product, AD_FN_MUL);
const qoc_function qoc_quotient = ARITHMETIC("/", 2, check_quotient, fold_quotient, record_binary,
                                             qoc_spread_of_quotient, AD_FN_DIV);
const qoc_function qoc_power = {"^", 2, check_power, fold_power, record_power, qoc_spread_of_power};

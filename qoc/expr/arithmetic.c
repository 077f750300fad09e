/* The operators of the expression language. */
#include "ops/toolkit.h"
#include "qoc/expr/recorded.h"
#include "qoc/expr/spread.h"
#include "qoc/files/text.h"
#include <complex.h>

enum { MAX_OPERATOR_POWER = 64 };

static void refuse_shapes(const qoc_call *call, const char *verb, const qoc_dims *in) {
  QOC_REFUSE(call, "cannot %s shapes %lld x %lld and %lld x %lld", verb, QOC_SHAPE(in[0]),
             QOC_SHAPE(in[1]));
}

static qoc_value fold_numbers(const qoc_call *call, const qoc_value *in) {
  return (qoc_value){
      ad_complex_function((ad_fn)call->function->variant, in[0].scalar, in[1].scalar, 0)};
}

static qoc_dims check_sum(const qoc_call *call, const qoc_dims *in) {
  qoc_dims out = in[0].rows ? in[0] : in[1];
  if (!in[0].rows || !in[1].rows) {
    if (out.rows != out.columns)
      QOC_REFUSE(call, "cannot add a number to shape %lld x %lld, which is not square",
                 QOC_SHAPE(out));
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
  return qoc_matrix_value(sum);
}

static qoc_value record_sum(const qoc_call *call, const qoc_value *in) {
  return qoc_record_sum(call, &in[0], call->function->variant == AD_FN_ADD ? 1 : -1, &in[1]);
}

static qoc_dims check_product(const qoc_call *call, const qoc_dims *in) {
  if (in[0].rows && in[1].rows && in[0].columns != in[1].rows) refuse_shapes(call, "multiply", in);
  return qoc_product_dims(in[0], in[1]);
}

static qoc_value fold_product(const qoc_call *call, const qoc_value *in) {
  const ad_matrix *a = in[0].matrix, *b = in[1].matrix;
  if (!a && !b) return fold_numbers(call, in);
  ad_matrix *product = a && b ? ad_matrix_product(a, b, call->error)
                              : ad_matrix_scale(in[a != NULL].scalar, a ? a : b, call->error);
  if (call->out.rows || !product) return qoc_matrix_value(product);
  qoc_value number = {ad_matrix_at(product, 0, 0)};
  ad_matrix_free(product);
  return number;
}

static qoc_value record_product(const qoc_call *call, const qoc_value *in) {
  return qoc_record_product(call, &in[0], &in[1]);
}

static qoc_dims check_negation(const qoc_call *call, const qoc_dims *in) { return *in; }

static qoc_value fold_negation(const qoc_call *call, const qoc_value *in) {
  return fold_product(call, (qoc_value[]){{{-1, 0}}, *in});
}

static qoc_value record_negation(const qoc_call *call, const qoc_value *in) {
  return qoc_record_product(call, &(qoc_value){{-1, 0}}, in);
}

static qoc_dims check_quotient(const qoc_call *call, const qoc_dims *in) {
  if (in[1].rows)
    QOC_REFUSE(call, "a divisor must be a number, not shape %lld x %lld", QOC_SHAPE(in[1]));
  return *in;
}

static bool can_divide(const qoc_call *call, const qoc_value *divisor) {
  return divisor->recorded.tape || divisor->scalar.re != 0 || divisor->scalar.im != 0 ||
         QOC_REFUSE(call, "division by zero");
}

static qoc_value fold_quotient(const qoc_call *call, const qoc_value *in) {
  if (!can_divide(call, &in[1]) || !in->matrix) return fold_numbers(call, in);
  return qoc_matrix_value(
      ad_matrix_scale(ad_cdiv(ad_c(1, 0), in[1].scalar), in->matrix, call->error));
}

static qoc_value record_quotient(const qoc_call *call, const qoc_value *in) {
  can_divide(call, &in[1]);
  ad_var top = qoc_tensor_of(call, call->out.rows ? &(qoc_value){AD_ONE} : in);
  qoc_value ratio = qoc_recorded_number(ad_div(top, qoc_tensor_of(call, &in[1])));
  return call->out.rows ? qoc_record_product(call, &ratio, in) : ratio;
}

static qoc_dims check_power(const qoc_call *call, const qoc_dims *in) {
  if (in[1].rows)
    QOC_REFUSE(call, "an exponent must be a number, not shape %lld x %lld", QOC_SHAPE(in[1]));
  if (in->rows != in->columns)
    QOC_REFUSE(call, "only a square matrix has powers, not shape %lld x %lld", QOC_SHAPE(*in));
  return *in;
}

/* The exponent of a matrix, or -1. */
static int whole_power(const qoc_call *call, const qoc_value *exponent) {
  double p = qoc_nearly_whole(exponent->scalar.re);
  if (!exponent->recorded.tape && exponent->scalar.im == 0 && p == floor(p) && p >= 0 &&
      p <= MAX_OPERATOR_POWER)
    return (int)p;
  QOC_REFUSE(call, "the powers of a matrix are fixed whole numbers from 0 to %d",
             MAX_OPERATOR_POWER);
  return -1;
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
  int p = whole_power(call, &in[1]);
  ad_matrix *product = ad_matrix_identity(in->matrix->csr.rows, call->error);
  for (int i = 0; i < p; i++)
    ad_matrix_replace(&product, ad_matrix_product(product, in->matrix, call->error));
  return qoc_matrix_value(product);
}

static qoc_value record_matrix_power(const qoc_call *call, const qoc_value *x, int p) {
  if (p == 1) return *x;
  if (p < 1) {
    qoc_value zero = qoc_record_product(call, &(qoc_value){0}, x);
    return qoc_record_sum(call, &zero, 1, &(qoc_value){AD_ONE});
  }
  qoc_value half = record_matrix_power(call, x, p / 2),
            even = qoc_record_product(call, &half, &half);
  return p % 2 ? qoc_record_product(call, &even, x) : even;
}

/* Only a whole power keeps a negative base real. */
static qoc_value record_power(const qoc_call *call, const qoc_value *in) {
  if (call->out.rows) return record_matrix_power(call, in, whole_power(call, &in[1]));
  ad_var base = qoc_tensor_of(call, in);
  double p = in[1].scalar.re;
  if (!in[1].recorded.tape && in[1].scalar.im == 0)
    return qoc_recorded_number(p == 2 ? ad_mul(base, base)
                                      : ad_pow(p == floor(p) ? base : ad_promote(base), p));
  ad_var logarithm = ad_log(ad_promote(base));
  return qoc_recorded_number(ad_exp(ad_mul(logarithm, qoc_tensor_of(call, &in[1]))));
}

static qoc_dims check_subscript(const qoc_call *call, const qoc_dims *in) {
  if (!in->rows)
    QOC_REFUSE(call, "a number has no entries to pick");
  else if (call->count != 3 && !(call->count == 2 && qoc_is_vector(*in)))
    QOC_REFUSE(call, "shape %lld x %lld takes %s, not %d", QOC_SHAPE(*in),
               qoc_is_vector(*in) ? "one index" : "two indices", call->count - 1);
  for (int i = 1; i < call->count; i++)
    if (in[i].rows)
      QOC_REFUSE(call, "an index must be a number, not shape %lld x %lld", QOC_SHAPE(in[i]));
  return (qoc_dims){0};
}

int64_t qoc_subscript_place(const qoc_call *call, const qoc_value *in) {
  qoc_dims dims = qoc_dims_of(in);
  int64_t place = 0;
  for (int i = 1; i < call->count; i++) {
    int64_t length = call->count == 2 ? dims.rows * dims.columns
                     : i == 1         ? dims.rows
                                      : dims.columns;
    double index = qoc_nearly_whole(in[i].scalar.re);
    if (in[i].recorded.tape)
      return QOC_REFUSE(call, "an index cannot depend on the pulse, the time or a free parameter");
    if (in[i].scalar.im != 0 || index != floor(index) || index < (double)-length ||
        index >= (double)length)
      return QOC_REFUSE(call, "shape %lld x %lld has no index %.15g; they count from 0",
                        QOC_SHAPE(dims), index);
    place = place * length + ((int64_t)index + length) % length;
  }
  return place;
}

static qoc_value fold_subscript(const qoc_call *call, const qoc_value *in) {
  int64_t place = qoc_subscript_place(call, in), columns = in->matrix->csr.columns;
  return (qoc_value){ad_matrix_at(in->matrix, place / columns, place % columns)};
}

static qoc_value record_subscript(const qoc_call *call, const qoc_value *in) {
  int64_t place = qoc_subscript_place(call, in), columns = AD_MAX(1, in->dims.columns);
  const qoc_structure *f = qoc_factors_of(in);
  ad_var row = ad_at(qoc_matrix_of(call, f ? &f->left : in), -2, place / columns);
  return qoc_recorded_number(
      f ? ad_inner(ad_at(qoc_matrix_of(call, &f->right), -2, place % columns), row)
        : ad_at(row, -1, place % columns));
}

#define ARITHMETIC(name, count, check, fold, record, spread, fn)                                   \
  { name, count, check, fold, record, spread, .keeps_real = true, .variant = (fn) }

const qoc_function qoc_negation = ARITHMETIC("-", 1, check_negation, fold_negation, record_negation,
                                             qoc_spread_unchanged, AD_FN_MUL);
const qoc_function qoc_sum =
    ARITHMETIC("+", 2, check_sum, fold_sum, record_sum, qoc_spread_of_sum, AD_FN_ADD);
const qoc_function qoc_difference =
    ARITHMETIC("-", 2, check_sum, fold_sum, record_sum, qoc_spread_of_sum, AD_FN_SUB);
const qoc_function qoc_product = ARITHMETIC("*", 2, check_product, fold_product, record_product,
                                            qoc_spread_of_product, AD_FN_MUL);
const qoc_function qoc_quotient = ARITHMETIC("/", 2, check_quotient, fold_quotient, record_quotient,
                                             qoc_spread_of_quotient, AD_FN_DIV);
const qoc_function qoc_power = {"^", 2, check_power, fold_power, record_power, qoc_spread_of_power};
const qoc_function qoc_subscript = {"[]",           QOC_ANY_COUNT,    check_subscript,
                                    fold_subscript, record_subscript, .needs_its_size = true};

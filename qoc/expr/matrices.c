/* Functions of linear algebra, on matrices of any size. */
#include "ops/toolkit.h"
#include "qoc/expr/dense.h"
#include "qoc/expr/recorded.h"
#include "qoc/expr/spread.h"

enum { TRANSPOSE = 1, CONJUGATE = 2 };

static qoc_dims check_flip(const qoc_call *call, const qoc_dims *in) {
  return call->function->variant & TRANSPOSE ? (qoc_dims){in->columns, in->rows} : *in;
}

static qoc_value fold_flip(const qoc_call *call, const qoc_value *in) {
  int how = call->function->variant;
  return (qoc_value){how & CONJUGATE ? ad_cconj(in->scalar) : in->scalar,
                     ad_matrix_flip(in->matrix, how & TRANSPOSE, how & CONJUGATE, call->error)};
}

static qoc_value record_flip(const qoc_call *call, const qoc_value *in) {
  int how = call->function->variant;
  return qoc_record_flip(call, in, how & TRANSPOSE, how & CONJUGATE);
}

static qoc_dims check_normalize(const qoc_call *call, const qoc_dims *in) {
  if (!in->rows)
    QOC_REFUSE(call, "normalize needs a state, not a number");
  else if (!qoc_is_vector(*in))
    QOC_REFUSE(call, "normalize needs a state, not shape %lld x %lld", QOC_SHAPE(*in));
  return *in;
}

static qoc_value fold_normalize(const qoc_call *call, const qoc_value *in) {
  return qoc_matrix_value(qoc_normalized(in->matrix, call->error));
}

static qoc_value record_normalize(const qoc_call *call, const qoc_value *in) {
  ad_var state = qoc_tensor_of(call, in);
  return qoc_recorded(ad_div(state, qoc_reshape_last(ad_norm_over(state, -1), 0, AD_SHAPE(1))),
                      call->out);
}

static qoc_dims takes_matrices(const qoc_call *call, const qoc_dims *in) {
  for (int i = 0; i < call->count; i++)
    if (!in[i].rows)
      QOC_REFUSE(call, "%s takes matrices or states, not a number", call->function->name);
  return (qoc_dims){0};
}

static qoc_value record_norm(const qoc_call *call, const qoc_value *in) {
  return qoc_recorded_number(
      ad_norm_over(qoc_reshape_last(qoc_matrix_of(call, in), 2, AD_SHAPE(-1)), -1));
}

static qoc_value fold_trace(const qoc_call *call, const qoc_value *in) {
  qoc_value sum = {0};
  for (int64_t i = 0; i < in->matrix->csr.rows; i++)
    sum.scalar = ad_cadd(sum.scalar, ad_matrix_at(in->matrix, i, i));
  return sum;
}

static qoc_value record_trace(const qoc_call *call, const qoc_value *in) {
  return qoc_recorded_number(qoc_record_trace(call, in));
}

static qoc_value fold_trace_of_product(const qoc_call *call, const qoc_value *in) {
  qoc_call inner = *call;
  inner.out = qoc_product_dims(qoc_dims_of(&in[0]), qoc_dims_of(&in[1]));
  qoc_value product = qoc_product.fold(&inner, in),
            sum = product.matrix ? fold_trace(call, &product) : product;
  ad_matrix_free(product.matrix);
  return sum;
}

static qoc_value record_trace_of_product(const qoc_call *call, const qoc_value *in) {
  int first = !qoc_dims_of(&in[1]).rows || (qoc_dims_of(&in[0]).rows && in[1].matrix);
  return qoc_recorded_number(qoc_record_trace_of_product(call, &in[first], &in[1 - first]));
}

static const qoc_function trace_of_product = {"trace", 2, NULL, fold_trace_of_product,
                                              record_trace_of_product};

static qoc_value record_factorisation(const qoc_call *call, const qoc_value *in) {
  qoc_fits_densely(call, qoc_dims_of(in));
  return qoc_recorded_number(call->function->op(qoc_matrix_of(call, in)));
}

static ad_var trace_norm(ad_var x) { return ad_sum_over(ad_svdvals(x), -1); }

static qoc_dims check_kron(const qoc_call *call, const qoc_dims *in) {
  takes_matrices(call, in);
  qoc_dims out = {1, 1};
  for (int i = 0; i < call->count && !call->error->status; i++) {
    out = (qoc_dims){out.rows * in[i].rows, out.columns * in[i].columns};
    if (AD_MAX(out.rows, out.columns) > QOC_MAX_DIMENSION)
      QOC_REFUSE(call, "shape %lld x %lld is past the limit of dimension %d", QOC_SHAPE(out),
                 QOC_MAX_DIMENSION);
  }
  return out;
}

static qoc_value fold_kron(const qoc_call *call, const qoc_value *in) {
  double entries = 1;
  for (int i = 0; i < call->count; i++) entries *= fmax(1, (double)in[i].matrix->csr.count);
  ad_matrix *product = qoc_fits_sparsely(call, entries) ? ad_shared_retain(in->matrix) : NULL;
  for (int i = 1; i < call->count; i++)
    ad_matrix_replace(&product, ad_matrix_kron(product, in[i].matrix, call->error));
  return qoc_matrix_value(product);
}

static qoc_value record_kron(const qoc_call *call, const qoc_value *in) {
  qoc_fits_densely(call, call->out);
  ad_var product = qoc_matrix_of(call, in);
  for (int i = 1; i < call->count; i++) product = ad_kron(product, qoc_matrix_of(call, &in[i]));
  return qoc_from_matrix(product, call->out);
}

#define FLIP(how)                                                                                  \
  1, check_flip, fold_flip, record_flip, qoc_spread_unchanged, .keeps_real = true, .variant = (how)

const qoc_function qoc_matrix_functions[] = {
    {"dag", FLIP(TRANSPOSE | CONJUGATE)},
    {"conj", FLIP(CONJUGATE)},
    {"transpose", FLIP(TRANSPOSE)},
    {"normalize", 1, check_normalize, fold_normalize, record_normalize},
    {"norm", 1, takes_matrices, qoc_fold_by_recording, record_norm},
    {"trace", 1, qoc_takes_square, fold_trace, record_trace, .after_product = &trace_of_product},
    {"det", 1, qoc_takes_square, qoc_fold_by_recording, record_factorisation, .op = ad_det,
     .needs_its_size = true},
    {"tracenorm", 1, takes_matrices, qoc_fold_by_recording, record_factorisation, .op = trace_norm},
    {"kron", QOC_ANY_COUNT, check_kron, fold_kron, record_kron},
    {0}};

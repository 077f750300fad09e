#include "ops/matrices.h"

ad_type ad_matrix_type(ad_type batch, int64_t rows, int64_t columns) {
  batch.shape[batch.rank - 2] = rows;
  batch.shape[batch.rank - 1] = columns;
  return batch;
}

ad_type ad_number_type(ad_type batch, ad_dtype dtype) {
  batch = ad_matrix_type(batch, 0, 0);
  batch.rank -= 2;
  batch.dtype = dtype;
  return batch;
}

ad_type ad_vector_type(ad_type batch, ad_dtype dtype, int64_t length) {
  batch = ad_number_type(batch, dtype);
  batch.shape[batch.rank++] = length;
  return batch;
}

bool ad_join_batches(ad_type a, ad_type b, int64_t rows, int64_t columns, ad_type *out) {
  return ad_broadcast(&(ad_call){0}, ad_matrix_type(a, rows, columns),
                      ad_matrix_type(b, rows, columns), out);
}

ad_strided ad_transposed(ad_tensor x) {
  return ad_swap_axes(ad_all(x), x.type.rank - 2, x.type.rank - 1);
}

ad_strided ad_diagonal_of(ad_tensor x) {
  ad_strided view = ad_all(x);
  view.view.stride[--view.rank - 1]++;
  return view;
}

ad_strided ad_as_rows(ad_tensor x) { return ad_widen(ad_all(x), x.type.rank - 1); }
ad_strided ad_as_entries(ad_tensor x) {
  return ad_widen(ad_widen(ad_all(x), x.type.rank), x.type.rank);
}

ad_tensor ad_computed(ad_call *call, ad_type type, ad_fn fn, ad_strided a, ad_strided b) {
  ad_tensor out = ad_scratch(call->tape, type);
  ad_set(call, ad_all(out), 1, fn, a, b);
  return out;
}

ad_tensor ad_hermitian_part(ad_call *call, ad_tensor x) {
  ad_tensor out = ad_scratch(call->tape, x.type);
  ad_set(call, ad_all(out), 0.5, AD_FN_COPY, ad_all(x), AD_NOTHING);
  ad_add_to(call, ad_all(out), 0.5, AD_FN_COPY, ad_conjugated(ad_transposed(x)), AD_NOTHING);
  return out;
}

/* `x` as a factor of `out`. A kernel takes one data type, and one matrix or the whole batch. */
static ad_operand operand(ad_call *call, ad_type out, ad_tensor x, bool adjoint) {
  int64_t rows = ad_rows(x.type), columns = ad_columns(x.type);
  bool is_shared = ad_batch(x.type) == 1;
  ad_type type = is_shared ? x.type : ad_matrix_type(out, rows, columns);
  type.dtype = out.dtype;
  if (ad_bytes(type) != ad_bytes(x.type))
    x = ad_computed(call, type, AD_FN_COPY, ad_all(x), AD_NOTHING);
  return (ad_operand){x.data, adjoint ? 1 : columns, adjoint ? columns : 1,
                      is_shared ? 0 : rows * columns, adjoint};
}

void ad_multiply(ad_call *call, ad_tensor out, ad_product_form form, ad_tensor a, ad_tensor b) {
  ad_gemm gemm = {out.type.dtype == AD_COMPLEX,
                  ad_batch(out.type),
                  ad_rows(out.type),
                  ad_columns(out.type),
                  form == AD_AH_B ? ad_rows(a.type) : ad_columns(a.type),
                  1,
                  0,
                  operand(call, out.type, a, form == AD_AH_B),
                  operand(call, out.type, b, form == AD_A_BH),
                  operand(call, out.type, out, false)};
  if (ad_ok(call->tape)) ad_device_of(call)->kernels->gemm(ad_device_of(call), &gemm);
}

ad_tensor ad_product(ad_call *call, ad_product_form form, ad_tensor a, ad_tensor b) {
  ad_type type;
  ad_join_batches(a.type, b.type, form == AD_AH_B ? ad_columns(a.type) : ad_rows(a.type),
                  form == AD_A_BH ? ad_rows(b.type) : ad_columns(b.type), &type);
  ad_tensor out = ad_scratch(call->tape, type);
  ad_multiply(call, out, form, a, b);
  return out;
}

ad_tensor ad_scale_columns(ad_call *call, ad_tensor a, ad_tensor weights) {
  ad_type type = a.type;
  if (weights.type.dtype == AD_COMPLEX) type.dtype = AD_COMPLEX;
  return ad_computed(call, type, AD_FN_MUL, ad_all(a), ad_as_rows(weights));
}

ad_tensor ad_spectral_sum(ad_call *call, ad_tensor v, ad_tensor weights) {
  return ad_product(call, AD_A_BH, ad_scale_columns(call, v, weights), v);
}

ad_tensor ad_to_basis(ad_call *call, ad_tensor v, ad_tensor x) {
  return ad_product(call, AD_A_B, ad_product(call, AD_AH_B, v, x), v);
}

ad_tensor ad_daleckii_krein(ad_call *call, ad_tensor v, ad_tensor g, ad_tensor weights) {
  ad_tensor weighted = ad_computed(call, g.type, AD_FN_MUL, ad_all(g),
                                   ad_conjugated(ad_all(ad_send(call, weights))));
  return ad_product(call, AD_A_BH, ad_product(call, AD_A_B, v, weighted), v);
}

ad_tensor ad_fetch(ad_call *call, ad_tensor x) {
  return (ad_tensor){x.type, ad_ok(call->tape) ? ad_on_host(call->tape, x) : NULL};
}

ad_tensor ad_host_scratch(ad_call *call, ad_type type) {
  ad_tape *tape = call->tape;
  double bytes = (double)ad_bytes(type);
  return (ad_tensor){
      type,
      ad_ok(tape) ? ad_store_take(tape->store, &tape->scratch, bytes, true, call->error) : NULL};
}

ad_tensor ad_send(ad_call *call, ad_tensor host) {
  ad_device *device = ad_device_of(call);
  if (device->is_host) return host;
  ad_tensor out = ad_scratch(call->tape, host.type);
  if (out.data) device->memory->upload(device, out.data, host.data, ad_bytes(host.type));
  return out;
}

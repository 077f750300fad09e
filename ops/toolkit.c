#include "ops/toolkit.h"

ad_strided ad_viewed(ad_tensor x, int rank, const int64_t *shape) {
  ad_strided out = {.rank = rank, .view = {x.data, x.type.dtype == AD_COMPLEX}};
  int64_t stride = 1;
  for (int axis = rank - 1; axis >= 0; axis--) {
    out.shape[axis] = shape[axis];
    out.view.stride[axis] = stride;
    stride *= shape[axis];
  }
  return out;
}

ad_strided ad_all(ad_tensor x) { return ad_viewed(x, x.type.rank, x.type.shape); }

ad_strided ad_conjugated(ad_strided x) {
  x.view.conjugate = !x.view.conjugate;
  return x;
}

ad_strided ad_narrow(ad_strided x, int axis, int64_t start, int64_t count) {
  if (x.view.data) x.view.data += start * x.view.stride[axis] * (1 + x.view.is_complex);
  x.shape[axis] = count;
  return x;
}

ad_strided ad_swap_axes(ad_strided x, int first, int second) {
  ad_strided out = x;
  out.shape[first] = x.shape[second];
  out.shape[second] = x.shape[first];
  out.view.stride[first] = x.view.stride[second];
  out.view.stride[second] = x.view.stride[first];
  return out;
}

ad_strided ad_widen(ad_strided x, int axis) {
  x.shape[x.rank++] = 1;
  for (int at = x.rank - 1; at > axis; at--) x = ad_swap_axes(x, at, at - 1);
  return x;
}

static ad_view spread(ad_map *map, const ad_strided *x) {
  ad_view view = {x->view.data, x->view.is_complex, x->view.conjugate};
  for (int axis = 0, to = map->rank - x->rank; axis < x->rank; axis++, to++)
    if (x->shape[axis] > 1) {
      map->shape[to] = x->shape[axis];
      view.stride[to] = x->view.stride[axis];
    }
  return view;
}

void ad_pass(ad_call *call, ad_combine combine, ad_strided out, ad_complex scale, ad_fn fn,
             ad_strided a, ad_strided b, double parameter) {
  if (!out.view.data || !ad_ok(call->tape)) return;
  ad_map map = {fn, combine, scale, parameter, .rank = AD_MAX(out.rank, AD_MAX(a.rank, b.rank))};
  for (int axis = 0; axis < map.rank; axis++) map.shape[axis] = 1;
  map.out = spread(&map, &out);
  map.a = spread(&map, &a);
  map.b = spread(&map, &b);
  ad_device_of(call)->kernels->map(ad_device_of(call), &map);
}

void ad_clear(ad_call *call, ad_tensor x) {
  if (x.data) ad_device_of(call)->memory->zero(ad_device_of(call), x.data, ad_bytes(x.type));
}

ad_strided ad_number(ad_call *call, double value) {
  ad_strided number = ad_all(ad_scratch(call->tape, (ad_type){AD_REAL}));
  ad_pass(call, AD_ASSIGN, number, AD_ONE, AD_FN_PARAMETER, AD_NOTHING, AD_NOTHING, value);
  return number;
}

bool ad_broadcast(ad_call *call, ad_type a, ad_type b, ad_type *out) {
  ad_type longer = a.rank >= b.rank ? a : b, shorter = a.rank >= b.rank ? b : a;
  for (int axis = 0, to = longer.rank - shorter.rank; axis < shorter.rank; axis++, to++) {
    if (shorter.shape[axis] != longer.shape[to] && shorter.shape[axis] != 1 &&
        longer.shape[to] != 1)
      return AD_REFUSE(call, "shapes %s and %s do not broadcast", ad_name_shape(a).text,
                       ad_name_shape(b).text);
    longer.shape[to] = AD_MAX(longer.shape[to], shorter.shape[axis]);
  }
  longer.dtype = a.dtype == AD_COMPLEX ? AD_COMPLEX : b.dtype;
  *out = longer;
  return true;
}

bool ad_resolve_axis(ad_error *error, int rank, int64_t *axis) {
  if (*axis < -rank || *axis >= rank)
    return ad_fail(error, AD_INVALID, "there is no axis %lld in a tensor of rank %d",
                   (long long)*axis, rank);
  if (*axis < 0) *axis += rank;
  return true;
}

bool ad_axis_argument(ad_call *call, int count) {
  if (call->args.count != count)
    return AD_REFUSE(call, "takes %d integer arguments, not %d", count, call->args.count);
  return ad_resolve_axis(call->error, call->in[0].type.rank, &call->args.ints[0]);
}

bool ad_require_real(ad_error *error, ad_type type) {
  return type.dtype == AD_REAL || ad_fail(error, AD_INVALID, "needs real input, not complex");
}

bool ad_require_square(ad_error *error, ad_type type) {
  return (type.rank >= 2 && type.shape[type.rank - 1] == type.shape[type.rank - 2]) ||
         ad_fail(error, AD_INVALID, "needs square matrices, not shape %s",
                 ad_name_shape(type).text);
}

void ad_same_type(ad_call *call) { call->out.type = call->in[0].type; }

void ad_real_pair_shape(ad_call *call) {
  if (ad_broadcast(call, call->in[0].type, call->in[1].type, &call->out.type))
    ad_require_real(call->error, call->out.type);
}

ad_axis ad_axis_of(ad_type type, int axis) {
  ad_axis split = {1, type.shape[axis], 1};
  for (int i = 0; i < axis; i++) split.outer *= type.shape[i];
  for (int i = axis + 1; i < type.rank; i++) split.inner *= type.shape[i];
  return split;
}

ad_type ad_without_axis(ad_type type, int axis) {
  type.rank--;
  for (int i = axis; i < type.rank; i++) type.shape[i] = type.shape[i + 1];
  return type;
}

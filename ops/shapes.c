/* Ops that rearrange axes. */
#include "ops/toolkit.h"
#include <string.h>

static ad_var invoke_with_list(const ad_op *op, ad_var x, int count, const int64_t *list) {
  ad_args args = {.count = count};
  if (count > 0 && !list)
    return ad_tape_fail(x.tape, AD_INVALID, "a shape or a list of axes is NULL");
  if (count > 0 && count <= AD_MAX_RANK) memcpy(args.ints, list, (size_t)count * sizeof *list);
  return ad_invoke(op, &x, &args);
}

static void reshape_shape(ad_call *c) {
  ad_type type = {c->in[0].type.dtype, c->args.count};
  memcpy(type.shape, c->args.ints, sizeof type.shape);
  ad_type asked = type;
  int open = -1;
  for (int axis = 0; axis < type.rank; axis++) {
    if (type.shape[axis] != -1) continue;
    if (open >= 0) AD_REFUSE(c, "only one axis of %s may be -1", ad_name_shape(asked).text);
    type.shape[open = axis] = 1;
  }
  if (!ad_check_type(type, c->error)) return;
  if (open >= 0) type.shape[open] = ad_size(c->in[0].type) / ad_size(type);
  if (ad_size(type) != ad_size(c->in[0].type))
    AD_REFUSE(c, "shape %s cannot become %s", ad_name_shape(c->in[0].type).text,
              ad_name_shape(asked).text);
  c->out = (ad_tensor){type, c->in[0].data};
}
static void reshape_forward(ad_call *c) {}
static void reshape_vjp(ad_call *c) {
  ad_accumulate(c, ad_all(c->in_grad[0]), ad_all((ad_tensor){c->in[0].type, c->out_grad.data}));
}
static const ad_op reshape_op = {"reshape",     1,
                                 reshape_shape, reshape_forward,
                                 reshape_vjp,   .samples = {{"c2x6", {3, {3, -1, 2}}}, {"r1x1"}},
                                 "*shape",      "The same entries in another shape"};
ad_var ad_reshape(ad_var x, int rank, const int64_t *shape) {
  return invoke_with_list(&reshape_op, x, rank, shape);
}

static void permute_shape(ad_call *c) {
  ad_same_type(c);
  unsigned seen = 0;
  int rank = c->in[0].type.rank;
  for (int i = 0; i < c->args.count && ad_resolve_axis(c->error, rank, &c->args.ints[i]); i++) {
    seen |= 1U << c->args.ints[i];
    c->out.type.shape[i] = c->in[0].type.shape[c->args.ints[i]];
  }
  if (c->args.count != rank || seen != (1U << rank) - 1)
    AD_REFUSE(c, "must list each of the %d axes once", rank);
}
static ad_strided permuted(const ad_call *c, ad_tensor x) {
  ad_strided whole = ad_all(x), out = whole;
  for (int i = 0; i < whole.rank; i++) {
    out.shape[i] = whole.shape[c->args.ints[i]];
    out.view.stride[i] = whole.view.stride[c->args.ints[i]];
  }
  return out;
}
static void permute_forward(ad_call *c) { ad_copy(c, ad_all(c->out), permuted(c, c->in[0])); }
static void permute_vjp(ad_call *c) {
  ad_accumulate(c, permuted(c, c->in_grad[0]), ad_all(c->out_grad));
}
static const ad_op permute_op = {
    "permute",     1,
    permute_shape, permute_forward,
    permute_vjp,   .samples = {{"c2x3x4", {3, {2, 0, 1}}}, {"r2x30", {2, {-1, 0}}}},
    "*axes",       "The axes in another order"};
ad_var ad_permute(ad_var x, int rank, const int64_t *axes) {
  return invoke_with_list(&permute_op, x, rank, axes);
}

static ad_var transpose(const ad_var *in, const ad_args *args) {
  int rank = ad_type_of(*in).rank;
  if (rank < 2) return ad_tape_fail(in->tape, AD_INVALID, "needs at least two axes");
  int64_t axes[AD_MAX_RANK] = {0, 1, 2, 3, 4, 5, 6, 7};
  axes[rank - 2] = rank - 1;
  axes[rank - 1] = rank - 2;
  return ad_permute(*in, rank, axes);
}
static const ad_op transpose_op = {"transpose", 1, .compose = transpose, .samples = {{"c2x3x4"}},
                                   .summary = "The last two axes swapped"};
ad_var ad_transpose(ad_var x) { return ad_invoke(&transpose_op, &x, NULL); }

static ad_var adjoint(const ad_var *in, const ad_args *args) {
  return ad_conj(transpose(in, args));
}
static const ad_op adjoint_op = {"adjoint", 1, .compose = adjoint, .samples = {{"c2x3x4"}},
                                 .summary = "The conjugate transpose"};
ad_var ad_adjoint(ad_var x) { return ad_invoke(&adjoint_op, &x, NULL); }

static void diagonal_shape(ad_call *c) {
  ad_same_type(c);
  ad_type *type = &c->out.type;
  if (type->rank < 2) {
    AD_REFUSE(c, "needs at least two axes");
    return;
  }
  type->rank--;
  type->shape[type->rank - 1] = AD_MIN(type->shape[type->rank - 1], type->shape[type->rank]);
}
static ad_strided diagonal_of(const ad_call *c, ad_tensor x) {
  ad_strided view = ad_all(x);
  int last = --view.rank - 1;
  view.shape[last] = c->out.type.shape[last];
  view.view.stride[last]++;
  return view;
}
static void diagonal_forward(ad_call *c) { ad_copy(c, ad_all(c->out), diagonal_of(c, c->in[0])); }
static void diagonal_vjp(ad_call *c) {
  ad_accumulate(c, diagonal_of(c, c->in_grad[0]), ad_all(c->out_grad));
}
static const ad_op diagonal_op = {"diagonal",
                                  1,
                                  diagonal_shape,
                                  diagonal_forward,
                                  diagonal_vjp,
                                  .samples = {{"c2x3x3"}, {"r2x4"}, {"r4x2"}},
                                  .summary = "The diagonal of the last two axes"};
ad_var ad_diagonal(ad_var x) { return ad_invoke(&diagonal_op, &x, NULL); }

ad_var ad_eye(ad_tape *tape, int64_t n) {
  ad_type type = {AD_REAL, 2, {n, n}};
  if (!ad_ok(tape)) return ad_failed(tape);
  ad_tensor eye = {type, ad_check_type(type, &tape->error) ? ad_keep(tape, (double)ad_bytes(type))
                                                           : NULL};
  if (!eye.data) {
    ad_blame(&tape->error, "eye");
    return ad_failed(tape);
  }
  ad_call call = {&tape->error, .out = {{AD_REAL, 1, {n}}}, .tape = tape};
  ad_clear(&call, eye);
  ad_pass(&call, AD_ASSIGN, diagonal_of(&call, eye), AD_ONE, AD_FN_PARAMETER, AD_NOTHING,
          AD_NOTHING, 1);
  return ad_borrow(tape, eye, false);
}

const ad_op *const ad_shape_ops[] = {&diagonal_op,  &reshape_op, &permute_op,
                                     &transpose_op, &adjoint_op, NULL};

/* A node has too few inputs for all the parts. It lists only one that needs a gradient, and its VJP
 * seeds each of them itself, which the sweep then reaches because they were recorded earlier. */
#include "ops/join.h"
#include "ops/toolkit.h"

static int axis_of(const ad_call *c) { return (int)c->args.ints[0]; }
static int64_t count_of(const ad_call *c) { return c->args.ints[1]; }

static void join_shape(ad_call *c) {
  const ad_var *parts = c->args.object;
  if (!parts || !ad_axis_argument(c, 2)) {
    AD_REFUSE(c, "there are no parts");
    return;
  }
  ad_same_type(c);
  ad_type rest = ad_without_axis(c->out.type, axis_of(c));
  c->out.type.shape[axis_of(c)] = 0;
  for (int64_t i = 0; i < count_of(c); i++) {
    ad_type type = ad_type_of(parts[i]);
    if (type.rank != c->out.type.rank || !ad_same_shape(ad_without_axis(type, axis_of(c)), rest))
      AD_REFUSE(c, "part %lld does not fit the others", (long long)i);
    c->out.type.shape[axis_of(c)] += type.shape[axis_of(c)];
    if (type.dtype == AD_COMPLEX) c->out.type.dtype = AD_COMPLEX;
  }
}

static void join_forward(ad_call *c) {
  const ad_var *parts = c->args.object;
  for (int64_t i = 0, start = 0; i < count_of(c) && ad_ok(c->tape); i++) {
    ad_tensor part = ad_node_of(parts[i])->value;
    int64_t length = part.type.shape[axis_of(c)];
    ad_copy(c, ad_narrow(ad_all(c->out), axis_of(c), start, length), ad_all(part));
    start += length;
  }
}

static void join_vjp(ad_call *c) {
  const ad_var *parts = c->args.object;
  for (int64_t i = 0, start = 0; i < count_of(c) && ad_ok(c->tape); i++) {
    ad_tensor seed = ad_seed(parts[i]);
    int64_t length = seed.type.shape[axis_of(c)];
    ad_accumulate(c, ad_all(seed), ad_narrow(ad_all(c->out_grad), axis_of(c), start, length));
    start += length;
  }
}

static ad_var sample_join(const ad_var *in) {
  ad_var fixed = ad_stop_gradient(ad_scale(*in, 0));
  return ad_join((ad_var[]){fixed, ad_abs2(*in), *in, ad_slice(*in, 1, 0, 1), *in}, 5, 1);
}

static const ad_op join_op = {
    "join",     1,
    join_shape, join_forward,
    join_vjp,   .samples = {{"r2x3", .build = sample_join}, {"c2x2", .build = sample_join}},
    "private",  "Many tensors along an axis"};
ad_var ad_join(const ad_var *parts, int64_t count, int axis) {
  if (count == 1) return *parts;
  ad_var *kept = ad_keep_host(parts->tape, (double)count * sizeof *kept), listed = *parts;
  for (int64_t i = 0; kept && i < count; i++) {
    const ad_node *node = ad_node_of(kept[i] = parts[i]);
    if (node && node->wanted) listed = parts[i];
  }
  return ad_invoke(&join_op, &listed, &(ad_args){2, {axis, count}, .object = kept});
}

const ad_op *const ad_join_ops[] = {&join_op, NULL};

/* Running costs: a user's expression, recorded afresh on a scratch tape for each block of steps. */
#include "ops/evolve.h"
#include <string.h>

ad_var ad_trajectory(ad_var states, void *unused) { return states; }
int64_t ad_block_start(ad_var states) { return states.tape ? states.tape->block_start : 0; }
ad_var ad_block_rows(ad_var states) { return states.tape->block_rows; }

static bool is_mean(const ad_node *node) {
  return node->value.type.rank == 0 && node->op && !strcmp(node->op->name, "mean");
}

/* Checks what an observer returned. The first block decides the type of its values. */
static bool admit(ad_call *c, const ad_evolve_plan *plan, ad_observed *observed,
                  const ad_node *result, int64_t steps) {
  ad_type type = result->value.type;
  if (is_mean(result))
    type.rank = 1;
  else if (type.rank == 0 || type.shape[0] != steps)
    return AD_REFUSE(
        c, "a running cost returned shape %s for %lld steps: keep the first axis, or end in a mean",
        ad_name_shape(type).text, (long long)steps);
  type.shape[0] = plan->substeps.count / plan->substeps.stride;
  if (!observed->values.data)
    observed->values = (ad_tensor){type, ad_keep(c->tape, (double)ad_bytes(type))};
  if (type.dtype != observed->values.type.dtype || !ad_same_shape(type, observed->values.type))
    return AD_REFUSE(c, "a running cost changed its type from one call to the next");
  return observed->values.data != NULL;
}

/* `count` blocks, `stride` apart, whose gradient is added to `sources` if there are any. */
static ad_var borrow_states(ad_tape *child, const ad_evolve_plan *plan, int64_t count,
                            double *after, double *sources) {
  int64_t stride = plan->substeps.stride, length = (count - 1) * stride + 1;
  ad_type type = {AD_COMPLEX, 3, {length, plan->block_type.shape[0], plan->block_type.shape[1]}};
  ad_var states = ad_borrow(child, (ad_tensor){type, after}, sources != NULL);
  if (ad_ok(child)) ad_node_of(states)->grad = sources;
  int64_t *seen = length > count ? ad_keep_host(child, (double)count * sizeof *seen) : NULL;
  for (int64_t i = 0; seen && i < count; i++) seen[i] = i * stride;
  return seen ? ad_gather(states, 0, count, seen) : states;
}

/* The gradient of the rows goes straight to that of the op's third input. */
static ad_var borrow_rows(ad_tape *child, const ad_call *c, int64_t first, int64_t count) {
  if (!c->in[2].data) return ad_failed(child);
  int64_t width = c->in[2].type.shape[1];
  double *gradient = c->in_grad[2].data;
  ad_var rows = ad_borrow(
      child, (ad_tensor){{AD_REAL, 2, {count, width}}, c->in[2].data + first * width}, gradient);
  if (gradient && ad_ok(child)) ad_node_of(rows)->grad = gradient + first * width;
  return rows;
}

static void observe_block(ad_call *c, ad_evolve_plan *plan, int64_t first, int64_t count,
                          double *after, double *sources) {
  ad_tape *child = ad_child(c->tape);
  if (!child) return;
  child->block_start = first;
  ad_var states = borrow_states(child, plan, count, after, sources);
  child->block_rows = borrow_rows(child, c, first, count);
  for (int i = 0; i < plan->options.observer_count && ad_ok(child); i++) {
    ad_observed *observed = &plan->observed[i];
    if (sources && !observed->gradient) continue;
    ad_var result = observed->observer.function(states, observed->observer.data);
    if (result.tape != child)
      ad_tape_fail(child, AD_INVALID,
                   "a running cost must be computed from the states that it is given");
    if (!ad_ok(child) || !ad_node_of(result) ||
        !admit(c, plan, observed, ad_node_of(result), count))
      break;
    ad_tensor whole = {observed->values.type, sources ? observed->gradient : observed->values.data};
    ad_strided part = ad_narrow(ad_all(whole), 0, first, count);
    if (sources)
      ad_accumulate(c, ad_all(ad_seed(result)), part);
    else
      ad_copy(c, part, ad_all(ad_node_of(result)->value));
  }
  if (sources) ad_sweep(child);
  ad_forward_error(c->error, &child->error);
  ad_tape_reset(child);
}

/* Sources are cleared just ahead of their use, so that they are still in the cache. */
static int64_t clear(ad_call *c, double *sources, int64_t from, int64_t to) {
  if (sources && to > from) ad_clear(c, (ad_tensor){{AD_REAL, 1, {to - from}}, sources + from});
  return to;
}

void ad_observe(ad_call *c, ad_evolve_plan *plan, int64_t first, int64_t count, double *after,
                double *sources) {
  int64_t stride = plan->substeps.stride, end = (first + count) / stride, cleared = 0;
  for (int64_t step = first / stride; step < end && plan->options.observer_count && ad_ok(c->tape);
       step += plan->observer_steps) {
    int64_t steps = AD_MIN(plan->observer_steps, end - step),
            offset = ((step + 1) * stride - 1 - first) * plan->block;
    cleared = clear(c, sources, cleared, ((step + steps) * stride - first) * plan->block);
    observe_block(c, plan, step, steps, after + offset, sources ? sources + offset : NULL);
  }
  clear(c, sources, cleared, count * plan->block);
}

/* Running costs: a user's expression, recorded afresh on a scratch tape for each block of steps. */
#include "ops/evolve.h"
#include <string.h>

ad_var ad_trajectory(ad_var states, void *unused) { return states; }
int64_t ad_block_start(ad_var states) { return states.tape ? states.tape->block_start : 0; }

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
  type.shape[0] = plan->span.count;
  if (!observed->values.data)
    observed->values = (ad_tensor){type, ad_keep(c->tape, (double)ad_bytes(type))};
  if (type.dtype != observed->values.type.dtype || !ad_same_shape(type, observed->values.type))
    return AD_REFUSE(c, "a running cost changed its type from one call to the next");
  return observed->values.data != NULL;
}

static void observe_block(ad_call *c, ad_evolve_plan *plan, int64_t first, int64_t count,
                          double *after, double *sources) {
  ad_tape *child = ad_child(c->tape);
  if (!child) return;
  child->block_start = first;
  ad_type type = {AD_COMPLEX, 3, {count, plan->block_type.shape[0], plan->block_type.shape[1]}};
  ad_var states = ad_borrow(child, (ad_tensor){type, after}, sources != NULL);
  if (ad_ok(child)) ad_node_of(states)->grad = sources;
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

void ad_observe(ad_call *c, ad_evolve_plan *plan, int64_t first, int64_t count, double *after,
                double *sources) {
  for (int64_t done = 0; done < count && plan->options.observer_count && ad_ok(c->tape);
       done += plan->observer_steps) {
    int64_t steps = AD_MIN(plan->observer_steps, count - done);
    double *own = sources ? sources + done * plan->block : NULL;
    ad_clear(c, (ad_tensor){{AD_REAL, 1, {steps * plan->block}}, own});
    observe_block(c, plan, first + done, steps, after + done * plan->block, own);
  }
}

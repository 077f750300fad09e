/* Running costs: a user's expression, recorded afresh on a scratch tape for each block of steps. */
#include "ops/evolve.h"
#include <string.h>

ad_var ad_trajectory(ad_var states, void *unused) { return states; }
int64_t ad_block_start(ad_var states) { return states.tape ? states.tape->block_start : 0; }

static bool is_mean(const ad_node *node) {
  return node->value.type.rank == 0 && node->op && !strcmp(node->op->name, "mean");
}

/* Checks what an observer returned. The first block decides the type of its values. */
static bool admit(ad_call *c, const ad_journey *j, ad_watch *watch, const ad_node *result,
                  int64_t steps) {
  ad_type type = result->value.type;
  if (is_mean(result))
    type.rank = 1;
  else if (type.rank == 0 || type.shape[0] != steps)
    return AD_REFUSE(
        c, "a running cost returned shape %s for %lld steps: keep the first axis, or end in a mean",
        ad_name_shape(type).text, (long long)steps);
  type.shape[0] = j->span.count;
  if (!watch->values.data)
    watch->values = (ad_tensor){type, ad_keep(c->tape, (double)ad_bytes(type))};
  if (type.dtype != watch->values.type.dtype || !ad_same_shape(type, watch->values.type))
    return AD_REFUSE(c, "a running cost changed its type from one call to the next");
  return watch->values.data != NULL;
}

static void observe_block(ad_call *c, ad_journey *j, int64_t first, int64_t count, double *after,
                          double *sources) {
  ad_tape *child = ad_child(c->tape);
  if (!child) return;
  child->block_start = first;
  ad_type type = {AD_COMPLEX, 3, {count, j->block_type.shape[0], j->block_type.shape[1]}};
  ad_var states = ad_borrow(child, (ad_tensor){type, after}, sources != NULL);
  if (ad_ok(child)) ad_node_of(states)->grad = sources;
  for (int i = 0; i < j->options.observer_count && ad_ok(child); i++) {
    ad_watch *watch = &j->watches[i];
    if (sources && !watch->gradient) continue;
    ad_var result = watch->observer.function(states, watch->observer.data);
    if (result.tape != child)
      ad_tape_fail(child, AD_INVALID,
                   "a running cost must be computed from the states that it is given");
    if (!ad_ok(child) || !ad_node_of(result) || !admit(c, j, watch, ad_node_of(result), count))
      break;
    ad_tensor whole = {watch->values.type, sources ? watch->gradient : watch->values.data};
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

void ad_observe(ad_call *c, ad_journey *j, int64_t first, int64_t count, double *after,
                double *sources) {
  for (int64_t done = 0; done < count && j->options.observer_count && ad_ok(c->tape);
       done += j->glance) {
    int64_t steps = AD_MIN(j->glance, count - done);
    double *own = sources ? sources + done * j->block : NULL;
    ad_clear(c, (ad_tensor){{AD_REAL, 1, {steps * j->block}}, own});
    observe_block(c, j, first + done, steps, after + done * j->block, own);
  }
}

/* Whether observers may be given the trajectory in blocks. Each is tried on a few made-up steps:
 * its ops show if it mixes them, and its values if it cares how many there are. */
#include "ops/evolve.h"

enum { TRIAL_STEPS = 3 };
#define AGREEMENT 1e-9

typedef struct {
  ad_call *call;
  const ad_evolve_plan *plan;
  int64_t steps;
  ad_tensor states;
} trial;

/* Vectors of about unit length that have nothing in common, as real states often do at the start of
 * a search. */
static void draw_states(const trial *t) {
  ad_call *c = t->call;
  ad_tape *child = ad_child(c->tape);
  int64_t count = t->steps * t->plan->block;
  double *values = child ? ad_keep_host(child, 8 * (double)count) : NULL,
         size = sqrt(6 / (double)t->plan->block_type.shape[1]);
  uint64_t random = 5;
  for (int64_t i = 0; values && i < count; i++)
    values[i] = size * (ad_random_uniform(&random) - 0.5);
  if (values)
    ad_device_of(c)->memory->upload(ad_device_of(c), t->states.data, values, 8 * (size_t)count);
  if (child) ad_forward_error(c->error, &child->error);
}

/* The observer's values on some of the steps, in host memory; or NULL if it failed. */
static const double *run(const trial *t, ad_tape *child, const ad_observed *observed, int64_t first,
                         int64_t count, int64_t *doubles, ad_step_use *use) {
  ad_tensor states = t->states;
  states.type.shape[0] = count;
  states.data += first * t->plan->block;
  ad_open_block(child, t->call, first, count);
  ad_var result = ad_run_observer(observed, ad_borrow(child, states, false), use);
  const ad_node *node = ad_node_of(result);
  if (!node || node->value.type.rank == 0 || node->value.type.shape[0] != count) return NULL;
  *doubles = (int64_t)(ad_bytes(node->value.type) / sizeof(double)) / count;
  return ad_on_host(child, node->value);
}

static bool agree(const double *a, const double *b, int64_t count) {
  double size = 0;
  for (int64_t i = 0; i < count; i++)
    if (isfinite(a[i])) size = fmax(size, fabs(a[i]));
  for (int64_t i = 0; i < count; i++)
    if (a[i] != b[i] && !(isnan(a[i]) && isnan(b[i])) && !(fabs(a[i] - b[i]) <= AGREEMENT * size))
      return false;
  return true;
}

/* False if the observer fails on these states. It will say why when it is given real ones. */
static bool try_observer(const trial *t, const ad_observed *observed, ad_step_use *use) {
  ad_tape *child = ad_child(t->call->tape);
  if (!child) return false;
  child->check_finite = false;
  int64_t doubles = 0, alone = 0;
  const double *together = run(t, child, observed, 0, t->steps, &doubles, use);
  bool all = *use == AD_STEPS_IN_DOUBT;
  for (int64_t step = !all; together && *use != AD_STEPS_MIXED && step < (all ? t->steps : 2);
       step++) {
    const double *single = run(t, child, observed, step, 1, &alone, &(ad_step_use){0});
    if (!single || alone != doubles || !agree(together + step * doubles, single, doubles))
      *use = AD_STEPS_MIXED;
  }
  if (child->error.status == AD_NO_MEMORY || child->error.status == AD_DEVICE)
    ad_forward_error(t->call->error, &child->error);
  ad_tape_reset(child);
  return together != NULL;
}

ad_step_use ad_audit_observers(ad_call *c, const ad_evolve_plan *plan) {
  trial t = {c, plan, AD_MIN(TRIAL_STEPS, plan->substeps.count / plan->substeps.stride)};
  ad_type type = {AD_COMPLEX, 3, {t.steps, plan->block_type.shape[0], plan->block_type.shape[1]}};
  ad_step_use worst = AD_STEPS_APART;
  for (int i = 0; i < plan->options.observer_count && worst != AD_STEPS_MIXED && ad_ok(c->tape);
       i++) {
    const ad_observed *observed = &plan->observed[i];
    if (observed->trusted) continue;
    if (!t.states.data) t.states = ad_scratch(c->tape, type);
    draw_states(&t);
    ad_step_use use = AD_STEPS_IN_DOUBT;
    if (!try_observer(&t, observed, &use)) {
      /* It may need physical states, such as Hermitian density matrices. */
      ad_copy(c, ad_all(t.states), ad_all(c->in[1]));
      if (!try_observer(&t, observed, &use)) use = AD_STEPS_IN_DOUBT;
    }
    worst = AD_MAX(worst, use);
  }
  return worst;
}

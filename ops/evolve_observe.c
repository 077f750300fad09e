/* Running costs: a user's expression, recorded afresh on a scratch tape for each block of steps. */
#include "ops/evolve.h"
#include "ops/step_axis.h"
#include <stdio.h>
#include <string.h>

ad_var ad_trajectory(ad_var states, void *unused) { return states; }
int64_t ad_block_start(ad_var states) {
  if (!states.tape) return 0;
  states.tape->start_was_asked = true;
  return states.tape->block_start;
}
ad_var ad_block_rows(ad_var states) { return states.tape->block_rows; }

/* Their gradient may go to any one row. As a leaf, they do not count as mixing the steps. */
ad_var ad_block_constants(ad_var states, int64_t first) {
  const ad_node *node = ad_node_of(ad_block_rows(states));
  if (!node) return ad_failed(states.tape);
  const ad_tensor part = {{AD_REAL, 1, {node->value.type.shape[1] - first}},
                          node->value.data + first};
  return ad_push(states.tape, &(ad_node){.value = part,
                                         .grad = node->grad ? node->grad + first : NULL,
                                         .wanted = node->wanted});
}

static bool is_mean(const ad_node *node) {
  return node->value.type.rank == 0 && node->op && !strcmp(node->op->name, "mean");
}

static void mark_steps(ad_var x) {
  ad_node *node = x.index ? ad_node_of(x) : NULL;
  if (node) node->step_stride = ad_axis_of(node->value.type, 0).inner;
}

/* Steps that an op has hidden are taken to come first, if they can. */
static int64_t stride_of_steps(const ad_node *node, int64_t steps) {
  ad_type type = node->value.type;
  return node->step_stride == AD_LOST_STEPS && type.rank > 0 && type.shape[0] == steps
             ? ad_size(type) / steps
             : node->step_stride;
}

/* `stride` is that of the steps in x. */
static ad_var mean_of_each_step(ad_var x, int64_t steps, int64_t stride) {
  x = ad_reshape(x, AD_SHAPE(-1, steps, stride));
  return ad_mean_over(ad_mean_over(x, 2), 0);
}

ad_var ad_run_observer(const ad_observed *observed, ad_var states, ad_step_use *use) {
  ad_tape *child = states.tape;
  int64_t first = child->count, steps = ad_type_of(states).shape[0];
  *use = AD_STEPS_APART;
  if (!ad_ok(child)) return states;
  child->start_was_asked = child->was_read = false;
  child->busy++;
  ad_var result = observed->observer.function(states, observed->observer.data);
  child->busy--;
  if (!result.tape)
    return ad_tape_fail(child, AD_INVALID,
                        "a running cost returned a value on no tape, as an op of no inputs does");
  if (result.tape != child)
    return ad_tape_fail(child, AD_INVALID,
                        "a running cost must be computed from the states that it is given");
  const ad_node *node = ad_node_of(result);
  if (!node || observed->notes.trusted) return result;
  if (steps == 1) return is_mean(node) ? ad_reshape(result, AD_SHAPE(1)) : result;
  mark_steps(states);
  mark_steps(child->block_rows);
  if (!ad_follow_steps(child, first, steps) || child->was_read) *use = AD_STEPS_IN_DOUBT;
  if (is_mean(node)) {
    ad_var terms = {child, node->inputs[0], child->epoch};
    int64_t stride = stride_of_steps(ad_node_of(terms), steps);
    if (stride > 0) return mean_of_each_step(terms, steps, stride);
    if (stride != AD_NO_STEPS || ad_size(ad_type_of(terms)) > 1) *use = AD_STEPS_MIXED;
    return ad_add(result, ad_pad(ad_reshape(ad_scalar(child, 0), AD_SHAPE(1)), 0, 0, steps - 1));
  }
  if (node->step_stride == AD_NO_STEPS
          ? !child->start_was_asked
          : stride_of_steps(node, steps) * steps != ad_size(node->value.type))
    *use = AD_STEPS_MIXED;
  return result;
}

typedef struct {
  char text[128];
} title;

static title title_of(const ad_observed *observed) {
  title t = {"a running cost"};
  if (observed->notes.name)
    snprintf(t.text, sizeof t.text, "the running cost \"%.100s\"", observed->notes.name);
  return t;
}

/* Checks what an observer returned. The first block decides the type of its values. */
static bool admit(ad_call *c, const ad_evolve_plan *plan, ad_observed *observed,
                  const ad_node *result, int64_t steps) {
  ad_type type = result->value.type;
  if (is_mean(result))
    type.rank = 1;
  else if (type.rank == 0 || type.shape[0] != steps)
    return AD_REFUSE(c,
                     "%s returned shape %s for %lld steps: keep the first axis, or end in a mean, "
                     "with no op after it",
                     title_of(observed).text, ad_name_shape(type).text, (long long)steps);
  type.shape[0] = plan->substeps.count / plan->substeps.stride;
  if (!observed->values.data)
    observed->values = (ad_tensor){type, ad_keep(c->tape, (double)ad_bytes(type))};
  if (type.dtype != observed->values.type.dtype || !ad_same_shape(type, observed->values.type))
    return AD_REFUSE(c, "%s changed its type from one call to the next", title_of(observed).text);
  return observed->values.data != NULL;
}

ad_var ad_borrow_states(ad_tape *child, const ad_evolve_plan *plan, int64_t count, int64_t stride,
                        double *after, double *sources) {
  int64_t length = (count - 1) * stride + 1;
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

void ad_open_block(ad_tape *child, const ad_call *c, int64_t first, int64_t count) {
  child->substitutes = ((const ad_evolve_plan *)c->saved)->substitutes;
  child->block_start = first;
  child->block_rows = borrow_rows(child, c, first, count);
}

void ad_refuse_blocks(ad_call *c, const ad_evolve_plan *plan) {
  const ad_observed *culprit = plan->observed;
  while (!culprit->mixes && culprit < plan->observed + plan->options.observer_count - 1) culprit++;
  AD_REFUSE(c,
            "%s mixes steps, or depends on how many it is given, so it needs the whole "
            "trajectory at once. That takes %.3g MB, and the memory budget is %.3g MB. Raise the "
            "budget (solver.budget_mb), or return a value for each step and combine those "
            "afterwards, as a reduction does",
            title_of(culprit).text, plan->whole_bytes / 1e6, plan->options.budget / 1e6);
}

static void observe_block(ad_call *c, ad_evolve_plan *plan, int64_t first, int64_t count,
                          double *after, double *sources) {
  ad_tape *child = ad_child(c->tape);
  if (!child) return;
  ad_open_block(child, c, first, count);
  ad_var states = ad_borrow_states(child, plan, count, plan->substeps.stride, after, sources);
  for (int i = 0; i < plan->options.observer_count && ad_ok(child); i++) {
    ad_observed *observed = &plan->observed[i];
    if (sources && !observed->gradient) continue;
    ad_step_use use;
    ad_var result = ad_run_observer(observed, states, &use);
    if (!ad_node_of(result) || !admit(c, plan, observed, ad_node_of(result), count)) {
      ad_forward_error(c->error, &child->error);
      if (observed->doubted && plan->whole_bytes > 0)
        ad_blame(c->error,
                 "on a block of steps (if it needs them all, raise the memory budget, "
                 "solver.budget_mb, to %.3g MB)",
                 plan->whole_bytes / 1e6);
      break;
    }
    if (use == AD_STEPS_MIXED && count < observed->values.type.shape[0]) {
      AD_REFUSE(c,
                "%s mixes the steps of some blocks, though not of a short one: "
                "compute each step's values from that step alone",
                title_of(observed).text);
      break;
    }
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

/* The type of the values is only known by finding them. */
static void whole_shape(ad_call *c) {
  ad_type type = c->in[0].type, block = ad_without_axis(type, 0);
  ad_evolve_plan *plan = c->saved = ad_keep_host(c->tape, sizeof *plan + sizeof(ad_observed));
  if (!plan) return;
  *plan = (ad_evolve_plan){.options.observer_count = 1,
                           .substeps = {type.shape[0], 1},
                           .block_type = block,
                           .block = 2 * ad_size(block),
                           .observer_steps = type.shape[0]};
  plan->observed[0] = *(const ad_observed *)c->args.object;
  ad_observe(c, plan, 0, type.shape[0], c->in[0].data, NULL);
  c->out = plan->observed[0].values;
}
static void whole_forward(ad_call *c) {}
static void whole_vjp(ad_call *c) {
  ad_evolve_plan *plan = c->saved;
  ad_tensor sources = ad_scratch(c->tape, c->in[0].type);
  plan->observed[0].gradient = c->out_grad.data;
  if (sources.data) ad_observe(c, plan, 0, plan->observer_steps, c->in[0].data, sources.data);
  ad_accumulate(c, ad_all(c->in_grad[0]), ad_all(sources));
}

/* They read `beside` where evolve has it, as the third input. */
static const ad_op whole_op = {"evolve", 1, whole_shape, whole_forward, whole_vjp},
                   whole_beside_op = {"evolve", 3, whole_shape, whole_forward, whole_vjp};

ad_var ad_observe_whole(ad_var trajectory, ad_observer observer, ad_observer_notes notes,
                        ad_var beside) {
  return ad_invoke(beside.tape ? &whole_beside_op : &whole_op,
                   (ad_var[]){trajectory, trajectory, beside},
                   &(ad_args){.object = &(ad_observed){observer, notes}});
}

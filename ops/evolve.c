/* Time evolution as one node. Each observer's values are a node that follows it, and that hands
 * its gradient back for the adjoint sweep to use. */
#include "ops/evolve.h"
#include <string.h>

enum { MAX_OBSERVERS = 4096 };

typedef struct {
  const ad_generator *generator;
  const ad_evolution *options;
  ad_substeps substeps;
} request;

static void evolve_shape(ad_call *c) {
  const request *r = c->args.object;
  if (!r || !r->generator || !r->options) {
    AD_REFUSE(c, "the generator or the options are NULL");
    return;
  }
  const ad_evolution *o = r->options;
  ad_type coefficients = c->in[0].type, states = c->in[1].type;
  if (coefficients.dtype != AD_REAL)
    AD_REFUSE(c, "the coefficients are complex: give their real and imaginary parts a term each");
  if (!r->substeps.rows &&
      (coefficients.rank != 2 || coefficients.shape[1] != r->generator->count - 1))
    AD_REFUSE(c, "the coefficients must be real, of shape [steps, %d], not %s",
              r->generator->count - 1, ad_name_shape(coefficients).text);
  if (states.rank < 1 || states.rank > 2 ||
      states.shape[states.rank - 1] != r->generator->dimension)
    AD_REFUSE(c, "the states must have shape [states, %lld], not %s",
              (long long)r->generator->dimension, ad_name_shape(states).text);
  if (!isfinite(o->dt) || o->dt == 0) AD_REFUSE(c, "dt must be finite and not zero");
  if (o->tolerance != 0 && !(o->tolerance >= 1e-17 && o->tolerance <= 1e-2))
    AD_REFUSE(c, "the tolerance %g is outside 1e-17 to 0.01", o->tolerance);
  if (!(o->budget >= 0) || (unsigned)o->memory > AD_MEMORY_BACKWARD)
    AD_REFUSE(c, "the memory mode or the budget is out of range");
  if (o->memory == AD_MEMORY_BACKWARD && !r->generator->hermitian)
    AD_REFUSE(c, "backward propagation needs a Hermitian generator: use checkpoints");
  if (o->observer_count < 0 || o->observer_count > MAX_OBSERVERS)
    AD_REFUSE(c, "%d observers are outside 0 to %d", o->observer_count, MAX_OBSERVERS);
  for (int i = 0; i < o->observer_count && ad_ok(c->tape); i++)
    if (!o->observers || !o->observers[i].function) AD_REFUSE(c, "observer %d has no function", i);
  states.dtype = AD_COMPLEX;
  c->out.type = states;
}

/* Where the block before step `first` lies, followed by the rest of its segment. */
static double *states_at(const ad_evolve_plan *plan, int64_t first) {
  return plan->options.memory == AD_MEMORY_STORE ? plan->states + first * plan->block
                                                 : plan->states;
}

/* The running costs of one segment: their values, or with `sources` their gradient. */
typedef struct {
  ad_overlapped_task task;
  ad_call *call;
  ad_evolve_plan *plan;
  int64_t first;
  double *sources;
} observation;

static void observe_segment(void *data) {
  const observation *o = data;
  ad_evolve_plan *plan = o->plan;
  ad_observe(o->call, plan, o->first, ad_segment_length(plan, o->first),
             states_at(plan, o->first) + plan->block, o->sources);
  if (!o->sources)
    ad_audit_segment(o->call, plan, o->first, ad_segment_length(plan, o->first),
                     states_at(plan, o->first) + plan->block);
}

static ad_overlapped_task *plan_observation(observation *o, ad_call *c, int64_t first,
                                            double *sources) {
  *o = (observation){{observe_segment, o}, c, c->saved, first, sources};
  return &o->task;
}

static void evolve_forward(ad_call *c) {
  const request *r = c->args.object;
  int observers = r->options->observer_count;
  ad_evolve_plan *plan = c->saved =
      ad_keep_host(c->tape, (double)(sizeof *plan + (size_t)observers * sizeof(ad_observed)));
  if (!plan) return;
  *plan = (ad_evolve_plan){r->generator, *r->options, r->substeps, c->tape->substitutes};
  if (!r->substeps.rows) plan->substeps.count = c->in[0].type.shape[0];
  for (int i = 0; i < observers; i++)
    plan->observed[i] =
        (ad_observed){r->options->observers[i],
                      r->substeps.notes ? r->substeps.notes[i] : (ad_observer_notes){0}};
  if (!ad_plan_evolution(c, plan, c->wanted[0] || c->wanted[1] || c->wanted[2])) return;
  ad_propagator *p = plan->propagator;
  double *current = c->out.data;
  bool storing = plan->options.memory == AD_MEMORY_STORE;
  ad_copy(c, ad_all(c->out), ad_all(c->in[1]));
  if (storing) ad_copy_block(c, plan, plan->states, current);
  observation behind;
  ad_overlapped_task *pending = NULL;
  int64_t count = plan->substeps.count;
  for (int64_t first = 0; first < count && ad_ok(c->tape); first += plan->segment) {
    ad_span span;
    if (!ad_open_segment(c, plan, first, false, &span)) return;
    ad_offer_checkpoint(c, plan, first / plan->segment, (count - 1) / plan->segment, current);
    if (!storing && !observers) {
      p->advance(p, &span, false, current, current, 0);
      continue;
    }
    double *after = states_at(plan, first) + plan->block;
    span.overlapped = pending;
    p->advance(p, &span, false, current, after, plan->block);
    ad_finish_task(pending);
    ad_copy_block(c, plan, current, after + (span.count - 1) * plan->block);
    pending = plan_observation(&behind, c, first, NULL);
    if (!plan->overlaps) ad_finish_task(pending);
  }
  ad_finish_task(pending);
}

/* Brings back the states of a segment that were not stored. */
static void recover(ad_call *c, const ad_evolve_plan *plan, const ad_span *span, int64_t first) {
  ad_propagator *p = plan->propagator;
  double *last = plan->states + span->count * plan->block;
  if (plan->options.memory == AD_MEMORY_CHECKPOINT)
    p->advance(p, span, false, plan->states, plan->states + plan->block, plan->block);
  else if (plan->options.memory == AD_MEMORY_BACKWARD) {
    ad_copy_block(c, plan, last,
                  first + span->count == plan->substeps.count ? c->out.data : plan->states);
    p->advance(p, span, true, last, plan->states, plan->block);
  }
}

static void evolve_vjp(ad_call *c) {
  ad_evolve_plan *plan = c->saved;
  ad_propagator *p = plan->propagator;
  bool sourced = false;
  for (int i = 0; i < plan->options.observer_count; i++)
    sourced |= plan->observed[i].gradient != NULL;
  bool windowed = plan->substeps.rows != NULL;
  int64_t count = plan->substeps.count, terms = plan->generator->count - 1;
  ad_tensor lambda = ad_scratch(c->tape, c->out.type),
            gradient = ad_scratch(c->tape,
                                  (ad_type){AD_REAL, 2, {windowed ? plan->segment : count, terms}});
  ad_type sources_type = {AD_REAL, 2, {plan->segment, plan->block}};
  double *sources = sourced ? ad_scratch(c->tape, sources_type).data : NULL,
         *next_sources = sourced && plan->overlaps ? ad_scratch(c->tape, sources_type).data : NULL;
  ad_copy(c, ad_all(lambda), ad_all(c->out_grad));
  ad_clear(c, gradient);
  observation ahead;
  ad_overlapped_task *pending = NULL;
  for (int64_t first = (count - 1) / plan->segment * plan->segment; first >= 0 && ad_ok(c->tape);
       first -= plan->segment) {
    ad_span span;
    if (plan->slots) ad_restore_checkpoint(c, plan, first / plan->segment);
    if (!ad_open_segment(c, plan, first, true, &span)) break;
    span.constant_states = !c->wanted[1];
    recover(c, plan, &span, first);
    if (sourced) ad_finish_task(pending ? pending : plan_observation(&ahead, c, first, sources));
    if (pending) {
      next_sources = sources;
      sources = ahead.sources;
    }
    span.overlapped = pending =
        next_sources && first > 0 ? plan_observation(&ahead, c, first - plan->segment, next_sources)
                                  : NULL;
    if (ad_ok(c->tape))
      p->adjoint(p, &span, states_at(plan, first), sources, lambda.data,
                 gradient.data + (windowed ? 0 : first * terms));
    if (windowed) ad_pull_back_segment(c, plan, gradient);
  }
  for (int i = 0; i < plan->options.observer_count; i++) plan->observed[i].gradient = NULL;
  if (!windowed) ad_accumulate(c, ad_all(c->in_grad[0]), ad_all(gradient));
  ad_accumulate(c, ad_all(c->in_grad[1]), ad_all(lambda));
}

static void observed_shape(ad_call *c) { c->out = ((const ad_observed *)c->args.object)->values; }
static void observed_forward(ad_call *c) {}
static void observed_vjp(ad_call *c) {
  ((ad_observed *)c->args.object)->gradient = c->out_grad.data;
}
static const ad_op observed_op = {"running cost", 1, observed_shape, observed_forward,
                                  observed_vjp};

static ad_var sample_cost(ad_var states, void *unused) { return ad_abs2(ad_at(states, -1, 0)); }

/* A driven ladder with `loss` on its levels, observed by a running cost. */
static ad_var on_sample(const ad_var *in, double loss, ad_memory_mode memory) {
  ad_error *error = &in->tape->error;
  int64_t n = ad_type_of(in[1]).shape[1];
  ad_matrix *matrices[3];
  for (int k = 0; k < 3; k++) {
    ad_builder builder = {.rows = n, .columns = n, .error = error};
    for (int64_t i = 1; i < n; i++) {
      ad_complex value = k == 0 ? ad_c(0.4 * (double)i, -loss) : ad_c(1, k - 1);
      ad_builder_add(&builder, i, k ? i - 1 : i, value);
      if (k) ad_builder_add(&builder, i - 1, i, ad_cconj(value));
    }
    matrices[k] = ad_builder_finish(&builder);
  }
  ad_generator *generator =
      ad_generator_new(matrices[0], (const ad_matrix *const *)matrices + 1, 2, error);
  ad_var running = {0},
         final = ad_evolve(generator, in[0], in[1],
                           &(ad_evolution){0.3, .memory = memory, .observer_count = 1,
                                           .observers = &(ad_observer){sample_cost}},
                           &running);
  ad_generator_free(generator);
  for (int k = 0; k < 3; k++) ad_matrix_free(matrices[k]);
  return ad_add(final, ad_sum(running));
}
static ad_var sample_stored(const ad_var *in) { return on_sample(in, 0, AD_MEMORY_STORE); }
static ad_var sample_backward(const ad_var *in) { return on_sample(in, 0, AD_MEMORY_BACKWARD); }
static ad_var sample_lossy(const ad_var *in) { return on_sample(in, 0.3, AD_MEMORY_CHECKPOINT); }

static const ad_op evolve_op = {"evolve",
                                2,
                                evolve_shape,
                                evolve_forward,
                                evolve_vjp,
                                .samples = {{"r5x2 c3x6", .build = sample_stored},
                                            {"r4x2 r1x21", .build = sample_backward},
                                            {"r7x2 c2x5", .build = sample_lossy}},
                                "private",
                                "Time evolution of states under piecewise-constant coefficients"};

static const ad_op evolve_beside_op = {"evolve", 3, evolve_shape, evolve_forward, evolve_vjp};

ad_var ad_evolve_substeps(const ad_generator *generator, ad_var input, ad_var states,
                          const ad_evolution *evolution, const ad_substeps *substeps,
                          ad_var *observed) {
  request r = {generator, evolution, *substeps};
  if (substeps->rows &&
      ad_window_of(substeps,
                   evolution->budget > 0 ? evolution->budget : input.tape->device->budget) ==
          substeps->count) {
    input = substeps->rows(input, 0, substeps->count, substeps->data);
    r.substeps.rows = NULL;
  }
  ad_var final = ad_invoke(substeps->beside.tape ? &evolve_beside_op : &evolve_op,
                           (ad_var[]){input, states, substeps->beside}, &(ad_args){.object = &r});
  const ad_node *node = ad_node_of(final);
  ad_evolve_plan *plan = node ? node->saved : NULL;
  for (int i = 0; observed && evolution && i < evolution->observer_count; i++)
    observed[i] =
        plan ? ad_invoke(&observed_op, &final, &(ad_args){.object = &plan->observed[i]}) : final;
  return final;
}

ad_var ad_evolve(const ad_generator *generator, ad_var coefficients, ad_var states,
                 const ad_evolution *evolution, ad_var *observed) {
  return ad_evolve_substeps(generator, coefficients, states, evolution, &(ad_substeps){.stride = 1},
                            observed);
}

const ad_op *const ad_evolve_ops[] = {&evolve_op, NULL};

/* Deciding how an evolution is carried out. */
#include "ops/evolve.h"
#include <stdlib.h>

#define DEFAULT_TOLERANCE 1e-12
/* An observer's block stays in the cache; a GPU prefers few, large launches. */
#define HOST_OBSERVER_BYTES 2e5
#define DEVICE_OBSERVER_BYTES 3.2e7
/* A segment's states stay in the cache too, unless threads would then meet too often. */
#define SEGMENT_BYTES 2e5
#define SHARED_SEGMENT_BYTES 2e6
enum { SHORTEST_SEGMENT = 32, LONGEST_SEGMENT = 1 << 14 };

static void free_table(ad_device *device, void *table) { free(table); }
static void free_propagator(ad_device *device, void *propagator) {
  ((ad_propagator *)propagator)->destroy(propagator);
}

static bool plan_steps(ad_call *c, ad_evolve_plan *plan) {
  ad_store *store = c->tape->store;
  ad_cache_key key = {NULL, free_table, {plan->options.tolerance}};
  ad_series_table *table = ad_store_find(store, key);
  if (!table)
    table = ad_store_insert(store, key, ad_series_table_new(plan->options.tolerance, c->error),
                            c->error);
  int64_t count = c->in[0].type.shape[0], terms = c->in[0].type.shape[1];
  const double *coefficients = ad_on_host(c->tape, c->in[0]);
  ad_step *steps = ad_keep_host(c->tape, (double)count * sizeof *steps);
  if (!steps) return false;
  for (int64_t step = 0; step < count; step++) {
    ad_spectrum spectrum = ad_generator_spectrum(plan->generator, coefficients + step * terms);
    double phase = fabs(plan->options.dt) * (spectrum.half_width + spectrum.skew);
    if (!isfinite(phase + spectrum.center))
      return ad_fail(c->error, AD_NONFINITE, "the coefficients of step %lld are not finite",
                     (long long)step);
    if (phase > AD_MAX_STEP_PHASE)
      return AD_REFUSE(c,
                       "step %lld winds through %.3g radians, past the limit of %g; check the "
                       "units, or take more steps",
                       (long long)step, phase, AD_MAX_STEP_PHASE);
    steps[step] = ad_plan_step(table, spectrum, plan->options.dt);
  }
  plan->span = (ad_span){count, steps, coefficients, c->in[0].data, plan->options.tolerance};
  return true;
}

static int64_t whole_observer_blocks(const ad_evolve_plan *plan, double steps) {
  steps = fmin(fmin(steps, LONGEST_SEGMENT), (double)plan->span.count);
  return AD_MAX(1, ad_ceil_div((int64_t)steps, plan->observer_steps)) * plan->observer_steps;
}

/* Blocks of states held, counting the observers' gradient. */
static double blocks_held(const ad_evolve_plan *plan, ad_memory_mode mode, int64_t segment) {
  double sources = plan->options.observer_count ? (double)segment : 0;
  if (mode == AD_MEMORY_STORE) return (double)plan->span.count + 1 + sources;
  return (double)segment + 1 + sources +
         (mode == AD_MEMORY_CHECKPOINT ? (double)ad_ceil_div(plan->span.count, segment) : 0);
}

static void plan_memory(const ad_device *device, ad_evolve_plan *plan, bool for_gradient) {
  double bytes = 8 * (double)plan->block, allowed = plan->options.budget / bytes,
         steps = (double)plan->span.count;
  bool observed = plan->options.observer_count > 0;
  plan->observer_steps = (int64_t)fmax(
      1, fmin(fmin(steps, allowed / 8),
              (device->is_host ? HOST_OBSERVER_BYTES : DEVICE_OBSERVER_BYTES) / bytes));
  if (!observed) plan->observer_steps = 1;
  int64_t roomy = whole_observer_blocks(
      plan, fmin(fmax((device->threads > 1 ? SHARED_SEGMENT_BYTES : SEGMENT_BYTES) / bytes,
                      SHORTEST_SEGMENT),
                 allowed / 4));
  int64_t spaced = whole_observer_blocks(plan, sqrt(steps));
  ad_memory_mode *mode = &plan->options.memory;
  if (!for_gradient) *mode = AD_MEMORY_BACKWARD; /* which keeps nothing */
  if (*mode == AD_MEMORY_AUTO && blocks_held(plan, AD_MEMORY_STORE, roomy) <= allowed)
    *mode = AD_MEMORY_STORE;
  if (*mode == AD_MEMORY_AUTO)
    *mode =
        !plan->generator->hermitian || blocks_held(plan, AD_MEMORY_CHECKPOINT, spaced) <= allowed
            ? AD_MEMORY_CHECKPOINT
            : AD_MEMORY_BACKWARD;
  plan->overlaps = observed && device->threads > 1 && *mode == AD_MEMORY_STORE &&
                   blocks_held(plan, AD_MEMORY_STORE, 2 * roomy) <= allowed;
  if (*mode == AD_MEMORY_CHECKPOINT)
    plan->segment = spaced;
  else
    plan->segment = !observed && (*mode == AD_MEMORY_STORE || !for_gradient)
                        ? whole_observer_blocks(plan, steps)
                        : roomy;
}

bool ad_plan_evolution(ad_call *c, ad_evolve_plan *plan, bool for_gradient) {
  ad_device *device = ad_device_of(c);
  if (plan->options.tolerance == 0) plan->options.tolerance = DEFAULT_TOLERANCE;
  if (plan->options.budget == 0) plan->options.budget = device->budget;
  plan->block_type =
      (ad_type){AD_COMPLEX,
                2,
                {ad_size(c->out.type) / plan->generator->dimension, plan->generator->dimension}};
  plan->block = 2 * ad_size(plan->block_type);
  if (!plan_steps(c, plan)) return false;
  plan_memory(device, plan, for_gradient);
  double bytes = 8 * (double)plan->block;
  if (plan->options.memory == AD_MEMORY_STORE)
    plan->states = ad_keep(c->tape, bytes * (double)(plan->span.count + 1));
  else if (for_gradient || plan->options.observer_count)
    plan->states = ad_keep(c->tape, bytes * (double)(plan->segment + 1));
  if (plan->options.memory == AD_MEMORY_CHECKPOINT)
    plan->checkpoints =
        ad_keep(c->tape, bytes * (double)ad_ceil_div(plan->span.count, plan->segment));
  if (!ad_ok(c->tape)) return false;
  /* A running cost that evolves states itself must not take the propagator that is in use. */
  ad_cache_key key = {plan->generator,
                      free_propagator,
                      {(double)plan->block_type.shape[0], (double)(uintptr_t)c->tape}};
  plan->propagator = ad_store_find(c->tape->store, key);
  if (!plan->propagator)
    plan->propagator = ad_store_insert(
        c->tape->store, key,
        device->kernels->propagator(device, plan->generator, plan->block_type.shape[0], c->error),
        c->error);
  return plan->propagator != NULL;
}

/* Time stepping under a Lindbladian's factors. Threads take whole density matrices; or if there are
 * too few, the rows of a large one, or steps of the adjoint that another hands over. The problem
 * alone fixes the order of every sum. */
#include "backends/cpu/handoff.h"
#include "backends/cpu/rho_worker.h"
#include "backends/cpu/strips.h"
#include "backends/cpu/subnormals.h"
#include <stdlib.h>
#include <string.h>

enum { MAX_GROUPS = 64, MAX_THREADS_A_STATE = 4 };
/* In vectors summed: less than the first does not repay waking a thread, and the steps that one
 * thread hands to another take about the second. */
#define PARALLEL_WORK 3e5
#define HANDED_WORK 5e4
/* Threads that share a product exchange half of its result, which only this much work repays. */
#define SHARED_PRODUCT_WORK 5e5

/* What one precision needs. Each part is made when a span first asks for it. */
typedef struct {
  ad_rho_operator forward, adjoint;
  ad_rho_worker *workers;
} precision;

typedef struct {
  ad_propagator base;
  ad_device *device;
  const ad_generator *generator;
  int64_t n, states, terms;
  int groups; /* runs of states, each with a gradient of its own */
  bool fits_single;
  precision precisions[2];
  ad_handoff handoff;
  double *gradients;
  int64_t gradient_capacity;
} propagator;

static bool is_single(const propagator *p, const ad_span *span) {
  return span->single_precision && p->fits_single;
}

static ad_rho_worker *worker_of(const propagator *p, const ad_span *span, int thread) {
  return &p->precisions[is_single(p, span)].workers[thread];
}

static int64_t state_doubles(const propagator *p) { return 2 * p->n * p->n; }

static double product_work(const propagator *p, const ad_span *span) {
  const ad_rho_operator *op = &p->precisions[is_single(p, span)].forward;
  int64_t rows = 2 * op->term_count + (6 + 2 * p->n * op->block_count) * p->n;
  return (double)(rows * op->layout.padded) / op->layout.isa->lanes;
}

static double step_work(const propagator *p, const ad_span *span) {
  return product_work(p, span) * span->steps->series->order * span->steps->repeats;
}

static bool shares_rows(const propagator *p, const ad_span *span) {
  return p->states < ad_cpu_threads(p->device) && product_work(p, span) >= SHARED_PRODUCT_WORK;
}

/* Going forward, one thread more than there are states can do the overlapped task. */
static int most_threads(const propagator *p, bool for_adjoint) {
  return (int)AD_MIN(p->device->threads,
                     for_adjoint ? p->states * MAX_THREADS_A_STATE : p->states + 1);
}

/* The threads that take states or steps. The first worker is told of any that take rows. */
static int assign_threads(const propagator *p, const ad_span *span, bool for_adjoint) {
  worker_of(p, span, 0)->threads = shares_rows(p, span) ? ad_cpu_threads(p->device) : 1;
  if (shares_rows(p, span)) return 1;
  if (step_work(p, span) * (double)(p->states * span->count) < PARALLEL_WORK) return 1;
  return AD_MIN(most_threads(p, for_adjoint), ad_cpu_threads(p->device));
}

static ad_overlapped_task *overlapped_for(const propagator *p, const ad_span *span, int threads) {
  return threads > p->states ? span->overlapped : NULL;
}

/* A matrix that is exactly Hermitian stays so. */
static int parts_of(const propagator *p, const double *state) {
  const ad_complex *rho = (const ad_complex *)state;
  for (int64_t i = 0, n = p->n; i < n; i++)
    for (int64_t j = 0; j <= i; j++)
      if (rho[i * n + j].re != rho[j * n + i].re || rho[i * n + j].im != -rho[j * n + i].im)
        return 2;
  return 1;
}

static ad_rho_step step_of(const propagator *p, const ad_span *span, int64_t j, int parts) {
  return (ad_rho_step){&span->steps[j], span->host_coefficients + j * p->terms, parts};
}

typedef struct {
  const propagator *p;
  const ad_span *span;
  const double *from;
  double *to;
  int64_t stride;
} advancing;

static void advance_state(int64_t state, int thread, void *data) {
  const advancing *a = data;
  const propagator *p = a->p;
  unsigned mode = flush_subnormals();
  const double *from = a->from + state * state_doubles(p);
  int parts = parts_of(p, from);
  for (int64_t j = 0; j < a->span->count; j++) {
    double *to = a->to + j * a->stride + state * state_doubles(p);
    ad_rho_advance(worker_of(p, a->span, thread), step_of(p, a->span, j, parts), from, to);
    from = to;
  }
  restore_subnormals(mode);
}

/* The generator is not Hermitian, so nothing asks for `reverse`. */
static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  const propagator *p = (propagator *)self;
  int threads = assign_threads(p, span, false);
  ad_cpu_run(&(ad_job){threads, p->states, advance_state, &(advancing){p, span, from, to, stride},
                       overlapped_for(p, span, threads)});
}

typedef struct {
  propagator *p;
  const ad_span *span;
  const double *before, *sources;
  double *lambda;
  bool hands_off;
} pulling;

/* Beside a Hermitian state, the other part of lambda adds nothing to the coefficients' gradient. */
static int parts_to_pull(const pulling *u, int64_t state) {
  return u->span->constant_states ? parts_of(u->p, u->before + state * state_doubles(u->p)) : 2;
}

/* Takes the lambda of `steps` down through them. Their gradient is added to that of `group`, unless
 * that is negative. */
static void pull_back(const pulling *u, int thread, const ad_work_item *steps, int parts,
                      int64_t group) {
  const propagator *p = u->p;
  for (int64_t j = steps->top - 1; j >= steps->bottom; j--) {
    int64_t at = (j * p->states + steps->panel) * state_doubles(p);
    ad_rho_pull_back(worker_of(p, u->span, thread), step_of(p, u->span, j, parts), u->before + at,
                     u->before + at + p->states * state_doubles(p),
                     u->sources ? u->sources + at : NULL, steps->lambda,
                     group < 0 ? NULL : p->gradients + (group * u->span->count + j) * p->terms);
  }
}

static void pull_back_state(const pulling *u, int thread, int64_t state, int64_t group) {
  propagator *p = u->p;
  int parts = parts_to_pull(u, state);
  int64_t handed = 1 + (int64_t)(HANDED_WORK / step_work(p, u->span));
  ad_work_item own = {.panel = state, .lambda = u->lambda + state * state_doubles(p)};
  for (own.top = u->span->count; own.top > 0; own.top -= handed) {
    own.bottom = AD_MAX(0, own.top - handed);
    ad_work_item *item = u->hands_off && own.bottom > 0 ? ad_handoff_spare(&p->handoff) : NULL;
    if (item) {
      item->panel = state;
      item->top = own.top;
      item->bottom = own.bottom;
      memcpy(item->lambda, own.lambda, (size_t)state_doubles(p) * sizeof(double));
      ad_handoff_offer(item);
    }
    pull_back(u, thread, &own, parts, item ? -1 : group);
  }
}

static void pull_back_group(int64_t group, int thread, void *data) {
  const pulling *u = data;
  propagator *p = u->p;
  unsigned mode = flush_subnormals();
  for (int64_t state = group * p->states / p->groups; state < (group + 1) * p->states / p->groups;
       state++)
    pull_back_state(u, thread, state, group);
  ad_handoff_become_idle(&p->handoff);
  restore_subnormals(mode);
}

static bool help(int thread, void *data) {
  const pulling *u = data;
  ad_work_item *item = ad_handoff_take(&u->p->handoff);
  if (!item) return false;
  unsigned mode = flush_subnormals();
  pull_back(u, thread, item, parts_to_pull(u, item->panel), item->panel);
  restore_subnormals(mode);
  ad_handoff_give_back(item);
  return true;
}

/* Helpers would upset the order in which the states of a group add to its gradient. */
static bool can_hand_off(const propagator *p, int threads) {
  return threads > 1 && p->groups == p->states;
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  propagator *p = (propagator *)self;
  int64_t size = span->count * p->terms;
  int threads = assign_threads(p, span, true);
  bool hands_off = can_hand_off(p, threads);
  memset(p->gradients, 0, (size_t)(p->groups * size) * sizeof *gradient);
  ad_handoff_start(&p->handoff, threads, p->groups);
  ad_cpu_run(&(ad_job){threads, p->groups, pull_back_group,
                       &(pulling){p, span, before, sources, lambda, hands_off},
                       overlapped_for(p, span, threads), hands_off ? help : NULL});
  for (int group = 0; group < p->groups; group++)
    for (int64_t i = 0; i < size; i++) gradient[i] += p->gradients[group * size + i];
}

static const ad_rho_isa *kernels_of(const ad_isa *isa, bool single) {
#ifdef __x86_64__
  if (isa->width == 8) return single ? &ad_rho_avx512_single : &ad_rho_avx512;
  if (isa->width == 4) return single ? &ad_rho_avx2_single : &ad_rho_avx2;
#endif
  return single ? &ad_rho_portable_single : &ad_rho_portable;
}

/* The vectors that cover a plane in the fewest, padding included. */
static ad_rho_layout choose_layout(const ad_cpu *cpu, int64_t n, bool single) {
  ad_rho_layout best = {0};
  for (int i = 0; i < cpu->isa_count; i++) {
    const ad_rho_isa *isa = kernels_of(cpu->isas[i], single);
    int64_t unit = AD_MAX(4, isa->lanes), padded = ad_ceil_div(n, unit) * unit;
    if (best.isa && padded * padded / isa->lanes >= best.padded * best.padded / best.isa->lanes)
      continue;
    /* Rows that are a multiple of 256 bytes apart would crowd a few sets of the cache. */
    int64_t pitch = padded * isa->bytes % 256 || padded <= 32 ? padded : padded + 64 / isa->bytes;
    best = (ad_rho_layout){isa, n, padded, pitch, (padded + 1) * pitch};
  }
  return best;
}

static bool build(const propagator *p, ad_rho_operator *op, bool single, bool is_adjoint,
                  ad_error *error) {
  if (op->passes || ad_rho_operator_build(op, choose_layout((ad_cpu *)p->device, p->n, single),
                                          p->generator->lindblad, is_adjoint, error))
    return true;
  ad_rho_operator_release(op);
  *op = (ad_rho_operator){0};
  return false;
}

static bool prepare(ad_propagator *self, const ad_span *span, bool for_adjoint, ad_error *error) {
  propagator *p = (propagator *)self;
  bool single = is_single(p, span);
  precision *own = &p->precisions[single];
  if (!own->workers) own->workers = AD_NEW(ad_rho_worker, p->device->threads, error);
  if (!own->workers || !build(p, &own->forward, single, false, error) ||
      (for_adjoint && !build(p, &own->adjoint, single, true, error)))
    return false;
  int order = 0, repeats = 0;
  if (for_adjoint) ad_span_extent(span, &order, &repeats);
  order = (order + 3) / 4 * 4; /* slack, so that a growing pulse seldom reallocates */
  int workers =
      shares_rows(p, span) ? 1 : AD_MIN(most_threads(p, for_adjoint), ad_cpu_threads(p->device));
  for (int i = 0; i < workers; i++)
    if (!ad_rho_worker_reserve(&own->workers[i], &own->forward, for_adjoint ? &own->adjoint : NULL,
                               order, repeats, error))
      return false;
  if (!for_adjoint) return true;
  if (can_hand_off(p, workers) &&
      !ad_handoff_reserve(&p->handoff, most_threads(p, true), state_doubles(p), error))
    return false;
  return ad_reserve(&p->gradients, &p->gradient_capacity, p->groups * span->count * p->terms,
                    sizeof(double), error);
}

static void destroy(ad_propagator *self) {
  propagator *p = (propagator *)self;
  for (precision *own = p->precisions; own < p->precisions + 2; own++) {
    for (int i = 0; own->workers && i < p->device->threads; i++) free(own->workers[i].memory);
    free(own->workers);
    ad_rho_operator_release(&own->forward);
    ad_rho_operator_release(&own->adjoint);
  }
  free(p->gradients);
  ad_handoff_release(&p->handoff);
  free(p);
}

ad_propagator *ad_rho_propagator(ad_device *device, const ad_generator *generator, int64_t states,
                                 ad_error *error) {
  propagator *p = AD_NEW(propagator, 1, error);
  if (!p) return NULL;
  *p = (propagator){{prepare, advance, adjoint, destroy},
                    device,
                    generator,
                    .n = generator->lindblad->hamiltonian->dimension,
                    .states = states,
                    .terms = generator->count - 1,
                    .groups = (int)AD_MIN(states, MAX_GROUPS),
                    .fits_single = ad_fits_single(generator)};
  return &p->base;
}

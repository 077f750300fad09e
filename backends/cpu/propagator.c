/* Sharing sparse time stepping among threads. They meet only at the end of a span, and every sum
 * is taken in an order that the problem alone fixes, so results do not depend on their number. */
#include "backends/cpu/handoff.h"
#include "backends/cpu/subnormals.h"
#include "backends/cpu/worker.h"
#include <stdlib.h>
#include <string.h>

enum { MAX_GROUPS = 64, MAX_THREADS_A_PANEL = 4 };
/* Below this many cycles, waking a thread costs more than it saves. */
#define PARALLEL_CYCLES 3e5
/* The steps that one thread hands to another take about this many to carry lambda through. */
#define HANDED_CYCLES 5e4

/* The operators and workers of one precision. */
typedef struct {
  ad_device *device;
  ad_strips forward, adjoint;
  bool hermitian;
  int64_t dimension, states, panels, terms;
  int groups; /* runs of panels, each with a gradient of its own */
  double cycles;
  ad_worker *workers;
  ad_handoff handoff;
  double *gradients;
  int64_t gradient_capacity;
} sparse;

/* Each precision is set up when a span first asks for it. */
typedef struct {
  ad_propagator base;
  ad_device *device;
  const ad_generator *generator;
  int64_t states;
  bool fits_single;
  sparse *precisions[2];
} propagator;

static bool is_single(const propagator *p, const ad_span *span) {
  return span->single_precision && p->fits_single;
}

static sparse *sparse_for(const ad_propagator *self, const ad_span *span) {
  const propagator *p = (const propagator *)self;
  return p->precisions[is_single(p, span)];
}

static double step_cycles(const sparse *s, const ad_span *span) {
  return s->cycles * span->steps->series->order * span->steps->repeats;
}

/* Going forward, one thread more than there are panels can do the overlapped task. */
static int most_threads(const sparse *s, bool for_adjoint) {
  return (int)AD_MIN(s->device->threads,
                     for_adjoint ? s->panels * MAX_THREADS_A_PANEL : s->panels + 1);
}

static int threads_for(const sparse *s, const ad_span *span, bool for_adjoint) {
  if (step_cycles(s, span) * (double)(s->panels * span->count) < PARALLEL_CYCLES) return 1;
  return AD_MIN(most_threads(s, for_adjoint), ad_cpu_threads(s->device));
}

static ad_overlapped_task *overlapped_for(const sparse *s, const ad_span *span, int threads) {
  return threads > s->panels ? span->overlapped : NULL;
}

static int64_t panel_offset(const sparse *s, int64_t panel) {
  return panel * ad_states_per_panel(s->forward.layout) * 2 * s->dimension;
}

static int panel_states(const sparse *s, int64_t panel) {
  int full = ad_states_per_panel(s->forward.layout);
  return (int)AD_MIN(full, s->states - panel * full);
}

typedef struct {
  const sparse *s;
  const ad_span *span;
  bool reverse;
  const double *from;
  double *to;
  int64_t stride;
} advancing;

static void advance_panel(int64_t panel, int thread, void *data) {
  const advancing *a = data;
  const sparse *s = a->s;
  ad_worker *worker = &s->workers[thread];
  unsigned mode = flush_subnormals();
  int64_t offset = panel_offset(s, panel), steps = a->span->count;
  int count = panel_states(s, panel);
  ad_worker_load(worker, a->from + offset, count, false);
  for (int64_t i = 0; i < steps; i++) {
    int64_t j = a->reverse ? steps - 1 - i : i;
    double *out = a->to + j * a->stride + offset;
    if (a->stride) ad_worker_prefetch(worker, out, count);
    ad_worker_step(worker, &a->span->steps[j], a->span->host_coefficients + j * s->terms,
                   a->reverse);
    if (a->stride || i == steps - 1) ad_worker_save(worker, out, count);
  }
  restore_subnormals(mode);
}

static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  const sparse *s = sparse_for(self, span);
  int threads = threads_for(s, span, false);
  ad_cpu_run(&(ad_job){threads, s->panels, advance_panel,
                       &(advancing){s, span, reverse, from, to, stride},
                       overlapped_for(s, span, threads)});
}

typedef struct {
  sparse *s;
  const ad_span *span;
  const double *before, *sources;
  double *lambda;
  bool hands_off;
} pulling;

/* Takes the worker's lambda down through steps `top` - 1 to `bottom`. Their gradient is added to
 * that of `group`, unless that is negative. */
static void pull_back(const pulling *p, ad_worker *worker, int64_t panel, int64_t group,
                      int64_t top, int64_t bottom) {
  const sparse *s = p->s;
  const ad_span *span = p->span;
  int64_t block = 2 * s->states * s->dimension, offset = panel_offset(s, panel);
  /* Running costs have read this span already, and will read the one before it next. */
  int64_t ahead = p->sources && !p->hands_off ? span->count : 1;
  int count = panel_states(s, panel);
  for (int64_t j = top - 1; j >= bottom; j--) {
    const double *coefficients = span->host_coefficients + j * s->terms,
                 *before = p->before + j * block + offset;
    if (p->sources) ad_worker_load(worker, p->sources + j * block + offset, count, true);
    if (p->sources && p->hands_off && j > 0)
      ad_worker_prefetch(worker, p->sources + (j - 1) * block + offset, count);
    if (group >= 0 && j + span->stored_before >= ahead)
      ad_worker_prefetch(worker, before - ahead * block, count);
    ad_worker_pull_back(worker, &span->steps[j], coefficients, before, before + block, count,
                        group < 0 ? NULL : s->gradients + (group * span->count + j) * s->terms);
  }
}

static void pull_back_panel(const pulling *p, ad_worker *worker, int64_t panel, int64_t group) {
  sparse *s = p->s;
  double *lambda = p->lambda + panel_offset(s, panel);
  int count = panel_states(s, panel);
  int64_t handed = 1 + (int64_t)(HANDED_CYCLES / step_cycles(s, p->span));
  ad_worker_load(worker, lambda, count, false);
  for (int64_t top = p->span->count; top > 0; top -= handed) {
    int64_t bottom = AD_MAX(0, top - handed);
    ad_work_item *item = p->hands_off && bottom > 0 ? ad_handoff_spare(&s->handoff) : NULL;
    if (item) {
      item->panel = panel;
      item->top = top;
      item->bottom = bottom;
      ad_worker_save(worker, item->lambda, count);
      ad_handoff_offer(item);
    }
    pull_back(p, worker, panel, item ? -1 : group, top, bottom);
  }
  ad_worker_save(worker, lambda, count);
}

static void pull_back_group(int64_t group, int thread, void *data) {
  const pulling *p = data;
  sparse *s = p->s;
  unsigned mode = flush_subnormals();
  for (int64_t panel = group * s->panels / s->groups; panel < (group + 1) * s->panels / s->groups;
       panel++)
    pull_back_panel(p, &s->workers[thread], panel, group);
  ad_handoff_become_idle(&s->handoff);
  restore_subnormals(mode);
}

static bool help(int thread, void *data) {
  const pulling *p = data;
  ad_work_item *item = ad_handoff_take(&p->s->handoff);
  if (!item) return false;
  ad_worker *worker = &p->s->workers[thread];
  int64_t panel = item->panel, top = item->top, bottom = item->bottom;
  ad_worker_load(worker, item->lambda, panel_states(p->s, panel), false);
  ad_handoff_give_back(item);
  unsigned mode = flush_subnormals();
  pull_back(p, worker, panel, panel, top, bottom);
  restore_subnormals(mode);
  return true;
}

/* Helpers would upset the order in which the panels of a group add to its gradient. */
static bool can_hand_off(const sparse *s, int threads) {
  return threads > 1 && s->groups == s->panels;
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  sparse *s = sparse_for(self, span);
  int64_t size = span->count * s->terms;
  int threads = threads_for(s, span, true);
  bool hands_off = can_hand_off(s, threads);
  memset(s->gradients, 0, (size_t)(s->groups * size) * sizeof *gradient);
  ad_handoff_start(&s->handoff, threads, s->groups);
  ad_cpu_run(&(ad_job){threads, s->groups, pull_back_group,
                       &(pulling){s, span, before, sources, lambda, hands_off},
                       overlapped_for(s, span, threads), hands_off ? help : NULL});
  for (int group = 0; group < s->groups; group++)
    for (int64_t i = 0; i < size; i++) gradient[i] += s->gradients[group * size + i];
}

static bool reserve(sparse *s, const ad_span *span, bool for_adjoint, ad_error *error) {
  int order = 0, repeats = 0;
  if (for_adjoint) ad_span_extent(span, &order, &repeats);
  order = (order + 3) / 4 * 4; /* slack, so that a growing pulse seldom reallocates */
  int workers = AD_MIN(most_threads(s, for_adjoint), ad_cpu_threads(s->device));
  for (int i = 0; i < workers; i++)
    if (!ad_worker_reserve(&s->workers[i], &s->forward, s->hermitian ? &s->forward : &s->adjoint,
                           s->dimension, order, repeats, error))
      return false;
  if (!for_adjoint) return true;
  if (can_hand_off(s, workers) &&
      !ad_handoff_reserve(&s->handoff, most_threads(s, true), panel_offset(s, 1), error))
    return false;
  return ad_reserve(&s->gradients, &s->gradient_capacity, s->groups * span->count * s->terms,
                    sizeof(double), error);
}

static void free_sparse(sparse *s) {
  if (!s) return;
  for (int i = 0; s->workers && i < s->device->threads; i++) free(s->workers[i].memory);
  ad_spins_free(&s->forward);
  ad_strips_release(&s->forward);
  ad_strips_release(&s->adjoint);
  free(s->workers);
  free(s->gradients);
  ad_handoff_release(&s->handoff);
  free(s);
}

static sparse *new_sparse(ad_device *device, const ad_generator *g, int64_t states, bool single,
                          ad_error *error) {
  sparse *s = AD_NEW(sparse, 1, error);
  if (!s) return NULL;
  *s = (sparse){device,
                .hermitian = g->hermitian,
                .dimension = g->dimension,
                .states = states,
                .terms = g->count - 1,
                .workers = AD_NEW(ad_worker, device->threads, error)};
  ad_layout layout;
  if (!s->workers ||
      !ad_choose_layout((ad_cpu *)device, g, states, single, &layout, &s->cycles, error) ||
      !ad_find_spins(&s->forward, layout, g, error) ||
      (!s->forward.spins && !ad_strips_build(&s->forward, layout, g->matrices, g->count, error)) ||
      (!g->hermitian && !ad_strips_build(&s->adjoint, layout, g->adjoints, g->count, error))) {
    free_sparse(s);
    return NULL;
  }
  if (s->forward.spins) s->cycles /= 2; /* the estimate is for strips */
  s->panels = ad_ceil_div(states, ad_states_per_panel(layout));
  s->groups = (int)AD_MIN(s->panels, MAX_GROUPS);
  return s;
}

static bool prepare(ad_propagator *self, const ad_span *span, bool for_adjoint, ad_error *error) {
  propagator *p = (propagator *)self;
  bool single = is_single(p, span);
  if (!p->precisions[single])
    p->precisions[single] = new_sparse(p->device, p->generator, p->states, single, error);
  return p->precisions[single] && reserve(p->precisions[single], span, for_adjoint, error);
}

static void destroy(ad_propagator *self) {
  propagator *p = (propagator *)self;
  free_sparse(p->precisions[0]);
  free_sparse(p->precisions[1]);
  free(p);
}

ad_propagator *ad_cpu_propagator(ad_device *device, const ad_generator *g, int64_t states,
                                 ad_error *error) {
  if (g->lindblad) return ad_rho_propagator(device, g, states, error);
  if (g->dense) return ad_dense_propagator(device, g, states, error);
  propagator *p = AD_NEW(propagator, 1, error);
  if (!p) return NULL;
  *p = (propagator){{prepare, advance, adjoint, destroy}, device, g, states, ad_fits_single(g)};
  return &p->base;
}

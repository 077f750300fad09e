/* Time stepping of panels of states under sparse operators. */
#include "backends/cpu/schedule.h"
#include "backends/cpu/worker.h"
#include <stdlib.h>

/* The operators and workers of one precision. */
typedef struct {
  ad_schedule schedule;
  ad_strips forward, adjoint;
  bool hermitian;
  int64_t dimension, states;
  double cycles;
  ad_worker *workers;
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

static ad_workload workload_of(sparse *s, const ad_span *span) {
  return (ad_workload){s, span, s->cycles};
}

static int panel_states(const sparse *s, int64_t panel) {
  int full = ad_states_per_panel(s->forward.layout);
  return (int)AD_MIN(full, s->states - panel * full);
}

static void advance_panel(const ad_advancing *a, int thread, int64_t panel) {
  const sparse *s = a->work.owner;
  const ad_span *span = a->work.span;
  ad_worker *worker = &s->workers[thread];
  int64_t offset = panel * s->schedule.panel_doubles, steps = span->count;
  int count = panel_states(s, panel);
  ad_worker_load(worker, a->from + offset, count, false);
  for (int64_t i = 0; i < steps; i++) {
    int64_t j = a->reverse ? steps - 1 - i : i;
    double *out = a->to + j * a->stride + offset;
    if (a->stride) ad_worker_prefetch(worker, out, count);
    ad_worker_step(worker, &span->steps[j], span->host_coefficients + j * s->schedule.terms,
                   a->reverse);
    if (a->stride || i == steps - 1) ad_worker_save(worker, out, count);
  }
}

static void load_lambda(const ad_pulling *p, int thread, int64_t panel, double *lambda) {
  const sparse *s = p->work.owner;
  ad_worker_load(&s->workers[thread], lambda, panel_states(s, panel), false);
}

static void save_lambda(const ad_pulling *p, int thread, int64_t panel, double *lambda) {
  const sparse *s = p->work.owner;
  ad_worker_save(&s->workers[thread], lambda, panel_states(s, panel));
}

static void pull_back(const ad_pulling *p, int thread, int64_t panel, int64_t top, int64_t bottom,
                      double *gradient) {
  const sparse *s = p->work.owner;
  const ad_span *span = p->work.span;
  ad_worker *worker = &s->workers[thread];
  int64_t block = 2 * s->states * s->dimension, offset = panel * s->schedule.panel_doubles,
          terms = s->schedule.terms;
  /* Running costs have read this span already, and will read the one before it next. */
  int64_t ahead = p->sources && !p->hands_off ? span->count : 1;
  int count = panel_states(s, panel);
  for (int64_t j = top - 1; j >= bottom; j--) {
    const double *coefficients = span->host_coefficients + j * terms,
                 *before = p->before + j * block + offset;
    if (p->sources) ad_worker_load(worker, p->sources + j * block + offset, count, true);
    if (p->sources && p->hands_off && j > 0)
      ad_worker_prefetch(worker, p->sources + (j - 1) * block + offset, count);
    if (gradient && j + span->stored_before >= ahead)
      ad_worker_prefetch(worker, before - ahead * block, count);
    ad_worker_pull_back(worker, &span->steps[j], coefficients, before, before + block, count,
                        gradient ? gradient + j * terms : NULL);
  }
}

static bool reserve_worker(const ad_workload *work, int thread, bool for_adjoint, int order,
                           int repeats, ad_error *error) {
  const sparse *s = work->owner;
  return ad_worker_reserve(&s->workers[thread], &s->forward,
                           s->hermitian ? &s->forward : &s->adjoint, s->dimension, order, repeats,
                           error);
}

static const ad_panel_methods methods = {reserve_worker, advance_panel, load_lambda, save_lambda,
                                         pull_back};

static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  sparse *s = sparse_for(self, span);
  ad_schedule_advance(&s->schedule,
                      (ad_advancing){workload_of(s, span), reverse, from, to, stride});
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  sparse *s = sparse_for(self, span);
  ad_schedule_adjoint(&s->schedule, (ad_pulling){workload_of(s, span), before, sources, lambda},
                      gradient);
}

static void free_sparse(sparse *s) {
  if (!s) return;
  for (int i = 0; s->workers && i < s->schedule.device->threads; i++) free(s->workers[i].memory);
  ad_spins_free(&s->forward);
  ad_strips_release(&s->forward);
  ad_strips_release(&s->adjoint);
  free(s->workers);
  ad_schedule_release(&s->schedule);
  free(s);
}

static sparse *new_sparse(ad_device *device, const ad_generator *g, int64_t states, bool single,
                          ad_error *error) {
  sparse *s = AD_NEW(sparse, 1, error);
  if (!s) return NULL;
  *s = (sparse){{&methods, device, .terms = g->count - 1},
                .hermitian = g->hermitian,
                .dimension = g->dimension,
                .states = states,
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
  s->schedule.panels = ad_ceil_div(states, ad_states_per_panel(layout));
  s->schedule.panel_doubles = 2 * g->dimension * ad_states_per_panel(layout);
  return s;
}

static bool prepare(ad_propagator *self, const ad_span *span, bool for_adjoint, ad_error *error) {
  propagator *p = (propagator *)self;
  bool single = is_single(p, span);
  if (!p->precisions[single])
    p->precisions[single] = new_sparse(p->device, p->generator, p->states, single, error);
  sparse *s = p->precisions[single];
  return s && ad_schedule_reserve(&s->schedule, workload_of(s, span), for_adjoint, error);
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

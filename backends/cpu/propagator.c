/* Sharing sparse time stepping among threads. They meet only at the end of a span, and every sum
 * is taken in an order that the problem alone fixes, so results do not depend on their number. */
#include "backends/cpu/worker.h"
#include <stdlib.h>
#include <string.h>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

enum { MAX_GROUPS = 64, MAX_PARTS = 6 };
/* Below this many cycles, waking a thread costs more than it saves. */
#define PARALLEL_CYCLES 3e5
/* The time to carry lambda through a step, as a share of that to find its gradient too. */
#define CARRY_SHARE 0.38

typedef struct {
  ad_propagator base;
  ad_device *device;
  ad_strips forward, adjoint;
  bool hermitian;
  int64_t dimension, states, panels, terms;
  int groups; /* runs of panels, each with a gradient of its own */
  double cycles;
  ad_worker *workers;
  double *gradients, *lambda;
  int64_t gradient_capacity;
} sparse;

/* Amplitudes far from where a state lives underflow, and subnormal arithmetic is very slow. */
static unsigned flush_subnormals(void) {
#ifdef __x86_64__
  unsigned saved = _mm_getcsr();
  _mm_setcsr(saved | 0x8040);
  return saved;
#else
  return 0;
#endif
}

static void restore_subnormals(unsigned saved) {
#ifdef __x86_64__
  _mm_setcsr(saved);
#endif
}

static int threads_for(const sparse *s, const ad_span *span, int64_t most) {
  double work = s->cycles * (double)(s->panels * span->count) * span->steps->series->order *
                span->steps->pieces;
  return work < PARALLEL_CYCLES ? 1 : (int)AD_MIN(most, ad_cpu_threads(s->device));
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
    if (a->stride) ad_worker_expect(worker, out, count);
    ad_worker_step(worker, &a->span->steps[j], a->span->host_coefficients + j * s->terms,
                   a->reverse);
    if (a->stride || i == steps - 1) ad_worker_save(worker, out, count);
  }
  restore_subnormals(mode);
}

static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  const sparse *s = (sparse *)self;
  ad_cpu_share(threads_for(s, span, s->panels), s->panels, advance_panel,
               &(advancing){s, span, reverse, from, to, stride});
}

/* With more threads than panels, time is shared out too. Each thread carries lambda by itself to
 * the steps it owns, which is cheap, so later parts are shorter. This is where part `part` ends. */
static int64_t part_boundary(int64_t count, int part, int parts) {
  double done = (1 - pow(1 - CARRY_SHARE, part)) / (1 - pow(1 - CARRY_SHARE, parts));
  return part == parts ? 0 : count - (int64_t)(done * (double)count);
}

typedef struct {
  const sparse *s;
  const ad_span *span;
  const double *before, *sources, *incoming;
  double *lambda;
  int parts;
} pulling;

static void pull_back_part(int64_t task, int thread, void *data) {
  const pulling *p = data;
  const sparse *s = p->s;
  const ad_span *span = p->span;
  ad_worker *worker = &s->workers[thread];
  unsigned mode = flush_subnormals();
  int part = (int)(task % p->parts);
  int64_t ahead = p->sources && p->parts == 1 ? span->count : 1;
  int64_t group = task / p->parts, block = 2 * s->states * s->dimension;
  int64_t top = part_boundary(span->count, part, p->parts),
          bottom = part_boundary(span->count, part + 1, p->parts);
  for (int64_t panel = group * s->panels / s->groups; panel < (group + 1) * s->panels / s->groups;
       panel++) {
    int64_t offset = panel_offset(s, panel);
    int count = panel_states(s, panel);
    ad_worker_load(worker, p->incoming + offset, count, false);
    for (int64_t j = span->count - 1; j >= bottom; j--) {
      const double *coefficients = span->host_coefficients + j * s->terms,
                   *before = p->before + j * block + offset;
      if (p->sources) ad_worker_load(worker, p->sources + j * block + offset, count, true);
      /* Running costs have read this span already, and will read the one before it next. */
      if (j <= top && j + span->stored_before >= ahead)
        ad_worker_expect(worker, before - ahead * block, count);
      if (j >= top)
        ad_worker_step(worker, &span->steps[j], coefficients, true);
      else
        ad_worker_pull_back(worker, &span->steps[j], coefficients, before, count,
                            s->gradients + (group * span->count + j) * s->terms);
    }
    if (part == p->parts - 1) ad_worker_save(worker, p->lambda + offset, count);
  }
  restore_subnormals(mode);
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  const sparse *s = (sparse *)self;
  int64_t size = span->count * s->terms;
  int threads = threads_for(s, span, (int64_t)s->groups * MAX_PARTS),
      parts = AD_MAX(1, threads / s->groups);
  const double *incoming =
      parts > 1 ? memcpy(s->lambda, lambda, (size_t)(s->states * s->dimension) * sizeof(ad_complex))
                : lambda;
  memset(s->gradients, 0, (size_t)(s->groups * size) * sizeof *gradient);
  ad_cpu_share(threads, (int64_t)s->groups * parts, pull_back_part,
               &(pulling){s, span, before, sources, incoming, lambda, parts});
  for (int group = 0; group < s->groups; group++)
    for (int64_t i = 0; i < size; i++) gradient[i] += s->gradients[group * size + i];
}

static bool prepare(ad_propagator *self, const ad_span *span, bool for_adjoint, ad_error *error) {
  sparse *s = (sparse *)self;
  int order = 0, pieces = 0;
  if (for_adjoint) ad_span_extent(span, &order, &pieces);
  order = (order + 3) / 4 * 4; /* slack, so that a growing pulse seldom reallocates */
  int64_t workers =
      AD_MIN(ad_cpu_threads(s->device), for_adjoint ? s->panels * MAX_PARTS : s->panels);
  for (int i = 0; i < workers; i++)
    if (!ad_worker_reserve(&s->workers[i], &s->forward, s->hermitian ? &s->forward : &s->adjoint,
                           s->dimension, order, pieces, error))
      return false;
  if (!for_adjoint) return true;
  if (!s->lambda && 2 * s->groups <= s->device->threads) {
    s->lambda = AD_NEW(double, 2 * s->states * s->dimension, error);
    if (!s->lambda) return false;
  }
  return ad_reserve(&s->gradients, &s->gradient_capacity, s->groups * span->count * s->terms,
                    sizeof(double), error);
}

static void destroy(ad_propagator *self) {
  sparse *s = (sparse *)self;
  for (int i = 0; s->workers && i < s->device->threads; i++) free(s->workers[i].memory);
  ad_strips_release(&s->forward);
  ad_strips_release(&s->adjoint);
  free(s->workers);
  free(s->gradients);
  free(s->lambda);
  free(s);
}

ad_propagator *ad_cpu_propagator(ad_device *device, const ad_generator *g, int64_t states,
                                 ad_error *error) {
  if (g->dense) return ad_dense_propagator(device, g, states, error);
  sparse *s = AD_NEW(sparse, 1, error);
  if (!s) return NULL;
  *s = (sparse){{prepare, advance, adjoint, destroy},
                device,
                .hermitian = g->hermitian,
                .dimension = g->dimension,
                .states = states,
                .terms = g->count - 1,
                .workers = AD_NEW(ad_worker, device->threads, error)};
  ad_layout layout;
  if (!s->workers || !ad_choose_layout((ad_cpu *)device, g, states, &layout, &s->cycles, error) ||
      !ad_strips_build(&s->forward, layout, g->matrices, g->count, error) ||
      (!g->hermitian && !ad_strips_build(&s->adjoint, layout, g->adjoints, g->count, error))) {
    destroy(&s->base);
    return NULL;
  }
  s->panels = ad_ceil_div(states, ad_states_per_panel(layout));
  s->groups = (int)AD_MIN(s->panels, MAX_GROUPS);
  return &s->base;
}

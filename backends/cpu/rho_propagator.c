/* Time stepping under a Lindbladian's factors. Each density matrix is a panel of the schedule; but
 * if there are too few, threads take the rows of a large one. */
#include "backends/cpu/rho_worker.h"
#include "backends/cpu/schedule.h"
#include "backends/cpu/strips.h"
#include <stdlib.h>
#include <string.h>

/* Threads that share a product exchange half of its result, which only this much work repays. */
#define SHARED_PRODUCT_WORK 5e5

/* A thread's worker, and the lambda that it is pulling back. */
typedef struct {
  ad_rho_worker worker;
  double *lambda;
  int parts;
} thread_state;

/* What one precision needs. Each part is made when a span first asks for it. */
typedef struct {
  ad_rho_operator forward, adjoint;
  thread_state *threads;
} precision;

typedef struct {
  ad_propagator base;
  ad_schedule schedule;
  const ad_generator *generator;
  int64_t n;
  bool fits_single;
  precision precisions[2];
} propagator;

static bool is_single(const propagator *p, const ad_span *span) {
  return span->single_precision && p->fits_single;
}

static thread_state *thread_of(const ad_workload *work, int thread) {
  const propagator *p = work->owner;
  return &p->precisions[is_single(p, work->span)].threads[thread];
}

/* In vectors summed, which stand in for cycles. */
static double product_work(const propagator *p, const ad_span *span) {
  const ad_rho_operator *op = &p->precisions[is_single(p, span)].forward;
  int64_t rows = 2 * op->term_count + (6 + 2 * p->n * op->block_count) * p->n;
  return (double)(rows * op->layout.padded) / op->layout.isa->lanes;
}

static ad_workload workload_of(propagator *p, const ad_span *span) {
  double work = product_work(p, span);
  bool shares_rows =
      p->schedule.panels < ad_cpu_threads(p->schedule.device) && work >= SHARED_PRODUCT_WORK;
  return (ad_workload){p, span, work, .is_serial = shares_rows};
}

/* The same, once the first worker is told of any threads that take rows. */
static ad_workload assign_rows(propagator *p, const ad_span *span) {
  ad_workload work = workload_of(p, span);
  thread_of(&work, 0)->worker.threads = work.is_serial ? ad_cpu_threads(p->schedule.device) : 1;
  return work;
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
  return (ad_rho_step){&span->steps[j], span->host_coefficients + j * p->schedule.terms, parts};
}

static void advance_state(const ad_advancing *a, int thread, int64_t state) {
  const propagator *p = a->work.owner;
  const ad_rho_worker *worker = &thread_of(&a->work, thread)->worker;
  int64_t offset = state * p->schedule.panel_doubles;
  const double *from = a->from + offset;
  int parts = parts_of(p, from);
  for (int64_t j = 0; j < a->work.span->count; j++) {
    double *to = a->to + j * a->stride + offset;
    ad_rho_advance(worker, step_of(p, a->work.span, j, parts), from, to);
    from = to;
  }
}

/* Beside a Hermitian state, the other part of lambda adds nothing to the coefficients' gradient. */
static void load_lambda(const ad_pulling *u, int thread, int64_t state, double *lambda) {
  const propagator *p = u->work.owner;
  thread_state *own = thread_of(&u->work, thread);
  own->lambda = lambda;
  own->parts = u->work.span->constant_states
                   ? parts_of(p, u->before + state * p->schedule.panel_doubles)
                   : 2;
}

static void save_lambda(const ad_pulling *u, int thread, int64_t state, double *lambda) {
  const propagator *p = u->work.owner;
  const double *own = thread_of(&u->work, thread)->lambda;
  if (lambda != own) memcpy(lambda, own, (size_t)p->schedule.panel_doubles * sizeof *own);
}

static void pull_back(const ad_pulling *u, int thread, int64_t state, int64_t top, int64_t bottom,
                      double *gradient) {
  const propagator *p = u->work.owner;
  const thread_state *own = thread_of(&u->work, thread);
  int64_t doubles = p->schedule.panel_doubles, block = p->schedule.panels * doubles;
  for (int64_t j = top - 1; j >= bottom; j--) {
    int64_t at = j * block + state * doubles;
    ad_rho_pull_back(&own->worker, step_of(p, u->work.span, j, own->parts), u->before + at,
                     u->before + at + block, u->sources ? u->sources + at : NULL, own->lambda,
                     gradient ? gradient + j * p->schedule.terms : NULL);
  }
}

static bool reserve_worker(const ad_workload *work, int thread, bool for_adjoint, int order,
                           int repeats, ad_error *error) {
  const propagator *p = work->owner;
  const precision *own = &p->precisions[is_single(p, work->span)];
  return ad_rho_worker_reserve(&own->threads[thread].worker, &own->forward,
                               for_adjoint ? &own->adjoint : NULL, order, repeats, error);
}

static const ad_panel_methods methods = {reserve_worker, advance_state, load_lambda,
                                         save_lambda,    pull_back,     .in_place = true};

/* The generator is not Hermitian, so nothing asks for `reverse`. */
static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  propagator *p = (propagator *)self;
  ad_schedule_advance(&p->schedule, (ad_advancing){assign_rows(p, span), false, from, to, stride});
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  propagator *p = (propagator *)self;
  ad_schedule_adjoint(&p->schedule, (ad_pulling){assign_rows(p, span), before, sources, lambda},
                      gradient);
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
  if (op->passes ||
      ad_rho_operator_build(op, choose_layout((ad_cpu *)p->schedule.device, p->n, single),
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
  if (!own->threads) own->threads = AD_NEW(thread_state, p->schedule.device->threads, error);
  return own->threads && build(p, &own->forward, single, false, error) &&
         (!for_adjoint || build(p, &own->adjoint, single, true, error)) &&
         ad_schedule_reserve(&p->schedule, workload_of(p, span), for_adjoint, error);
}

static void destroy(ad_propagator *self) {
  propagator *p = (propagator *)self;
  for (precision *own = p->precisions; own < p->precisions + 2; own++) {
    for (int i = 0; own->threads && i < p->schedule.device->threads; i++)
      free(own->threads[i].worker.memory);
    free(own->threads);
    ad_rho_operator_release(&own->forward);
    ad_rho_operator_release(&own->adjoint);
  }
  ad_schedule_release(&p->schedule);
  free(p);
}

ad_propagator *ad_rho_propagator(ad_device *device, const ad_generator *generator, int64_t states,
                                 ad_error *error) {
  propagator *p = AD_NEW(propagator, 1, error);
  if (!p) return NULL;
  int64_t n = generator->lindblad->hamiltonian->dimension;
  *p = (propagator){{prepare, advance, adjoint, destroy},
                    {&methods, device, .panels = states, .panel_doubles = 2 * n * n,
                     .terms = generator->count - 1},
                    generator,
                    n,
                    ad_fits_single(generator)};
  return &p->base;
}

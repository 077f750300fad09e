/* Sparse time stepping on the GPU: the recurrences of backends/cpu/worker.c, one launch a term. */
#include "backends/propagate/propagator.h"
#include "backends/cuda/slices.h"
#include "backends/propagate/generator.h"
#include <stdlib.h>

enum { BUSY_THREADS = 1 << 16, MOST_PARTS = 32 };

typedef struct {
  ad_propagator base;
  ad_device *device;
  ad_slices forward, adjoint; /* the second is empty if the generator is Hermitian */
  int64_t states, block, parts;
  double *work; /* blocks: the w of each term, the v of each term, and the start of each repeat */
  int64_t work_blocks;
  ad_complex *correlations;
} sparse;

static const ad_slices *adjoint_of(const sparse *s) {
  return s->adjoint.rows ? &s->adjoint : &s->forward;
}
static void run(const sparse *s, const ad_slices *a, ad_series_term term) {
  ad_slices_term(s->device, a, s->states, &term);
}

/* Where w_m lies: two blocks in turn, unless all are kept for the gradient. */
static double *w_at(const sparse *s, int m, bool keep) {
  return s->work + (keep ? m - 1 : m & 1) * s->block;
}

/* One repeat of a step, from x to y, which may be the same. */
static void clenshaw(const sparse *s, const ad_step *step, bool adjoint, bool keep, const double *x,
                     double *y) {
  const ad_series *series = step->series;
  for (int m = series->order; m >= 0; m--)
    run(s, adjoint ? adjoint_of(s) : &s->forward,
        (ad_series_term){series->chebyshev && m ? 2 * step->scale : step->scale,
                         m < series->order ? w_at(s, m + 1, keep) : NULL,
                         series->chebyshev && m + 2 <= series->order ? w_at(s, m + 2, keep) : NULL,
                         ad_step_weight(step, m, adjoint), x, m ? w_at(s, m, keep) : y});
}

static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  const sparse *s = (sparse *)self;
  for (int64_t i = 0; i < span->count; i++) {
    int64_t j = reverse ? span->count - 1 - i : i;
    const ad_step *step = &span->steps[j];
    ad_slices_assemble(s->device, &s->forward, span->coefficients + j * s->forward.terms,
                       step->center);
    for (int repeat = 0; repeat < step->repeats; repeat++, from = to + j * stride)
      clenshaw(s, step, reverse, false, from, to + j * stride);
  }
}

static void expand_powers(const sparse *s, const ad_step *step, const double *start, double *v) {
  bool chebyshev = step->series->chebyshev;
  run(s, &s->forward, (ad_series_term){.c = {chebyshev ? 0.5 : 1, 0}, .l = start, .y = v});
  for (int m = 1; m < step->series->order; m++) {
    bool recurs = chebyshev && m > 1;
    double *y = v + m * s->block;
    run(s, &s->forward,
        (ad_series_term){recurs ? 2 * step->scale : step->scale, m == 1 ? start : y - s->block,
                         !recurs  ? NULL
                         : m == 2 ? start
                                  : y - 2 * s->block,
                         .y = y});
  }
}

static void pull_back(const sparse *s, const ad_step *step, const double *before, double *lambda,
                      double *gradient) {
  int order = step->series->order;
  double *v = s->work + order * s->block, *starts = v + (order - 1) * s->block;
  for (int repeat = 1; repeat < step->repeats; repeat++)
    clenshaw(s, step, false, false, repeat > 1 ? starts + (repeat - 1) * s->block : before,
             starts + repeat * s->block);
  for (int repeat = step->repeats - 1; repeat >= 0; repeat--) {
    expand_powers(s, step, repeat ? starts + repeat * s->block : before, v);
    clenshaw(s, step, true, true, lambda, lambda);
    ad_slices_contract(s->device, &s->forward, order * s->states, s->work, v,
                       step->series->chebyshev ? 2 * step->scale : step->scale, s->parts,
                       s->correlations, gradient);
  }
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  const sparse *s = (sparse *)self;
  int64_t terms = s->forward.terms;
  for (int64_t j = span->count - 1; j >= 0; j--) {
    if (sources)
      ad_cuda_map(s->device, &(ad_map){AD_FN_COPY,
                                       AD_ACCUMULATE,
                                       {1, 0},
                                       .rank = 1,
                                       .shape = {s->block},
                                       .out = {lambda, .stride = {1}},
                                       .a = {(double *)sources + j * s->block, .stride = {1}}});
    ad_slices_assemble(s->device, &s->forward, span->coefficients + j * terms,
                       span->steps[j].center);
    ad_slices_assemble(s->device, &s->adjoint, span->coefficients + j * terms,
                       span->steps[j].center);
    pull_back(s, &span->steps[j], before + j * s->block, lambda, gradient + j * terms);
  }
}

static bool prepare(ad_propagator *self, const ad_span *span, bool for_adjoint, ad_error *error) {
  sparse *s = (sparse *)self;
  int order = 1, repeats = 0;
  if (for_adjoint) ad_span_extent(span, &order, &repeats);
  if (2 * order + repeats <= s->work_blocks) return true;
  ad_device_free(s->device, s->work);
  s->work_blocks = 2 * order + repeats + (for_adjoint ? 4 : 0); /* slack for a growing pulse */
  s->work = ad_device_new(s->device, NULL, 8 * (double)s->work_blocks * (double)s->block, error);
  if (!s->work) s->work_blocks = 0;
  return s->work != NULL;
}

static void destroy(ad_propagator *self) {
  sparse *s = (sparse *)self;
  ad_slices_release(s->device, &s->forward);
  ad_slices_release(s->device, &s->adjoint);
  ad_device_free(s->device, s->work);
  ad_device_free(s->device, s->correlations);
  free(s);
}

ad_propagator *ad_cuda_propagator(ad_device *device, const ad_generator *g, int64_t states,
                                  ad_error *error) {
  if (g->dense) return ad_dense_propagator(device, g, states, error);
  sparse *s = AD_NEW(sparse, 1, error);
  if (!s) return NULL;
  *s = (sparse){{prepare, advance, adjoint, destroy},
                device,
                .states = states,
                .block = 2 * states * g->dimension};
  if (ad_slices_build(device, &s->forward, g->matrices, g->count, error) &&
      (g->hermitian || ad_slices_build(device, &s->adjoint, g->adjoints, g->count, error))) {
    s->parts = AD_MIN(AD_MIN(states, MOST_PARTS), ad_ceil_div(BUSY_THREADS, s->forward.varied + 1));
    s->correlations =
        ad_device_new(device, NULL, 16 * (double)(s->parts * s->forward.varied), error);
  }
  if (s->correlations) return &s->base;
  destroy(&s->base);
  return NULL;
}

/* Stepping with dense operators, for any device: each step takes the series or the exponential,
 * whichever needs fewer operations. States are rows, so A acts on a block X as X A^T. */
#include "backends/propagate/exponential.h"
#include <stdlib.h>

/* The work area: two matrices, one block, then whatever the step's method needs. */
static double *scaled_generator(const ad_dense *d) { return d->work; }
static double *generator_gradient(const ad_dense *d) { return d->work + d->square; }
static double *current(const ad_dense *d) { return d->work + 2 * d->square; }
static double *rest(const ad_dense *d) { return current(d) + d->block; }

void ad_dense_axpy(const ad_dense *d, ad_combine combine, int64_t doubles, ad_complex scale,
                   const double *from, double *to) {
  bool is_complex = scale.im != 0;
  ad_map map = {.fn = AD_FN_COPY,
                .combine = combine,
                .scale = scale,
                .rank = 1,
                .shape = {is_complex ? doubles / 2 : doubles},
                .out = {to, is_complex, false, {1}},
                .a = {(double *)from, is_complex, false, {1}}};
  d->device->kernels->map(d->device, &map);
}

static void set_block(const ad_dense *d, ad_complex scale, const double *from, double *to) {
  ad_dense_axpy(d, AD_ASSIGN, d->block, scale, from, to);
}

/* y = alpha A x + beta y, or with the adjoint of A. */
static void apply(const ad_dense *d, double alpha, const double *a, bool adjoint, const double *x,
                  double beta, double *y) {
  int64_t n = d->n;
  ad_operand matrix = {(double *)a, adjoint ? n : 1, adjoint ? 1 : n, 0, adjoint};
  ad_gemm gemm = {true,      1,
                  d->states, n,
                  n,         alpha,
                  beta,      {(double *)x, n, 1, 0, false},
                  matrix,    {y, n, 1, 0, false}};
  d->device->kernels->gemm(d->device, &gemm);
}

/* The generator's gradient = alpha * (sum over `rows` of w v^dagger) + beta * itself. */
static void outer(const ad_dense *d, double alpha, int64_t rows, const double *w, const double *v,
                  double beta) {
  int64_t n = d->n;
  ad_gemm gemm = {true,
                  1,
                  n,
                  n,
                  rows,
                  alpha,
                  beta,
                  {(double *)w, 1, n, 0, false},
                  {(double *)v, n, 1, 0, true},
                  {generator_gradient(d), n, 1, 0, false}};
  d->device->kernels->gemm(d->device, &gemm);
}

static void assemble(const ad_dense *d, const ad_step *step, const double *coefficients) {
  ad_dense_axpy(d, AD_ASSIGN, d->square, ad_c(-step->scale * step->center, 0), ad_dense_identity(d),
                scaled_generator(d));
  for (int k = 0; k < d->generator->count; k++)
    ad_dense_axpy(d, AD_ACCUMULATE, d->square, ad_c(step->scale * (k ? coefficients[k - 1] : 1), 0),
                  d->matrices + k * d->square, scaled_generator(d));
}

static double norm_of(const ad_step *step) { return step->repeats * step->series->radius; }

static bool prefers_exponential(const ad_dense *d, const ad_step *step) {
  /* A product with few states is bound by reading the matrix, as if there were eight. */
  double series = (double)step->repeats * step->series->order * (double)AD_MAX(d->states, 8);
  return (double)ad_exponential_products(d, norm_of(step)) * (double)d->n + (double)d->states <
         series;
}

static ad_complex whole_phase(const ad_step *step) {
  return ad_cpolar(1, -step->center * step->scale * norm_of(step));
}

/* One repeat of a step by Clenshaw's recurrence, in place. Leaves w_m in block m - 1 of `w`. */
static void clenshaw(const ad_dense *d, const ad_step *step, bool adjoint, double *x, double *w) {
  const ad_series *series = step->series;
  for (int m = series->order; m >= 0; m--) {
    double *y = m ? w + (m - 1) * d->block : x;
    set_block(d, ad_step_weight(step, m, adjoint), x, y);
    if (series->chebyshev && m + 2 <= series->order)
      ad_dense_axpy(d, AD_ACCUMULATE, d->block, ad_c(-1, 0), w + (m + 1) * d->block, y);
    if (m < series->order)
      apply(d, series->chebyshev && m ? 2 : 1, scaled_generator(d), adjoint, w + m * d->block, 1,
            y);
  }
}

static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  const ad_dense *d = (ad_dense *)self;
  set_block(d, ad_c(1, 0), from, current(d));
  for (int64_t i = 0; i < span->count; i++) {
    int64_t j = reverse ? span->count - 1 - i : i;
    const ad_step *step = &span->steps[j];
    double *out = to + j * stride;
    assemble(d, step, span->host_coefficients + j * (d->generator->count - 1));
    if (prefers_exponential(d, step)) {
      const double *u =
          ad_exponential(d, norm_of(step), scaled_generator(d), false, NULL, NULL, rest(d));
      apply(d, 1, u, reverse, current(d), 0, out);
      set_block(d, reverse ? ad_cconj(whole_phase(step)) : whole_phase(step), out, current(d));
    } else
      for (int repeat = 0; repeat < step->repeats; repeat++)
        clenshaw(d, step, reverse, current(d), rest(d));
    set_block(d, ad_c(1, 0), current(d), out);
  }
}

/* Both of these return the gradient with respect to the scaled generator. */
static const double *pull_back_exponential(const ad_dense *d, const ad_step *step,
                                           const double *before, double *lambda) {
  const double *gradient;
  set_block(d, ad_cconj(whole_phase(step)), lambda, current(d));
  outer(d, 1, d->states, current(d), before, 0);
  const double *u = ad_exponential(d, norm_of(step), scaled_generator(d), true,
                                   generator_gradient(d), &gradient, rest(d));
  apply(d, 1, u, false, current(d), 0, lambda);
  return gradient;
}

static const double *pull_back_series(const ad_dense *d, const ad_step *step, const double *before,
                                      double *lambda) {
  int order = step->series->order;
  double growth = step->series->chebyshev ? 2 : 1;
  double *w = rest(d), *v = w + order * d->block, *starts = v + order * d->block;
  for (int repeat = 0; repeat < step->repeats; repeat++) {
    double *start = starts + repeat * d->block;
    set_block(d, ad_c(1, 0), repeat ? start - d->block : before, start);
    if (repeat) clenshaw(d, step, false, start, w);
  }
  for (int repeat = step->repeats - 1; repeat >= 0; repeat--) {
    const double *start = starts + repeat * d->block;
    for (int m = 1; m < order; m++) {
      double *y = v + m * d->block;
      bool recurs = step->series->chebyshev && m > 1;
      if (recurs) set_block(d, ad_c(-1, 0), m == 2 ? start : y - 2 * d->block, y);
      apply(d, recurs ? 2 : 1, scaled_generator(d), false, m == 1 ? start : y - d->block, recurs,
            y);
    }
    set_block(d, ad_c(1 / growth, 0), start, v);
    clenshaw(d, step, true, lambda, w);
    outer(d, growth, order * d->states, w, v, repeat < step->repeats - 1);
  }
  return generator_gradient(d);
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  const ad_dense *d = (ad_dense *)self;
  int terms = d->generator->count - 1;
  for (int64_t j = span->count - 1; j >= 0; j--) {
    const ad_step *step = &span->steps[j];
    if (sources)
      ad_dense_axpy(d, AD_ACCUMULATE, d->block, ad_c(1, 0), sources + j * d->block, lambda);
    assemble(d, step, span->host_coefficients + j * terms);
    const double *g = (prefers_exponential(d, step) ? pull_back_exponential : pull_back_series)(
        d, step, before + j * d->block, lambda);
    ad_map contract = {.fn = AD_FN_MUL,
                       .combine = AD_ACCUMULATE,
                       .scale = {step->scale, 0},
                       .rank = 2,
                       .shape = {terms, d->square},
                       .out = {gradient + j * terms, false, false, {1, 0}},
                       .a = {(double *)g, false, false, {0, 1}},
                       .b = {d->matrices + d->square, false, false, {d->square, 1}}};
    d->device->kernels->map(d->device, &contract);
  }
}

static bool prepare(ad_propagator *self, const ad_span *span, bool for_adjoint, ad_error *error) {
  ad_dense *d = (ad_dense *)self;
  d->tolerance = span->tolerance;
  int64_t needed = 0;
  for (int64_t j = 0; j < span->count; j++) {
    const ad_step *step = &span->steps[j];
    int64_t blocks = for_adjoint ? 2 * step->series->order + step->repeats : step->series->order;
    int64_t method =
        prefers_exponential(d, step) ? AD_EXPONENTIAL_MATRICES * d->square : blocks * d->block;
    needed = AD_MAX(needed, 2 * d->square + d->block + method);
  }
  if (needed <= d->work_capacity) return true;
  ad_device_free(d->device, d->work);
  d->work = ad_device_new(d->device, NULL, 8 * (double)needed, error);
  d->work_capacity = d->work ? needed : 0;
  return d->work != NULL;
}

static void destroy(ad_propagator *self) {
  ad_dense *d = (ad_dense *)self;
  ad_device_free(d->device, d->matrices);
  ad_device_free(d->device, d->work);
  free(d);
}

ad_propagator *ad_dense_propagator(ad_device *device, const ad_generator *generator, int64_t states,
                                   ad_error *error) {
  int64_t n = generator->dimension, count = generator->count;
  ad_dense *d = AD_NEW(ad_dense, 1, error);
  ad_complex *host = d ? AD_NEW(ad_complex, (count + 1) * n * n, error) : NULL;
  if (host) {
    *d = (ad_dense){{prepare, advance, adjoint, destroy},
                    device,
                    generator,
                    n,
                    states,
                    .square = 2 * n * n,
                    .block = 2 * n * states};
    for (int k = 0; k < count; k++) ad_matrix_to_dense(generator->matrices[k], host + k * n * n);
    for (int64_t i = 0; i < n; i++) host[count * n * n + i * n + i].re = 1;
    d->matrices = ad_device_new(device, host, 8 * (double)((count + 1) * d->square), error);
    free(host);
    if (d->matrices) return &d->base;
  }
  free(d);
  return NULL;
}

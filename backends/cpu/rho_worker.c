/* The recurrences of recurrence.h in real arithmetic. The spectrum is centred on zero, so a step
 * has no phase. With B = -i A, which keeps a matrix Hermitian, S_m = (-i)^m T_m(A) obeys S_(m+1) =
 * 2 B S_m + S_(m-1), and the step is sum_m weight_m S_m. */
#include "backends/cpu/rho_worker.h"
#include "backends/cpu/cpu.h"
#include "backends/cpu/subnormals.h"
#include "backends/propagate/recurrence.h"
#include <stdlib.h>
#include <string.h>

/* The matrices: two Hermitian parts, two for w, one for jumps; then each v_m but the first, and the
 * start of each repeat. */
enum { PARTS, RING = PARTS + 2, SCRATCH = RING + 2, BASIS };
enum { BANDS_A_THREAD = 4 };

static const ad_rho_layout *layout_of(const ad_rho_worker *w) { return &w->forward.op->layout; }

static int64_t matrix_doubles(const ad_rho_layout *layout) {
  return ad_rho_doubles(layout, 2 * layout->plane);
}

static double *matrix(const ad_rho_worker *w, int index) {
  return w->matrices + index * matrix_doubles(layout_of(w));
}

/* Returns the doubles that the values take, and places them if there is memory. */
static int64_t place(ad_rho_values *values, const ad_rho_operator *op, bool with_sums, double *at) {
  if (!op) return 0;
  const ad_rho_layout *layout = &op->layout;
  int64_t terms = 8 * ad_ceil_div(op->term_count * (int64_t)sizeof *op->terms, 64),
          blocks = ad_rho_doubles(layout, op->block_count * layout->plane),
          sums = ad_rho_doubles(layout, 2 * op->sum_count * layout->isa->lanes);
  if (at) {
    *values = (ad_rho_values){op, (ad_row_term *)at, at + terms};
    if (with_sums) values->block_sums = at + terms + blocks;
    if (with_sums) values->term_sums = at + terms + 2 * blocks;
    if (op->term_count) memcpy(at, op->terms, (size_t)op->term_count * sizeof *op->terms);
  }
  return terms + blocks + (with_sums ? blocks + sums : 0);
}

bool ad_rho_worker_reserve(ad_rho_worker *w, const ad_rho_operator *forward,
                           const ad_rho_operator *adjoint, int order, int repeats,
                           ad_error *error) {
  if (w->memory && order <= w->order && repeats <= w->repeats) return true;
  free(w->memory);
  *w = (ad_rho_worker){.order = AD_MAX(order, w->order), .repeats = AD_MAX(repeats, w->repeats)};
  int64_t margin = ad_rho_doubles(&forward->layout, forward->layout.pitch),
          matrices = margin + (BASIS + w->order + w->repeats) * matrix_doubles(&forward->layout),
          first = place(NULL, forward, adjoint != NULL, NULL);
  w->memory = ad_allocate_aligned(matrices + first + place(NULL, adjoint, true, NULL), error);
  if (!w->memory) return false;
  w->matrices = w->memory + margin;
  place(&w->forward, forward, adjoint != NULL, w->memory + matrices);
  place(&w->adjoint, adjoint, true, w->memory + matrices + first);
  return true;
}

typedef struct {
  const ad_rho_values *values;
  const ad_pass *pass;
  const ad_rho_product *product;
  int64_t units, bands;
  bool folds;
} shared_pass;

/* The last rows have the most to fold, and so go first. */
static void run_band(int64_t index, int thread, void *data) {
  const shared_pass *s = data;
  const ad_rho_layout *layout = &s->values->op->layout;
  int64_t band = s->bands - 1 - index, first = band * s->units / s->bands * AD_BAND_ROWS,
          end = AD_MIN((band + 1) * s->units / s->bands * AD_BAND_ROWS, layout->padded);
  unsigned mode = flush_subnormals();
  layout->isa->pass(s->values, s->pass, s->product, (ad_rho_band){first, end, !s->folds, s->folds});
  restore_subnormals(mode);
}

/* Each sum belongs to one row, so the bands change no bit. */
static void product(const ad_rho_worker *w, const ad_rho_values *values, const ad_rho_product *p) {
  const ad_rho_operator *op = values->op;
  for (const ad_pass *pass = op->passes; pass < op->passes + op->pass_count; pass++) {
    if (w->threads <= 1) {
      op->layout.isa->pass(values, pass, p, (ad_rho_band){0, op->layout.padded, true, true});
      continue;
    }
    int64_t units = ad_ceil_div(op->layout.padded, AD_BAND_ROWS);
    shared_pass s = {values, pass, p, units, AD_MIN(units, (int64_t)BANDS_A_THREAD * w->threads)};
    ad_cpu_share(w->threads, s.bands, run_band, &s);
    s.folds = true;
    if (ad_pass_folds(op, pass)) ad_cpu_share(w->threads, s.bands, run_band, &s);
  }
}

static double *basis(const ad_rho_worker *w, double *start, int m) {
  return m ? matrix(w, BASIS + m - 1) : start;
}

/* A run of Clenshaw's recurrence. The highest w is a multiple of its input, and is never formed. */
typedef struct {
  const ad_series *series;
  double scale;
  const double *inputs[2]; /* those of the even terms and of the odd */
  double *sum;             /* may be an input; NULL if only the gradient is wanted */
  double *start;           /* v_0, if the terms are correlated with a basis */
} recurrence;

static recurrence recurrence_of(const ad_step *step, const double *x, double *y) {
  return (recurrence){step->series, step->scale, {x, x}, y};
}

/* The v_m, from v_0 on, that add to the gradient. */
static int correlated_terms(const ad_rho_worker *w, const ad_series *series) {
  return ad_rho_is_single(layout_of(w)) ? series->rough_order : series->order;
}

static void clenshaw(const ad_rho_worker *w, const ad_rho_values *values, recurrence r) {
  const ad_series *series = r.series;
  int order = series->order;
  for (int m = order - 1; m >= 0; m--) {
    double *own = matrix(w, RING + (m & 1));
    ad_rho_product p = {.a = m ? ad_doubling(series->chebyshev) * r.scale : r.scale,
                        .c = series->weight[m],
                        .x = matrix(w, RING + (~m & 1)),
                        .z = series->chebyshev && m < order - 2 ? own : NULL,
                        .l = r.inputs[m & 1],
                        .v = r.start && m < correlated_terms(w, series) ? basis(w, r.start, m)
                                                                        : NULL,
                        .y = m ? own : r.sum,
                        .scratch = matrix(w, SCRATCH)};
    if (m == order - 1) {
      p.a *= series->weight[order];
      p.x = r.inputs[order & 1];
    }
    if (m == order - 2 && series->chebyshev) p.c += series->weight[order];
    product(w, values, &p);
  }
}

/* Finds v_1 to v_last. */
static void expand_basis(const ad_rho_worker *w, const ad_rho_values *values, const ad_step *step,
                         int last, double *start) {
  const bool chebyshev = step->series->chebyshev;
  for (int m = 1; m <= last; m++) {
    ad_rho_product p = {.a = m > 1 ? ad_doubling(chebyshev) * step->scale : step->scale,
                        .x = basis(w, start, m - 1),
                        .z = chebyshev && m > 1 ? basis(w, start, m - 2) : NULL,
                        .y = basis(w, start, m),
                        .scratch = matrix(w, SCRATCH)};
    product(w, values, &p);
  }
}

/* How a part of the states is loaded. Lambda is never known to be Hermitian. */
static int state_part(ad_rho_step s, int part) { return s.parts == 1 ? AD_ONLY_PART : part; }

static void save(const ad_rho_worker *w, int parts, double *to) {
  layout_of(w)->isa->save(layout_of(w), matrix(w, PARTS), parts > 1 ? matrix(w, PARTS + 1) : NULL,
                          to);
}

static void carry(const ad_rho_worker *w, const ad_rho_values *values, const ad_step *step,
                  double *x) {
  for (int repeat = 0; repeat < step->repeats; repeat++)
    clenshaw(w, values, recurrence_of(step, x, x));
}

void ad_rho_advance(const ad_rho_worker *w, ad_rho_step s, const double *from, double *to) {
  layout_of(w)->isa->assemble(&w->forward, s.coefficients);
  for (int part = 0; part < s.parts; part++)
    layout_of(w)->isa->load(layout_of(w), from, 0, NULL, state_part(s, part),
                            matrix(w, PARTS + part));
  for (int part = 0; part < s.parts; part++) carry(w, &w->forward, s.step, matrix(w, PARTS + part));
  save(w, s.parts, to);
}

static void pull_back_series(const ad_rho_worker *w, const ad_step *step, const double *before,
                             int part, double *lambda) {
  int starts = BASIS + w->order;
  layout_of(w)->isa->load(layout_of(w), before, 0, NULL, part, matrix(w, starts));
  for (int repeat = 1; repeat < step->repeats; repeat++)
    clenshaw(w, &w->forward,
             recurrence_of(step, matrix(w, starts + repeat - 1), matrix(w, starts + repeat)));
  for (int repeat = step->repeats - 1; repeat >= 0; repeat--) {
    recurrence r = recurrence_of(step, lambda, lambda);
    r.start = matrix(w, starts + repeat);
    expand_basis(w, &w->forward, step, correlated_terms(w, step->series) - 1, r.start);
    clenshaw(w, &w->adjoint, r);
  }
}

/* Leaves the basis of mu, which is lambda divided by N(-B). So N(B) mu, the new lambda, is the old
 * one plus twice the odd terms. */
static void carry_by_rational(const ad_rho_worker *w, const ad_step *step, double *lambda,
                              double *mu) {
  const ad_series *numerator = &step->rational->numerator;
  clenshaw(w, &w->adjoint,
           (recurrence){&step->rational->inverse, step->scale, {lambda, lambda}, mu});
  expand_basis(w, &w->adjoint, step, (numerator->order - 1) | 1, mu);
  for (int m = 1; m <= numerator->order; m += 2)
    layout_of(w)->isa->add(layout_of(w), 2 * numerator->weight[m], basis(w, mu, m), lambda);
}

static void correlate_rational(const ad_rho_worker *w, const ad_step *step, const double *before,
                               const double *after, int part, double *mu) {
  const ad_series *numerator = &step->rational->numerator;
  double *even = matrix(w, BASIS + numerator->order),
         *odd = matrix(w, BASIS + numerator->order + 1);
  layout_of(w)->isa->load(layout_of(w), before, -1, after, part, even);
  layout_of(w)->isa->load(layout_of(w), before, 1, after, part, odd);
  clenshaw(w, &w->forward, (recurrence){numerator, step->scale, {even, odd}, .start = mu});
}

void ad_rho_pull_back(const ad_rho_worker *w, ad_rho_step s, const double *before,
                      const double *after, const double *source, double *lambda, double *gradient) {
  const ad_rho_isa *isa = layout_of(w)->isa;
  const bool rational = s.step->rational && !ad_rho_is_single(layout_of(w));
  isa->assemble(&w->adjoint, s.coefficients);
  if (gradient) isa->assemble(&w->forward, s.coefficients);
  for (int part = 0; part < s.parts; part++) {
    double *own = matrix(w, PARTS + part), *mu = matrix(w, BASIS + w->order);
    isa->load(layout_of(w), lambda, 1, source, part, own);
    if (rational) {
      carry_by_rational(w, s.step, own, mu);
      if (gradient) correlate_rational(w, s.step, before, after, state_part(s, part), mu);
    } else if (gradient)
      pull_back_series(w, s.step, before, state_part(s, part), own);
    else
      carry(w, &w->adjoint, s.step, own);
  }
  if (gradient) isa->contract(rational ? &w->forward : &w->adjoint, gradient);
  save(w, s.parts, lambda);
}

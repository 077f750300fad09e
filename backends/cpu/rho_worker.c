/* The recurrences of recurrence.h in real arithmetic. The spectrum is centred on zero, so a step
 * has no phase. With B = -i A, which keeps a matrix Hermitian, S_m = (-i)^m T_m(A) obeys S_(m+1) =
 * 2 B S_m + S_(m-1), and the step is sum_m weight_m S_m. */
#include "backends/cpu/rho_worker.h"
#include "backends/propagate/recurrence.h"
#include <stdlib.h>
#include <string.h>

/* The matrices: two Hermitian parts, two for w, one for jumps; then each v_m but the first, and the
 * start of each repeat. */
enum { PARTS, RING = PARTS + 2, SCRATCH = RING + 2, BASIS };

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
          first = place(NULL, forward, false, NULL);
  w->memory = ad_allocate_aligned(matrices + first + place(NULL, adjoint, true, NULL), error);
  if (!w->memory) return false;
  w->matrices = w->memory + margin;
  place(&w->forward, forward, false, w->memory + matrices);
  place(&w->adjoint, adjoint, true, w->memory + matrices + first);
  return true;
}

static double factor_of(const ad_step *step, bool doubled) {
  return doubled ? ad_doubling(step->series->chebyshev) * step->scale : step->scale;
}

static double *basis(const ad_rho_worker *w, double *start, int m) {
  return m ? matrix(w, BASIS + m - 1) : start;
}

/* The v_m, from v_0 on, that add to the gradient. */
static int correlated_terms(const ad_rho_worker *w, const ad_step *step) {
  return ad_rho_is_single(layout_of(w)) ? step->series->rough_order : step->series->order;
}

/* One repeat of a step, from x to y, which may be the same. Its terms are correlated with the basis
 * of `start`, if there is one. The highest w is a multiple of x, and is never formed. */
static void clenshaw(const ad_rho_worker *w, const ad_rho_values *values, const ad_step *step,
                     const double *x, double *y, double *start) {
  const ad_series *series = step->series;
  int order = series->order;
  for (int m = order - 1; m >= 0; m--) {
    double *own = matrix(w, RING + (m & 1));
    ad_rho_product p = {.a = factor_of(step, m > 0),
                        .c = series->weight[m],
                        .x = matrix(w, RING + (~m & 1)),
                        .z = series->chebyshev && m < order - 2 ? own : NULL,
                        .l = x,
                        .v = start && m < correlated_terms(w, step) ? basis(w, start, m) : NULL,
                        .y = m ? own : y,
                        .scratch = matrix(w, SCRATCH)};
    if (m == order - 1) {
      p.a *= series->weight[order];
      p.x = x;
    }
    if (m == order - 2 && series->chebyshev) p.c += series->weight[order];
    layout_of(w)->isa->product(values, &p);
  }
}

static void expand_basis(const ad_rho_worker *w, const ad_step *step, double *start) {
  for (int m = 1; m < correlated_terms(w, step); m++) {
    ad_rho_product p = {.a = factor_of(step, m > 1),
                        .x = basis(w, start, m - 1),
                        .z = step->series->chebyshev && m > 1 ? basis(w, start, m - 2) : NULL,
                        .y = basis(w, start, m),
                        .scratch = matrix(w, SCRATCH)};
    layout_of(w)->isa->product(&w->forward, &p);
  }
}

static void load(const ad_rho_worker *w, int parts, const double *from, const double *plus) {
  for (int part = 0; part < parts; part++)
    layout_of(w)->isa->load(layout_of(w), from, plus, part, matrix(w, PARTS + part));
}

static void save(const ad_rho_worker *w, int parts, double *to) {
  layout_of(w)->isa->save(layout_of(w), matrix(w, PARTS), parts > 1 ? matrix(w, PARTS + 1) : NULL,
                          to);
}

static void carry(const ad_rho_worker *w, const ad_rho_values *values, ad_rho_step s) {
  for (int part = 0; part < s.parts; part++)
    for (int repeat = 0; repeat < s.step->repeats; repeat++)
      clenshaw(w, values, s.step, matrix(w, PARTS + part), matrix(w, PARTS + part), NULL);
}

void ad_rho_advance(const ad_rho_worker *w, ad_rho_step s, const double *from, double *to) {
  layout_of(w)->isa->assemble(&w->forward, s.coefficients);
  load(w, s.parts, from, NULL);
  carry(w, &w->forward, s);
  save(w, s.parts, to);
}

static void correlate(const ad_rho_worker *w, const ad_step *step, const double *before, int part) {
  int starts = BASIS + w->order;
  layout_of(w)->isa->load(layout_of(w), before, NULL, part, matrix(w, starts));
  for (int repeat = 1; repeat < step->repeats; repeat++)
    clenshaw(w, &w->forward, step, matrix(w, starts + repeat - 1), matrix(w, starts + repeat),
             NULL);
  for (int repeat = step->repeats - 1; repeat >= 0; repeat--) {
    double *start = matrix(w, starts + repeat), *lambda = matrix(w, PARTS + part);
    expand_basis(w, step, start);
    clenshaw(w, &w->adjoint, step, lambda, lambda, start);
  }
}

void ad_rho_pull_back(const ad_rho_worker *w, ad_rho_step s, const double *before,
                      const double *source, double *lambda, double *gradient) {
  const ad_rho_isa *isa = layout_of(w)->isa;
  isa->assemble(&w->adjoint, s.coefficients);
  load(w, s.parts, lambda, source);
  if (gradient) {
    isa->assemble(&w->forward, s.coefficients);
    for (int part = 0; part < s.parts; part++) correlate(w, s.step, before, part);
    isa->contract(&w->adjoint, gradient);
  } else
    carry(w, &w->adjoint, s);
  save(w, s.parts, lambda);
}

/* Steps grow from where f first moves beyond round-off, until the estimates start to part again.
 * Coming from below, they cannot alias an oscillation or step over a feature. */
#include "qoc/numerics/difference.h"
#include <float.h>

#define GROWTH 3.7139 /* no simple ratio, so that round-off differs from one step to the next */
/* Shares of the size of f, between which its change over the first step should lie. */
#define LEAST_CHANGE 1e-11
#define MOST_CHANGE 1e-7
#define PARTED 1000 /* times the least error */
#define MOST_ERROR 1e-7
enum { MOST_RUNGS = 60, MOST_LEAPS = 40 };

/* One step of the ladder. */
typedef struct {
  double step;
  ad_matrix *quotient; /* NULL where f is not defined */
  double change, size; /* the largest entries of f(x +- step) - f(x), and of any of those three */
} rung;

typedef struct {
  const qoc_curve *curve;
  const ad_matrix *center;
  double size;
  ad_error *error;
} ladder;

static double distance(const ad_matrix *a, const ad_matrix *b, ad_error *error) {
  ad_matrix *difference = ad_matrix_sum(ad_c(1, 0), a, ad_c(-1, 0), b, error);
  double largest = difference ? ad_matrix_largest(difference) : INFINITY;
  ad_matrix_free(difference);
  return largest;
}

static rung rung_at(const ladder *l, double step) {
  const qoc_curve *f = l->curve;
  rung r = {(fabs(f->x) + step) - fabs(f->x), .change = INFINITY};
  ad_error own = {0};
  ad_matrix *above = f->at(r.step, f->data, &own),
            *below = above ? f->at(-r.step, f->data, &own) : NULL;
  if (own.status == AD_NO_MEMORY) ad_forward_error(l->error, &own);
  if (below && !own.status) {
    r.quotient = ad_matrix_sum(ad_c(1, 0), above, ad_c(-1, 0), below, l->error);
    ad_matrix_replace(&r.quotient, ad_matrix_scale(ad_c(0.5 / r.step, 0), r.quotient, l->error));
    r.change = fmax(distance(above, l->center, l->error), distance(below, l->center, l->error));
    r.size = fmax(l->size, fmax(ad_matrix_largest(above), ad_matrix_largest(below)));
  }
  ad_matrix_free(above);
  ad_matrix_free(below);
  return r;
}

/* 0 if f does not move at all. */
static double first_step(const ladder *l) {
  double x = fabs(l->curve->x), shortest = 1e-13 * x, step = 1e-11 * (x > 0 ? x : 1), leap = 0,
         longest_still = 0;
  for (int i = 0; i < MOST_LEAPS && !l->error->status; i++) {
    rung r = rung_at(l, step);
    ad_matrix_free(r.quotient);
    if (r.change <= MOST_CHANGE * l->size && r.change >= LEAST_CHANGE * l->size) return step;
    double next = r.change > MOST_CHANGE * l->size ? 0.01 : 100;
    if (next > 1) longest_still = step;
    if (next * leap == 1) return longest_still; /* f jumps, or ends */
    if (step * next < shortest) return shortest;
    step *= leap = next;
  }
  return leap > 1 ? 0 : step;
}

/* Richardson's extrapolation to a step of zero. */
static ad_matrix *extrapolate(const rung *rungs, qoc_stencil *stencil, ad_error *error) {
  ad_matrix *sum = ad_matrix_scale(ad_c(0, 0), rungs->quotient, error);
  stencil->pairs = QOC_MAX_PAIRS;
  for (int i = 0; i < QOC_MAX_PAIRS; i++) {
    double share = 1;
    for (int j = 0; j < QOC_MAX_PAIRS; j++)
      if (j != i) share /= 1 - pow(rungs[i].step / rungs[j].step, 2);
    stencil->steps[i] = rungs[i].step;
    stencil->weights[i] = share / (2 * rungs[i].step);
    ad_matrix_replace(&sum,
                      ad_matrix_sum(ad_c(1, 0), sum, ad_c(share, 0), rungs[i].quotient, error));
  }
  return sum;
}

static ad_matrix *climb(const ladder *l, double step, qoc_stencil *stencil) {
  rung rungs[QOC_MAX_PAIRS] = {0}, *top = &rungs[QOC_MAX_PAIRS - 1];
  ad_matrix *best = NULL, *last = NULL;
  double least = INFINITY, round_off = 0;
  for (int i = 0; i < MOST_RUNGS && !l->error->status; i++) {
    ad_matrix_free(rungs->quotient);
    for (rung *r = rungs; r < top; r++) r[0] = r[1];
    *top = rung_at(l, step * pow(GROWTH, i));
    if (!top->quotient) break;
    if (!rungs->quotient) continue;
    qoc_stencil own;
    ad_matrix *estimate = extrapolate(rungs, &own, l->error);
    double noise = DBL_EPSILON * rungs->size / rungs->step,
           error = fmax(noise, distance(estimate, last, l->error));
    ad_matrix_replace(&last, estimate);
    if (error > PARTED * least) break;
    if (!(error < least)) continue;
    ad_matrix_replace(&best, ad_shared_retain(estimate));
    *stencil = own;
    least = error;
    round_off = noise;
    if (error <= l->curve->enough * ad_matrix_largest(best) ||
        (rungs->change >= 0.1 * l->size && error <= 16 * noise))
      break;
  }
  for (rung *r = rungs; r <= top; r++) ad_matrix_free(r->quotient);
  ad_matrix_free(last);
  if (best && least > fmax(MOST_ERROR * ad_matrix_largest(best), 1e4 * round_off))
    ad_matrix_replace(&best, NULL);
  return best;
}

ad_matrix *qoc_differentiate(const qoc_curve *curve, qoc_stencil *stencil, ad_error *error) {
  ad_matrix *center = curve->at(0, curve->data, error), *slope = NULL;
  if (!center) return NULL;
  double size = ad_matrix_largest(center);
  ladder l = {curve, center, size > 1e-12 * curve->unit ? size : curve->unit, error};
  /* Over so long a step, the constant part of a line is lost and its slope is exact. */
  double step = curve->is_linear ? ldexp(1, 100 + ilogb(fmax(1, fabs(curve->x)))) : first_step(&l);
  *stencil = (qoc_stencil){0};
  if (curve->is_linear) {
    slope = rung_at(&l, step).quotient;
    *stencil = (qoc_stencil){1, {step}, {0.5 / step}};
  } else
    slope = step > 0 ? climb(&l, step, stencil) : ad_matrix_scale(ad_c(0, 0), center, error);
  ad_matrix_free(center);
  if (error->status) ad_matrix_replace(&slope, NULL);
  return slope;
}

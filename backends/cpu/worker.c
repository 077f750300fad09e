/* The recurrences of recurrence.h, with each term and its share of the gradient in one fused pass.
 * A rational step swaps their roles: lambda is expanded, and Clenshaw's runs on the states. */
#include "backends/cpu/worker.h"
#include "backends/propagate/recurrence.h"
#include <stdlib.h>
#include <string.h>

/* The panels: the current one, its two phased copies, zeros, two for w, two for the states around
 * a step; then each v_m, and the start of each repeat. */
enum { CURRENT, EVEN, ODD, ZEROS, RING, AROUND = RING + 2, POWERS = AROUND + 2 };
enum { FETCHED_DOUBLES = 512 }; /* the hardware follows longer runs by itself */

static double *panel(const ad_worker *w, int index) { return w->panels + index * w->pitch; }
static ad_layout layout_of(const ad_worker *w) { return w->forward.strips->layout; }

static double *place(ad_assembled *a, const ad_strips *strips, double *at) {
  int64_t padded = ad_ceil_div(strips->matrices, 8) * 8;
  *a = (ad_assembled){strips, at + padded, at};
  a->weights[0] = 1;
  strips->layout.isa->assemble(strips, strips->pattern_count, a->weights, a->values);
  return a->values + strips->value_count;
}

bool ad_worker_reserve(ad_worker *w, const ad_strips *forward, const ad_strips *adjoint,
                       int64_t dimension, int order, int repeats, ad_error *error) {
  if (w->memory && order <= w->order && repeats <= w->repeats) return true;
  order = AD_MAX(order, w->order);
  repeats = AD_MAX(repeats, w->repeats);
  free(w->memory);
  /* A strip may read up to a tile past either end of a panel, where it finds zeros. */
  int64_t tile = (int64_t)forward->layout.tile * forward->layout.isa->width,
          length = forward->tiles * tile;
  /* An odd number of cache lines between panels spreads them over the cache's sets. */
  int64_t pitch = 8 * (ad_ceil_div(length + tile, 8) | 1);
  *w = (ad_worker){
      .dimension = dimension, .length = length, .pitch = pitch, .order = order, .repeats = repeats};
  int64_t panels = tile + (POWERS + order + repeats) * w->pitch,
          totals = 8 * (int64_t)forward->matrices;
  int64_t sums = AD_MAX(forward->sum_count, adjoint->sum_count);
  int64_t operators =
      forward->value_count + adjoint->value_count + 2 * (int64_t)(forward->matrices + 8);
  int64_t phases = forward->spins ? 2 * dimension : 0;
  w->memory = ad_allocate_aligned(panels + sums + totals + operators + phases, error);
  if (!w->memory) return false;
  w->panels = w->memory + tile;
  w->sums = w->memory + panels;
  w->totals = w->sums + sums;
  w->gauge.phases = place(&w->adjoint, adjoint, place(&w->forward, forward, w->totals + totals));
  return true;
}

static void pack(const ad_worker *w, const double *states, int count, bool add, double *to) {
  if (!add && count < ad_states_per_panel(layout_of(w)))
    memset(to, 0, (size_t)w->length * sizeof *to);
  layout_of(w).isa->pack(w->forward.strips, states, count, add, to);
}

void ad_worker_load(ad_worker *w, const double *states, int count, bool add) {
  if (!add) w->packed = NULL;
  pack(w, states, count, add, panel(w, CURRENT));
}

void ad_worker_save(const ad_worker *w, double *states, int count) {
  layout_of(w).isa->unpack(w->forward.strips, panel(w, CURRENT), count, states);
}

void ad_worker_prefetch(const ad_worker *w, const double *states, int count) {
  for (int64_t i = 0, end = AD_MIN(2 * w->dimension * count, FETCHED_DOUBLES); i < end; i += 8)
    __builtin_prefetch(states + i, 0, 2);
}

static const ad_assembled *assemble(ad_worker *w, const ad_step *step, const double *coefficients,
                                    bool adjoint) {
  ad_assembled *a = adjoint && w->adjoint.strips != w->forward.strips ? &w->adjoint : &w->forward;
  double *weights = a->weights;
  int last = a->strips->matrices - 1;
  for (int k = 1; k < last; k++) weights[k] = coefficients[k - 1];
  weights[last] = -step->center;
  if (a->strips->spins)
    ad_assemble_spins(a->strips, weights, &w->gauge, a->values);
  else
    layout_of(w).isa->assemble(a->strips, a->strips->varied_count, weights, a->values);
  return a;
}

/* Spins are stepped in a gauge of the step's own. */
static void change_gauge(const ad_worker *w, bool enters, double *states) {
  if (w->forward.strips->spins)
    layout_of(w).isa->spins->rephase(w->forward.strips, &w->gauge, enters, states);
}

static void pack_in_gauge(const ad_worker *w, const double *states, int count, double *to) {
  pack(w, states, count, false, to);
  change_gauge(w, true, to);
}

static ad_recurrence recurrence_at(const ad_worker *w, const ad_step *step, int first_panel) {
  ad_recurrence r = ad_recurrence_of(step->series, step->scale, panel(w, first_panel), w->pitch);
  r.only_two = first_panel == RING;
  r.none = panel(w, ZEROS);
  return r;
}

static double doubled_scale(const ad_step *step) {
  return ad_doubling(step->series->chebyshev) * step->scale;
}

static ad_product product_of(const double *values, ad_series_term term, const double *l, double c,
                             const double *v, double *sums) {
  return (ad_product){values, term.x, term.z, l, v, term.a, c, term.y, sums};
}

/* One repeat of a step, from x to y, which may be the same. */
typedef struct {
  bool adjoint;
  const double *x;
  double *y;
  int correlated;      /* the powers, from v_0 on, that add to the gradient sums */
  const double *after; /* takes away the series in -A of this */
} sweep;

static void clenshaw(ad_worker *w, const ad_assembled *a, const ad_step *step, sweep s) {
  const ad_isa *isa = layout_of(w).isa;
  const ad_series *series = step->series;
  int order = series->order;
  const ad_recurrence ring = recurrence_at(w, step, RING);
  isa->open_series(w->length, &(ad_opening){step->phase, ad_signed_weight(series, order), s.adjoint,
                                            order & 1, s.x, s.after, panel(w, EVEN), panel(w, ODD),
                                            ad_vector_at(ring, order - 1)});
  /* A product multiplies c by a, and takes its phase from one of two copies of x. */
  const double undone = 1 / doubled_scale(step), *even = panel(w, EVEN), *odd = panel(w, ODD),
               *values = a->values, *powers = panel(w, POWERS);
  double *sums = w->sums;
  ad_product *p = w->products;
  for (int m = order - 1; m > 0; m--)
    *p++ = product_of(values, ad_clenshaw_term(ring, s.y, m), m & 1 ? odd : even,
                      ad_signed_weight(series, m) * undone,
                      m < s.correlated ? powers + m * ring.pitch : NULL, sums);
  *p = product_of(values, ad_clenshaw_term(ring, s.y, 0), even,
                  series->weight[0] * (1 / step->scale), s.correlated ? powers : NULL, sums);
  int plain = order - s.correlated;
  if (plain) isa->products(a->strips, w->products, plain);
  if (s.correlated) isa->products(a->strips, w->products + plain, s.correlated);
}

void ad_worker_step(ad_worker *w, const ad_step *step, const double *coefficients, bool adjoint) {
  const ad_assembled *a = assemble(w, step, coefficients, adjoint);
  change_gauge(w, true, panel(w, CURRENT));
  for (int repeat = 0; repeat < step->repeats; repeat++)
    clenshaw(w, a, step, (sweep){adjoint, panel(w, CURRENT), panel(w, CURRENT)});
  change_gauge(w, false, panel(w, CURRENT));
}

/* Finds v_1 to v_last from v_0 = `start`. */
static void expand_powers(ad_worker *w, const ad_assembled *a, const ad_step *step, int last,
                          const double *start) {
  const ad_recurrence basis = recurrence_at(w, step, POWERS);
  for (int m = 1; m <= last; m++)
    w->products[m - 1] = product_of(a->values, ad_basis_term(basis, start, m), NULL, 0, NULL, NULL);
  if (last) layout_of(w).isa->products(a->strips, w->products, last);
}

/* A sweep that correlates with the powers of `start`. */
static void correlate(ad_worker *w, const ad_assembled *a, const ad_step *step, const double *start,
                      sweep s) {
  layout_of(w).isa->scale(w->length, 1 / ad_doubling(step->series->chebyshev), start,
                          panel(w, POWERS));
  clenshaw(w, a, step, s);
}

static void pull_back_series(ad_worker *w, const ad_assembled *forward, const ad_assembled *adjoint,
                             const ad_step *step, const double *before, int count) {
  int starts = step->repeats == 1 ? POWERS : POWERS + w->order;
  int correlated = ad_is_single(layout_of(w).isa) ? step->series->rough_order : step->series->order;
  pack_in_gauge(w, before, count, panel(w, starts));
  for (int repeat = 1; repeat < step->repeats; repeat++)
    clenshaw(w, forward, step,
             (sweep){false, panel(w, starts + repeat - 1), panel(w, starts + repeat)});
  for (int repeat = step->repeats - 1; repeat >= 0; repeat--) {
    const double *start = panel(w, starts + repeat);
    expand_powers(w, forward, step, correlated - 1, start);
    correlate(w, adjoint, step, start,
              (sweep){true, panel(w, CURRENT), panel(w, CURRENT), correlated});
  }
}

/* Leaves the powers of lambda divided by the denominator. */
static void carry_by_rational(ad_worker *w, const ad_assembled *adjoint, const ad_step *step) {
  const ad_series *numerator = &step->rational->numerator;
  ad_step division = {&step->rational->inverse, .scale = step->scale, .phase = {1, 0}};
  clenshaw(w, adjoint, &division, (sweep){true, panel(w, CURRENT), panel(w, POWERS)});
  expand_powers(w, adjoint, step, numerator->order, panel(w, POWERS));
  layout_of(w).isa->close_series(w->length, &(ad_closing){numerator, step->phase, panel(w, POWERS),
                                                          w->pitch, panel(w, CURRENT)});
}

static void correlate_rational(ad_worker *w, const ad_assembled *forward, ad_step step,
                               const double *before, const double *after, int count) {
  double *late = panel(w, AROUND + w->turn), *early = panel(w, AROUND + !w->turn);
  if (w->packed != after) pack_in_gauge(w, after, count, late);
  pack_in_gauge(w, before, count, early);
  w->packed = w->forward.strips->spins ? NULL : before; /* the next step has another gauge */
  w->turn = !w->turn;
  step.series = &step.rational->numerator;
  /* The sum itself is zero, and goes over w_2, which nothing reads again. */
  double *unread = panel(w, RING + 1);
  correlate(w, forward, &step, panel(w, POWERS),
            (sweep){false, early, unread, step.series->order, late});
}

static void contract(ad_worker *w, const ad_strips *strips, double scale, double *gradient) {
  if (strips->spins)
    ad_contract_spins(strips, &w->gauge, scale, w->sums, gradient);
  else
    layout_of(w).isa->contract(strips, scale, w->sums, w->totals, gradient);
}

void ad_worker_pull_back(ad_worker *w, const ad_step *step, const double *coefficients,
                         const double *before, const double *after, int count, double *gradient) {
  if (!gradient && !step->rational) {
    ad_worker_step(w, step, coefficients, true);
    return;
  }
  const ad_assembled *adjoint = assemble(w, step, coefficients, true);
  change_gauge(w, true, panel(w, CURRENT));
  if (step->rational) carry_by_rational(w, adjoint, step);
  if (gradient) {
    const ad_assembled *forward =
        adjoint == &w->forward ? adjoint : assemble(w, step, coefficients, false);
    if (step->rational)
      correlate_rational(w, forward, *step, before, after, count);
    else
      pull_back_series(w, forward, adjoint, step, before, count);
    contract(w, (step->rational ? forward : adjoint)->strips, doubled_scale(step), gradient);
  }
  change_gauge(w, false, panel(w, CURRENT));
}

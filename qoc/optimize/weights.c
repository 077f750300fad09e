/* Each automatic weight starts where its term at its limit costs as much as the anchor (the
 * required infidelity) at its own. Between rounds of minimisation it is multiplied by a power of
 * how far it lags the anchor: the exponential method of multipliers, with a moving target. */
#include "qoc/optimize/weights.h"

#define WIDEST_CHANGE 1e9 /* from the first weight, either way */
#define PEAK_EMPHASIS 5   /* a soft peak understates the true one, and spreads its pull */

/* A term has two slots: one for its value, and one for its peak. */
static const qoc_cost_spec *cost_of(const qoc_terms *terms, int slot) {
  return terms->items[slot / 2].spec;
}
static double limit_of(const qoc_terms *terms, int slot) {
  return slot % 2 ? cost_of(terms, slot)->peak_below : cost_of(terms, slot)->below;
}
static bool is_automatic(const qoc_terms *terms, int slot) {
  return cost_of(terms, slot)->automatic && isfinite(limit_of(terms, slot));
}
static double scale_of(double limit) { return limit != 0 ? fabs(limit) : 1e-3; }

static double ratio_of(const qoc_terms *terms, const qoc_reading *readings, int slot) {
  double limit = limit_of(terms, slot),
         value = slot % 2 ? readings[slot / 2].peak : readings[slot / 2].value;
  if (isinf(limit)) return -INFINITY;
  double ratio = limit > 0 ? value / limit : 1 + (value - limit) / scale_of(limit);
  return value > limit ? fmax(ratio, 1 + 1e-15) : ratio;
}

double qoc_worst_ratio(const qoc_terms *terms, const qoc_reading *readings) {
  double worst = -INFINITY;
  for (int slot = 0; slot < 2 * terms->count; slot++)
    worst = fmax(worst, ratio_of(terms, readings, slot));
  return worst;
}

bool qoc_has_requirements(const qoc_terms *terms) {
  for (int slot = 0; slot < 2 * terms->count; slot++)
    if (isfinite(limit_of(terms, slot))) return true;
  return false;
}

bool qoc_has_automatic_weights(const qoc_terms *terms) {
  for (int i = 0; i < terms->count; i++)
    if (terms->items[i].spec->automatic) return true;
  return false;
}

/* The slot of the first required infidelity, or else of the first requirement. */
static int anchor_of(const qoc_terms *terms) {
  int anchor = -1;
  for (int slot = 2 * terms->count - 1, best_rank = 0; slot >= 0; slot--) {
    const qoc_cost_spec *cost = cost_of(terms, slot);
    const qoc_traits *traits = &terms->items[slot / 2].traits;
    int rank = isinf(limit_of(terms, slot)) || cost->weight <= 0 || (slot % 2 && !cost->automatic)
                   ? -1
                   : traits->is_infidelity && traits->reads == QOC_FINAL;
    if (rank >= best_rank) anchor = slot;
    best_rank = AD_MAX(best_rank, rank);
  }
  return anchor;
}

static double first_weight(const qoc_terms *terms, int slot) {
  if (!is_automatic(terms, slot))
    return slot % 2 || cost_of(terms, slot)->automatic ? 0 : cost_of(terms, slot)->weight;
  int anchor = anchor_of(terms);
  return (slot % 2 && slot != anchor ? PEAK_EMPHASIS : 1) * cost_of(terms, anchor)->weight *
         scale_of(limit_of(terms, anchor)) / scale_of(limit_of(terms, slot));
}

void qoc_first_weights(const qoc_terms *terms, double *weights) {
  for (int slot = 0; slot < 2 * terms->count; slot++) weights[slot] = first_weight(terms, slot);
}

bool qoc_rebalance(const qoc_terms *terms, const qoc_reading *readings, bool stalled,
                   double *weights) {
  if (!qoc_has_automatic_weights(terms)) return false;
  int anchor = anchor_of(terms);
  double pace = fmax(ratio_of(terms, readings, anchor), 0.7), fixed_cost = 0;
  for (int slot = 0; slot < 2 * terms->count; slot += 2)
    if (!cost_of(terms, slot)->automatic)
      fixed_cost += fabs(weights[slot] * readings[slot / 2].value);
  /* Terms with fixed weights can hold the anchor back; then all that is automatic gains on them. */
  bool outweighed = fixed_cost > (stalled ? 0.01 : 10) * weights[anchor] * pace *
                                     scale_of(limit_of(terms, anchor));
  double common = is_automatic(terms, anchor) && pace > 1 && outweighed ? 3 : 1;
  bool changed = false;
  for (int slot = 0; slot < 2 * terms->count; slot++) {
    if (!is_automatic(terms, slot)) continue;
    double ratio = ratio_of(terms, readings, slot),
           factor = fmin(fmax(fmax(ratio, 0) / pace, 0.5), 3);
    bool lags = ratio > 1 && factor > (stalled ? 1 : 1.3),
         leads = ratio < 1 && pace > 1 && factor < (stalled ? 1 : 0.7) &&
                 ratio > (stalled ? -INFINITY : 0.02);
    factor = slot == anchor ? 1 : lags ? fmax(factor, 1.5) : leads ? factor : 1;
    double first = first_weight(terms, slot),
           next = fmin(fmax(weights[slot] * factor * common, first / WIDEST_CHANGE),
                       first * WIDEST_CHANGE);
    changed |= next != weights[slot];
    weights[slot] = next;
  }
  return changed;
}

/* Requirements, and the multipliers that are found for them.
 *
 * Each automatic weight starts where its term at its limit costs as much as the anchor (the
 * required infidelity) at its own. Between rounds of minimisation it is multiplied by a power of
 * how far it lags the anchor: the exponential method of multipliers, with a moving target. */
#include "qoc/optimize/run.h"

#define WIDEST_CHANGE 1e9 /* from the first weight, either way */
#define PEAK_EMPHASIS 5   /* a soft peak understates the true one, and spreads its pull */

static double limit_of(const qoc_model *m, int slot) {
  return slot % 2 ? m->terms[slot / 2].peak_below : m->terms[slot / 2].below;
}
static bool is_automatic(const qoc_model *m, int slot) {
  return m->terms[slot / 2].automatic && isfinite(limit_of(m, slot));
}
static double scale_of(double limit) { return limit != 0 ? fabs(limit) : 1e-3; }

static double ratio_of(const qoc_model *m, const double *readings, int slot) {
  double limit = limit_of(m, slot),
         value = readings[slot / 2 * QOC_READINGS + (slot % 2 ? QOC_PEAK : QOC_VALUE)];
  if (isinf(limit)) return -INFINITY;
  double ratio = limit > 0 ? value / limit : 1 + (value - limit) / scale_of(limit);
  return value > limit ? fmax(ratio, 1 + 1e-15) : ratio;
}

double qoc_worst_ratio(const qoc_model *m, const double *readings) {
  double worst = -INFINITY;
  for (int slot = 0; slot < 2 * m->term_count; slot++)
    worst = fmax(worst, ratio_of(m, readings, slot));
  return worst;
}

bool qoc_has_requirements(const qoc_model *m) {
  for (int slot = 0; slot < 2 * m->term_count; slot++)
    if (isfinite(limit_of(m, slot))) return true;
  return false;
}

bool qoc_has_automatic_weights(const qoc_model *m) {
  for (int i = 0; i < m->term_count; i++)
    if (m->terms[i].automatic) return true;
  return false;
}

/* The slot of the first required infidelity, or else of the first requirement. */
static int anchor_of(const qoc_model *m) {
  int anchor = -1;
  for (int slot = 2 * m->term_count - 1, best_rank = 0; slot >= 0; slot--) {
    const qoc_term *term = &m->terms[slot / 2];
    int rank = isinf(limit_of(m, slot)) || term->weight <= 0 || (slot % 2 && !term->automatic)
                   ? -1
                   : term->phase && term->type->kind == QOC_FINAL;
    if (rank >= best_rank) anchor = slot;
    best_rank = AD_MAX(best_rank, rank);
  }
  return anchor;
}

static double first_weight(const qoc_model *m, int slot) {
  if (!is_automatic(m, slot))
    return slot % 2 || m->terms[slot / 2].automatic ? 0 : m->terms[slot / 2].weight;
  int anchor = anchor_of(m);
  return (slot % 2 && slot != anchor ? PEAK_EMPHASIS : 1) * m->terms[anchor / 2].weight *
         scale_of(limit_of(m, anchor)) / scale_of(limit_of(m, slot));
}

void qoc_first_weights(const qoc_model *m, double *weights) {
  for (int slot = 0; slot < 2 * m->term_count; slot++) weights[slot] = first_weight(m, slot);
}

bool qoc_rebalance(const qoc_model *m, const double *readings, bool stalled, double *weights) {
  if (!qoc_has_automatic_weights(m)) return false;
  int anchor = anchor_of(m);
  double pace = fmax(ratio_of(m, readings, anchor), 0.7), fixed_cost = 0;
  for (int slot = 0; slot < 2 * m->term_count; slot += 2)
    if (!m->terms[slot / 2].automatic)
      fixed_cost += fabs(weights[slot] * readings[slot / 2 * QOC_READINGS + QOC_VALUE]);
  /* Terms with fixed weights can hold the anchor back; then all that is automatic gains on them. */
  bool outweighed =
      fixed_cost > (stalled ? 0.01 : 10) * weights[anchor] * pace * scale_of(limit_of(m, anchor));
  double common = is_automatic(m, anchor) && pace > 1 && outweighed ? 3 : 1;
  bool changed = false;
  for (int slot = 0; slot < 2 * m->term_count; slot++) {
    if (!is_automatic(m, slot)) continue;
    double ratio = ratio_of(m, readings, slot), factor = fmin(fmax(fmax(ratio, 0) / pace, 0.5), 3);
    bool lags = ratio > 1 && factor > (stalled ? 1 : 1.3),
         leads = ratio < 1 && pace > 1 && factor < (stalled ? 1 : 0.7) &&
                 ratio > (stalled ? -INFINITY : 0.02);
    factor = slot == anchor ? 1 : lags ? fmax(factor, 1.5) : leads ? factor : 1;
    double first = first_weight(m, slot),
           next = fmin(fmax(weights[slot] * factor * common, first / WIDEST_CHANGE),
                       first * WIDEST_CHANGE);
    changed |= next != weights[slot];
    weights[slot] = next;
  }
  return changed;
}

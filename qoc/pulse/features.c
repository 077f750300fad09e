#include "qoc/pulse/features.h"

enum {
  FEW_SUBSTEPS = 16,
  LEAST_GAIN = 4,
  MOST_CUTS = 128,
  HALVES_A_FEATURE = 400,
  BISECTIONS = 46
};
#define SHARE_A_CUT (1.0 / 64) /* of the slack */
#define SLOW_SUBSTEPS 1000

/* Places within a step. All steps are cut alike, so that their sub-steps form one array. */
typedef struct {
  double places[MOST_CUTS];
  int count, most;
} cuts;

static bool is_seen(qoc_quadrature *q, double step, double from, double to) {
  return qoc_quadrature_error(q, (step + from) * q->dt, (to - from) * q->dt) <=
         SHARE_A_CUT * qoc_quadrature_slack(q);
}

/* Cuts off the longest interval that the nodes can see, again and again. */
static bool cut_substep(qoc_quadrature *q, double step, double from, double end, cuts *out) {
  while (!is_seen(q, step, from, end)) {
    if (out->count == out->most || q->halves > q->most_halves) return false;
    double good = from, bad = end;
    for (int i = 0; i < BISECTIONS; i++) {
      double middle = (good + bad) / 2;
      *(is_seen(q, step, from, middle) ? &good : &bad) = middle;
    }
    if (good == from) return false;
    out->places[out->count++] = from = good;
  }
  return true;
}

static bool cut_mesh(const qoc_timescales *s, const qoc_mesh *mesh, cuts *out) {
  const qoc_grid *grid = s->drive->grid;
  QOC_FOR(qoc_timed_signal, signal, s->signals) {
    qoc_quadrature q = qoc_open_quadrature(signal, grid, s->spec->free_start, s->stack);
    q.most_halves = HALVES_A_FEATURE;
    for (int64_t step = 0; step < grid->steps; step++)
      for (int64_t i = 0; i < mesh->substeps; i++) {
        double edges[2];
        qoc_substep_edges(mesh, i, 1, edges);
        if (!cut_substep(&q, (double)step, edges[0], edges[1], out)) return false;
      }
    signal->peak_area = q.seen;
  }
  return true;
}

/* In a step; or infinity. */
static double substeps_for(const qoc_timescales *s, const qoc_partition *partition,
                           const double *free_values, qoc_resolution *least, ad_error *error) {
  return qoc_resolve(s, partition, free_values, least, error)
             ? (double)qoc_mesh_of(partition, qoc_refinement_for(least->split)).substeps
             : INFINITY;
}

/* Cuts are of no use if the free parameters move the features away from them. */
static bool stays_within(const qoc_timescales *s, const qoc_partition *partition, double most) {
  double moved[QOC_MAX_FREE];
  for (int f = 0; f < s->spec->keys.free.count; f++) {
    const double *bounds = s->spec->keys.free.items[f].bounds.items;
    moved[f] = bounds[0] + 0.6180339887498949 * (bounds[1] - bounds[0]);
  }
  return !s->spec->keys.free.count ||
         substeps_for(s, partition, moved, &(qoc_resolution){0}, &(ad_error){0}) <= most;
}

/* Looks for the coarsest even mesh that a few cuts complete, in under `most` sub-steps a step. */
static double try_cuts(const qoc_timescales *s, qoc_partition *partition, double most,
                       qoc_resolution *least, const qoc_context *c) {
  for (int64_t split = 1;; split *= 2) {
    qoc_mesh mesh = qoc_mesh_of(partition, qoc_refinement_for(split));
    cuts found = {.most = (int)fmin(MOST_CUTS, most - (double)mesh.substeps)};
    if (found.most < 1) return INFINITY;
    if (!cut_mesh(s, &mesh, &found)) continue;
    qoc_partition cut = *partition;
    if (!found.count || !qoc_cut_partition(&cut, found.places, found.count, c)) return INFINITY;
    cut.shortest = fmin(cut.longest, partition->longest / (double)split);
    qoc_resolution own;
    double substeps = substeps_for(s, &cut, s->spec->free_start, &own, &(ad_error){0});
    if (substeps > most || !stays_within(s, &cut, most)) return INFINITY;
    *partition = cut;
    *least = own;
    return substeps;
  }
}

bool qoc_resolve_features(const qoc_timescales *s, qoc_partition *partition, qoc_resolution *least,
                          const qoc_context *c) {
  ad_error refusal = {0};
  double substeps = substeps_for(s, partition, s->spec->free_start, least, &refusal),
         limit = (double)qoc_substep_limit(c->grid) / (double)c->grid->steps;
  if (substeps > FEW_SUBSTEPS && s->signals.count)
    substeps = fmin(substeps, try_cuts(s, partition, fmin(limit, substeps / LEAST_GAIN), least, c));
  if (isinf(substeps)) return ad_forward_error(c->error, &refusal);
  if (substeps > SLOW_SUBSTEPS)
    qoc_warn(c->warnings, c->error,
             "the signals and carriers need over %.0f sub-steps in each step, which is slow: was a "
             "frequency typed in another unit?",
             substeps);
  return qoc_ok(c);
}

#include "qoc/pulse/resolve.h"
#include "qoc/expr/spread.h"

#define GENTLE_PHASE 0.5 /* of a carrier in a step, for which the fourth order may do */
#define RISES_A_SUBSTEP 1.5
/* A stage of the sixth order runs backwards, and would blow up what decays far faster. */
#define MOST_DECAY 20

static bool is_within_limit(const qoc_grid *grid, const qoc_partition *partition, double split) {
  double most = (double)qoc_substep_limit(grid) / (double)grid->steps;
  return split <= most &&
         (double)qoc_mesh_of(partition, qoc_refinement_for((int64_t)split)).substeps <= most;
}

/* `cause` is the place to blame if `needed` sub-steps in a whole step are too many. */
static bool demand(const qoc_grid *grid, const qoc_partition *partition, double needed,
                   const qoc_place *cause, qoc_resolution *least, ad_error *error) {
  double split = fmax(1, ceil(needed * partition->longest));
  if (!is_within_limit(grid, partition, split))
    return qoc_refuse(
        cause, error,
        "cannot be resolved within the limit of %lld sub-steps: was it typed in another unit?",
        (long long)qoc_substep_limit(grid));
  least->split = AD_MAX(least->split, (int64_t)split);
  least->brisk |= 2 * QOC_WIDEST_PHASE * needed > GENTLE_PHASE;
  return true;
}

static bool resolve_drive(const qoc_spec *spec, const qoc_drive *drive,
                          const qoc_partition *partition, const double *free_values,
                          qoc_resolution *least, ad_error *error) {
  const qoc_grid *grid = drive->grid;
  double dt = qoc_duration_with(grid, free_values) / (double)grid->steps;
  for (int k = 0; k < drive->control_count; k++) {
    const qoc_filter *filter = &drive->filters[k];
    const qoc_control *c = &drive->controls[k];
    if (filter->varies &&
        !demand(grid, partition, filter->rise > 0 ? 1 / (RISES_A_SUBSTEP * filter->rise) : 0,
                filter->spec->at, least, error))
      return false;
    for (int i = 0; i < c->columns / 2; i++)
      if (!demand(grid, partition,
                  fabs(c->frequencies->tensor.data[i]) * dt / (2 * QOC_WIDEST_PHASE),
                  spec->keys.controls.items[k].carriers.items[i].at, least, error))
        return false;
  }
  return true;
}

/* `trouble` is where the last mesh failed, in steps. The next is tried there first. */
static bool mesh_resolves(qoc_quadrature *q, const qoc_mesh *mesh, int64_t steps, double *trouble) {
  int64_t substeps = mesh->substeps, count = steps * substeps,
          first = (int64_t)(*trouble * (double)substeps);
  double total = 0;
  q->rough = false;
  for (int64_t i = 0; i < count; i++) {
    int64_t step = (first + i) % count / substeps;
    double edges[2];
    qoc_substep_edges(mesh, (first + i) % substeps, 1, edges);
    total +=
        qoc_quadrature_error(q, ((double)step + edges[0]) * q->dt, (edges[1] - edges[0]) * q->dt);
    if (total <= qoc_quadrature_slack(q)) continue;
    *trouble = (double)step + edges[0];
    return false;
  }
  return true;
}

static bool refuse_signal(qoc_quadrature *q, const qoc_grid *grid, double t, ad_error *error) {
  const qoc_source *source = q->signal->expression->source;
  /* Just past `t`, so that a single point, as that of sin(t)/t, is not taken for the cause. */
  if (isnan(qoc_enclose_signal(q, t + 1e-7 * q->dt, 0).scalar.re))
    return qoc_refuse(source->at, error,
                      "the signal \"%.60s\", or a part of it, is not finite near t = %.6g (exp "
                      "overflows past 709)",
                      source->text, t);
  return qoc_refuse(source->at, error,
                    "the signal \"%.60s\" cannot be resolved within the limit of %lld sub-steps: "
                    "near t = %.6g it is too fast, too rough or not finite",
                    source->text, (long long)qoc_substep_limit(grid), t);
}

static bool resolve_signal(qoc_quadrature q, const qoc_grid *grid, const qoc_partition *partition,
                           qoc_resolution *least, ad_error *error) {
  double trouble = 0;
  for (; is_within_limit(grid, partition, (double)least->split);
       least->split += 1 + least->split / 8) {
    qoc_mesh mesh = qoc_mesh_of(partition, qoc_refinement_for(least->split));
    if (!mesh_resolves(&q, &mesh, grid->steps, &trouble)) continue;
    least->rough |= q.rough;
    return true;
  }
  return refuse_signal(&q, grid, trouble * q.dt, error);
}

bool qoc_resolve(const qoc_timescales *s, const qoc_partition *partition, const double *free_values,
                 qoc_resolution *least, ad_error *error) {
  const qoc_grid *grid = s->drive->grid;
  *least = (qoc_resolution){1, .rough = partition->shortest > 0};
  if (!resolve_drive(s->spec, s->drive, partition, free_values, least, error)) return false;
  QOC_FOR(const qoc_timed_signal, signal, s->signals)
    if (!resolve_signal(qoc_open_quadrature(signal, grid, free_values, s->stack), grid, partition,
                        least, error))
      return false;
  double decay =
      s->decay * partition->longest * qoc_duration_with(grid, free_values) / (double)grid->steps;
  if (partition->curves)
    least->split = AD_MAX(least->split, (int64_t)ceil(fmin(decay / MOST_DECAY, QOC_MAX_SUBSTEPS)));
  return true;
}

#include "qoc/pulse/resolve.h"
#include "qoc/expr/spread.h"

/* Where disc arithmetic cannot vouch for a sub-step, its quadrature is compared with one that
 * bisects until it can. Such errors may add up to this share of the integral of its modulus. */
#define QUADRATURE_TOLERANCE 1e-9
#define GENTLE_PHASE 0.5 /* of a carrier in a step, for which the fourth order may do */
#define RISES_A_SUBSTEP 1.5
enum { DEEPEST = 36, MOST_HALVES = 2000, SIZE_SAMPLES = 256 };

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
    return qoc_refuse(cause, error, "cannot be resolved within the limit of %lld sub-steps",
                      (long long)qoc_substep_limit(grid));
  least->split = AD_MAX(least->split, (int64_t)split);
  least->brisk |= 2 * QOC_WIDEST_PHASE * needed > GENTLE_PHASE;
  return true;
}

bool qoc_resolve_drive(const qoc_spec *spec, const qoc_drive *drive, const qoc_partition *partition,
                       const double *free_values, qoc_resolution *least, ad_error *error) {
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

typedef struct {
  const qoc_expression *signal;
  qoc_bindings bindings;
  qoc_value *stack;
  qoc_mesh mesh;
  int64_t steps;
  double dt, size; /* the integral of its modulus, but for narrow features */
  double trouble;  /* the time at which the last scan failed, where the next begins */
  int halves;
  bool rough;
} scan;

/* The integrals of a signal, and of it times the time from the middle of a sub-step. */
typedef struct {
  ad_complex area, moment;
} integrals;

static qoc_value enclose(scan *s, double t, double radius) {
  s->bindings.t = t;
  s->bindings.t_radius = radius;
  return qoc_enclose(s->signal, &s->bindings, s->stack);
}

static bool is_slow(scan *s, double start, double length) {
  return !enclose(s, start + length / 2, length / 2).spread.fast;
}

static void add_gauss(scan *s, double start, double length, double middle, double sign,
                      integrals *sum) {
  const qoc_scheme *scheme = &s->mesh.scheme;
  for (int node = 0; node < scheme->node_count; node++) {
    double t = start + length * scheme->nodes[node];
    ad_complex part =
        ad_cscale(sign * length * scheme->node_weights[node], enclose(s, t, 0).scalar);
    sum->area = ad_cadd(sum->area, part);
    sum->moment = ad_cadd(sum->moment, ad_cscale(t - middle, part));
  }
}

/* Bisects to where the signal is slow. A point at which it never is holds too little to count. */
static void add_bisected(scan *s, double start, double length, double middle, int depth,
                         integrals *sum) {
  bool is_point = depth == DEEPEST || length < 1e-13 * start;
  s->rough |= is_point;
  if (is_point || ++s->halves > MOST_HALVES) return;
  bool slow = depth && is_slow(s, start, length);
  for (int half = 0; half < 2; half++)
    if (slow)
      add_gauss(s, start + half * length / 2, length / 2, middle, 1, sum);
    else
      add_bisected(s, start + half * length / 2, length / 2, middle, depth + 1, sum);
}

/* Adds the area that it finds to `seen`. */
static double error_on(scan *s, double start, double length, double *seen) {
  if (is_slow(s, start, length)) return 0;
  integrals difference = {0};
  s->halves = 0;
  add_bisected(s, start, length, start + length / 2, 0, &difference);
  *seen += ad_cabs(difference.area);
  add_gauss(s, start, length, start + length / 2, -1, &difference);
  return s->halves > MOST_HALVES ? INFINITY
                                 : ad_cabs(difference.area) + ad_cabs(difference.moment) / length;
}

static bool mesh_resolves(scan *s) {
  int64_t substeps = s->mesh.substeps, count = s->steps * substeps,
          first = (int64_t)(s->trouble / s->dt * (double)substeps);
  double total = 0, seen = 0;
  s->rough = false;
  for (int64_t i = 0; i < count; i++) {
    int64_t step = (first + i) % count / substeps;
    double edges[2];
    qoc_substep_edges(&s->mesh, (first + i) % substeps, 1, edges);
    double start = ((double)step + edges[0]) * s->dt;
    total += error_on(s, start, (edges[1] - edges[0]) * s->dt, &seen);
    if (isfinite(total) && total <= QUADRATURE_TOLERANCE * fmax(s->size, seen)) continue;
    s->trouble = start;
    return false;
  }
  return true;
}

/* At times in the golden ratio, which no carrier shares. */
static double sampled_size(scan *s) {
  double sum = 0, duration = s->dt * (double)s->steps;
  for (int i = 1; i <= SIZE_SAMPLES; i++)
    sum += fmax(0, ad_cabs(enclose(s, duration * fmod(i * 0.6180339887498949, 1), 0).scalar));
  return duration * sum / SIZE_SAMPLES;
}

bool qoc_resolve_signal(const qoc_grid *grid, const qoc_partition *partition,
                        const qoc_expression *signal, const qoc_bindings *bindings,
                        qoc_value *stack, qoc_resolution *least, ad_error *error) {
  scan s = {signal, *bindings, stack, .steps = grid->steps,
            qoc_duration_with(grid, bindings->free) / (double)grid->steps};
  s.size = sampled_size(&s);
  bool resolved = false;
  for (int64_t split = least->split; !resolved && is_within_limit(grid, partition, (double)split);
       split += 1 + split / 8) {
    s.mesh = qoc_mesh_of(partition, qoc_refinement_for(split));
    least->split = split;
    resolved = mesh_resolves(&s);
  }
  least->rough |= s.rough;
  return resolved ||
         qoc_refuse(
             signal->source->at, error,
             "the signal \"%.60s\" cannot be resolved within the limit of %lld sub-steps: near "
             "t = %.6g it is too fast, jumps within a step or is not finite",
             signal->source->text, (long long)qoc_substep_limit(grid), s.trouble);
}

/* A signal's tree is run on discs around each sub-step and around what its controls do there. It
 * must be slow on half the sub-steps of each step. The others hold a kink, or are near one. */
#include "qoc/pulse/swings.h"
#include "qoc/pulse/magnus.h"

#define BEYOND_NODES 1.2 /* the outer nodes span only 86% of a sub-step */
#define STILL 1e-9       /* of a control's largest value */

typedef struct {
  double *values; /* [steps, nodes], or [steps] if it is held */
  int64_t nodes;
  double largest;
} course;

typedef struct {
  const qoc_timescales *scales;
  const double *free_values;
  qoc_mesh mesh;
  course *courses;
  double *centers, *radii;
} survey;

static bool read_courses(survey *s, ad_var held, ad_var free) {
  const qoc_drive *drive = s->scales->drive;
  qoc_nodes nodes;
  const ad_var *controls = qoc_nodes_of(&s->mesh, drive->grid->steps, held.tape, &nodes)
                               ? qoc_record_within(drive, &nodes, held, free)
                               : NULL;
  for (int k = 0; controls && k < drive->control_count; k++) {
    ad_type type = ad_type_of(controls[k]);
    course *c = &s->courses[k];
    *c = (course){ad_keep_host(held.tape, (double)ad_bytes(type)), type.shape[1]};
    if (!c->values || !ad_read(controls[k], c->values)) return false;
    for (int64_t i = 0; i < ad_size(type); i++) c->largest = fmax(c->largest, fabs(c->values[i]));
  }
  return controls != NULL;
}

static void enclose_controls(const survey *s, int64_t step, int64_t substep) {
  for (int k = 0; k < s->scales->drive->control_count; k++) {
    const course *c = &s->courses[k];
    int count = c->nodes > 1 ? s->mesh.scheme.node_count : 1;
    const double *values = c->values + step * c->nodes + (c->nodes > 1 ? substep * count : 0);
    double low = *values, high = *values;
    for (int i = 1; i < count; i++) {
      low = fmin(low, values[i]);
      high = fmax(high, values[i]);
    }
    s->centers[k] = low / 2 + high / 2;
    s->radii[k] = high - low > STILL * c->largest ? BEYOND_NODES * (high - low) / 2 : 0;
  }
}

/* The sub-steps of a step on which the signal is fast. */
static int64_t count_fast(const survey *s, const qoc_timed_signal *signal, int64_t step) {
  const qoc_grid *grid = s->scales->drive->grid;
  double moved[QOC_MAX_FREE], dt = qoc_duration_with(grid, s->free_values) / (double)grid->steps;
  qoc_bindings b = qoc_bindings_of(signal, s->free_values, moved);
  b.controls = s->centers;
  b.control_radii = s->radii;
  int64_t count = 0;
  for (int64_t i = 0; i < s->mesh.substeps; i++) {
    double edges[2];
    qoc_substep_edges(&s->mesh, i, 1, edges);
    enclose_controls(s, step, i);
    b.t = ((double)step + (edges[0] + edges[1]) / 2) * dt;
    b.t_radius = (edges[1] - edges[0]) / 2 * dt;
    qoc_value value = qoc_enclose(signal->expression, &b, s->scales->stack);
    count += value.spread.fast && !isnan(value.scalar.re); /* which the tape will report */
  }
  return count;
}

/* NULL if there is none. */
static const qoc_timed_signal *find_unresolved(const survey *s, bool *rough) {
  *rough = false;
  QOC_FOR(const qoc_timed_signal, signal, s->scales->driven)
    for (int64_t step = 0; step < s->scales->drive->grid->steps; step++) {
      int64_t fast = count_fast(s, signal, step);
      if (2 * fast > s->mesh.substeps) return signal;
      *rough |= fast > 0;
    }
  return NULL;
}

static bool refuse(const qoc_source *signal, const qoc_grid *grid, ad_error *error) {
  ad_fail(
      error, AD_INVALID,
      "with this pulse, the signal \"%.60s\" cannot be resolved within the limit of %lld sub-steps",
      signal->text, (long long)qoc_substep_limit(grid));
  return qoc_locate_key(signal->at, error);
}

bool qoc_resolve_swings(const qoc_timescales *scales, const qoc_partition *partition, ad_var held,
                        ad_var free, const double *free_values, qoc_resolution *least) {
  ad_tape *tape = held.tape;
  const qoc_grid *grid = scales->drive->grid;
  int controls = scales->drive->control_count;
  survey s = {scales, free_values, .courses = ad_keep_host(tape, (double)controls * sizeof(course)),
              .centers = ad_keep_host(tape, 16.0 * controls)};
  if (!s.courses || !s.centers) return false;
  s.radii = s.centers + controls;
  for (const qoc_timed_signal *unresolved = NULL;; least->split += 1 + least->split / 2) {
    s.mesh = qoc_mesh_of(partition, qoc_refinement_for(least->split));
    if (unresolved && s.mesh.substeps > qoc_substep_limit(grid) / grid->steps)
      return refuse(unresolved->expression->source, grid, &tape->error);
    if (!read_courses(&s, held, free)) return false;
    bool rough;
    unresolved = find_unresolved(&s, &rough);
    if (unresolved) continue;
    least->rough |= rough;
    return true;
  }
}

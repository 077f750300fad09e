/* A Magnus step is a linear map from the coefficients at its nodes to those of its exponentials, so
 * all of this is ordinary ops ahead of evolve. docs/theory.md has the schemes. */
#include "qoc/pulse/magnus.h"
#include "ops/join.h"
#include "ops/toolkit.h"
#include "qoc/pulse/merging.h"

/* The same sub-steps of some consecutive steps. */
typedef struct {
  qoc_nodes nodes;
  int64_t substeps;
  const double *edges;
} patch;

static bool open_patch(patch *p, const qoc_mesh *mesh, int64_t first, ad_tape *tape) {
  const qoc_scheme *scheme = &mesh->scheme;
  p->nodes.count = p->substeps * scheme->node_count;
  double *edges = ad_keep_host(tape, 8 * (double)(p->substeps + 1 + p->nodes.count));
  if (!edges) return false;
  double *places = edges + p->substeps + 1;
  p->edges = edges;
  p->nodes.places = places;
  qoc_substep_edges(mesh, first, p->substeps, edges);
  for (int64_t i = 0; i < p->substeps; i++)
    for (int node = 0; node < scheme->node_count; node++)
      *places++ = edges[i] + scheme->nodes[node] * (edges[i + 1] - edges[i]);
  return true;
}

static ad_var filled(ad_tape *tape, int64_t rows, int64_t columns, double value) {
  double *data = ad_keep_host(tape, 8 * (double)(rows * columns));
  for (int64_t i = 0; data && i < rows * columns; i++) data[i] = value;
  return ad_constant(tape, (ad_type){AD_REAL, 2, {rows, columns}}, data);
}

static ad_var node_times(const qoc_grid *grid, const qoc_nodes *nodes, ad_var free) {
  ad_var starts, offsets;
  qoc_record_times(grid, nodes, free, &starts, &offsets);
  return ad_add(starts, offsets);
}

/* Each coefficient as [steps, nodes], or [steps, 1] if it is held; and then the drift's. */
static ad_var *at_nodes(const qoc_stepping *stepping, const qoc_nodes *nodes, ad_var held,
                        ad_var free) {
  const qoc_schedule *s = stepping->schedule;
  ad_var *out = ad_keep_host(held.tape, (s->count + 1.0) * sizeof *out), signal = {0};
  const ad_var *controls = qoc_record_within(stepping->drive, nodes, held, free);
  if (!out || !controls) return NULL;
  qoc_bindings bindings = {s->varied, .recorded_free = free,
                           .recorded_controls = qoc_for_signals(s, controls)};
  if (s->varies) bindings.recorded_t = node_times(s->grid, nodes, free);
  out[s->count] = filled(held.tape, nodes->steps, 1, 1);
  for (int i = 0; i < s->count; i++) {
    const qoc_factors *f = &s->factors[i];
    ad_var c = f->control >= 0 ? controls[f->control] : out[s->count];
    if (f->free_parameter >= 0)
      c = ad_mul(c, ad_shift(ad_at(free, 0, f->free_parameter), -s->free_start[f->free_parameter]));
    out[i] = f->signal ? ad_mul(c, qoc_record_signal(s, i, &bindings, &signal)) : c;
  }
  return out;
}

/* One number for each exponential: its sub-step's length, times its share of that if `shared`. */
static ad_var lengths_of(const qoc_scheme *scheme, const patch *p, bool shared, ad_tape *tape) {
  int64_t count = p->substeps * scheme->stages;
  double *lengths = ad_keep_host(tape, 8 * (double)count), *next = lengths;
  for (int64_t i = 0; lengths && i < p->substeps; i++)
    for (int stage = 0; stage < scheme->stages; stage++)
      *next++ = (p->edges[i + 1] - p->edges[i]) * (shared ? scheme->lengths[stage] : 1);
  return ad_constant(tape, (ad_type){AD_REAL, 1, {count}}, lengths);
}

static ad_var rows_of_patch(const qoc_stepping *stepping, const patch *p, ad_var held,
                            ad_var free) {
  const qoc_scheme *scheme = &stepping->mesh->scheme;
  ad_tape *tape = held.tape;
  ad_var *columns = at_nodes(stepping, &p->nodes, held, free);
  if (!columns) return ad_failed(tape);
  ad_var lengths = lengths_of(scheme, p, false, tape), shares = lengths_of(scheme, p, true, tape),
         weights = ad_constant(tape, (ad_type){AD_REAL, 2, {scheme->node_count, scheme->stages}},
                               scheme->weights);
  int count = stepping->schedule->count + 1;
  for (int i = 0; i < count; i++) {
    ad_var c = columns[i];
    if (ad_type_of(c).shape[1] == 1)
      c = ad_mul(c, shares);
    else {
      c = ad_matmul(ad_reshape(c, AD_SHAPE(-1, scheme->node_count)), weights);
      c = ad_mul(ad_reshape(c, AD_SHAPE(p->nodes.steps, -1)), lengths);
    }
    columns[i] = ad_reshape(c, AD_SHAPE(-1, 1));
  }
  return qoc_require_balance(stepping->schedule, ad_join(columns, count, 1), p->nodes.first_step,
                             p->substeps * scheme->stages);
}

/* The input is the drive, and then any free parameters. */
static ad_var record_rows(ad_var input, int64_t first, int64_t count, const void *data) {
  const qoc_stepping *stepping = data;
  const qoc_grid *grid = stepping->drive->grid;
  const qoc_mesh *mesh = stepping->mesh;
  int64_t samples = grid->steps * stepping->drive->columns, all = ad_size(ad_type_of(input)),
          stages = mesh->scheme.stages, end = ad_ceil_div(first + count, stages);
  ad_var held = ad_reshape(ad_slice(input, 0, 0, samples), AD_SHAPE(grid->steps, -1)),
         free = all > samples ? ad_slice(input, 0, samples, all) : input, rows = {0};
  /* The rest of one step, some whole ones, and the start of another. */
  for (int64_t at = first / stages; at < end;) {
    int64_t within = at % mesh->substeps;
    patch p = {{at / mesh->substeps, within ? 1 : AD_MAX(1, (end - at) / mesh->substeps)},
               AD_MIN(end - at, mesh->substeps - within)};
    if (!open_patch(&p, mesh, within, input.tape)) return ad_failed(input.tape);
    ad_var part = rows_of_patch(stepping, &p, held, free);
    rows = rows.tape ? ad_concat(rows, part, 0) : part;
    at += p.nodes.steps * p.substeps;
  }
  rows = ad_slice(rows, 0, first % stages, first % stages + count);
  return qoc_is_stretched(grid) ? ad_mul(rows, qoc_stretch(grid, free)) : rows;
}

double qoc_row_bytes(const qoc_stepping *stepping) {
  const qoc_schedule *s = stepping->schedule;
  const qoc_drive *d = stepping->drive;
  double doubles = stepping->mesh
                       ? 32 + 16.0 * d->columns + (s->count + 1) * (24 + 2 * log2(s->count + 1))
                       : 12.0 * (s->count + 1);
  for (int i = 0; i < s->count; i++)
    if (s->factors[i].signal)
      doubles +=
          8 * s->factors[i].signal->operations * (s->factors[i].slope ? 2 * QOC_MAX_PAIRS : 1);
  for (int k = 0; stepping->mesh && k < d->control_count; k++) {
    double stride = (double)qoc_stride_of(stepping->mesh),
           width =
               d->filters[k].varies ? (double)(d->filters[k].past + d->filters[k].future + 2) : 0;
    doubles += width * (6 * d->controls[k].columns / stride + (width * stride > 1e4 ? 16 : 0));
  }
  return 8 * doubles;
}

ad_var qoc_record_stepping(const qoc_stepping *stepping, ad_var held, ad_var free,
                           ad_substeps *substeps) {
  *substeps = (ad_substeps){.stride = 1};
  if (!stepping->mesh)
    return qoc_merge_rows(stepping->merging, qoc_record_schedule(stepping->schedule, held, free));
  qoc_stepping *kept = ad_keep_host(held.tape, sizeof *kept);
  if (!kept) return ad_failed(held.tape);
  *kept = *stepping;
  int64_t stride = qoc_stride_of(stepping->mesh);
  *substeps = (ad_substeps){stepping->drive->grid->steps * stride, stride, record_rows, kept,
                            qoc_row_bytes(stepping)};
  held = ad_reshape(held, AD_SHAPE(-1));
  return stepping->schedule->free_count ? ad_concat(held, free, 0) : held;
}

ad_var qoc_record_at_places(const qoc_stepping *stepping, const qoc_nodes *nodes, ad_var held,
                            ad_var free) {
  const qoc_schedule *s = stepping->schedule;
  ad_var *columns = at_nodes(stepping, nodes, held, free);
  if (!columns) return ad_failed(held.tape);
  ad_var ones = filled(held.tape, 1, nodes->count, 1);
  for (int i = 0; i < s->count; i++)
    columns[i] = ad_reshape(ad_mul(columns[i], ones), AD_SHAPE(-1, 1));
  return qoc_require_balance(s, ad_join(columns, s->count, 1), nodes->first_step, nodes->count);
}

bool qoc_nodes_of(const qoc_mesh *mesh, int64_t steps, ad_tape *tape, qoc_nodes *nodes) {
  patch p = {{0, steps}, mesh->substeps};
  bool ok = open_patch(&p, mesh, 0, tape);
  *nodes = p.nodes;
  return ok;
}

ad_var qoc_record_at_nodes(const qoc_stepping *stepping, ad_var held, ad_var free, ad_var *times) {
  const qoc_grid *grid = stepping->drive->grid;
  qoc_nodes nodes;
  *times = ad_failed(held.tape);
  if (!qoc_nodes_of(stepping->mesh, grid->steps, held.tape, &nodes)) return *times;
  *times = node_times(grid, &nodes, free);
  return qoc_record_at_places(stepping, &nodes, held, free);
}

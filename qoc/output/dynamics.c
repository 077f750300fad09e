#include "qoc/output/dynamics.h"
#include "ops/toolkit.h"
#include "qoc/numerics/hermitian.h"
#include "qoc/objective/accuracy.h"
#include "qoc/output/chart.h"
#include "qoc/output/wigner.h"
#include <stdlib.h>

enum {
  SHOWN_STATES = 4,
  SNAPSHOTS = 400,
  LARGEST_JOINT = 32,
  WIGNER_SIDE = 81,
  LARGEST_WIGNER = 1024
};

typedef struct {
  qoc_model *model;
  const qoc_system *system;
  const qoc_space *space;
  int64_t shown, length; /* states, and the entries of each */
  int64_t series;        /* basis states of a small system; else the levels of each mode in turn */
  int64_t stride, snapshots;
  ad_complex *states;
  double *populations; /* [snapshots, shown, series] */
  double *parts;       /* [snapshots, shown, PARTS], of traceless operators */
} replay;

/* A traceless operator has no populations, but a norm, and parts along the initial one and the
 * target. */
enum { NORM, ALONG_INITIAL, ALONG_TARGET, PARTS };

static bool is_joint(const replay *r) { return r->space->dimension <= LARGEST_JOINT; }

static ad_complex density_at(const replay *r, int64_t s, int64_t i, int64_t j) {
  const ad_complex *state = r->states + s * r->length;
  return r->system->states.open ? state[i * r->space->dimension + j]
                                : ad_cmul(state[i], ad_cconj(state[j]));
}

static void take_parts(const replay *r, int64_t s, double *parts) {
  const qoc_states *states = &r->system->states;
  const ad_complex *others[PARTS] = {r->states, qoc_entries(states->initial),
                                     states->target ? qoc_entries(states->target) : NULL};
  for (int k = 0; k < PARTS && others[k]; k++) {
    ad_complex overlap;
    qoc_inner_products(1, r->length, others[k] + s * r->length, r->states + s * r->length,
                       &overlap);
    parts[k] = k == NORM ? sqrt(overlap.re) : overlap.re;
  }
}

static void take_snapshot(const replay *r, int64_t snapshot) {
  for (int64_t s = 0; s < r->shown; s++)
    if (qoc_is_traceless(&r->system->states, s))
      take_parts(r, s, r->parts + (snapshot * r->shown + s) * PARTS);
  for (int64_t s = 0; s < r->shown; s++)
    for (int64_t i = 0; i < r->space->dimension; i++) {
      double population = density_at(r, s, i, i).re,
             *row = r->populations + (snapshot * r->shown + s) * r->series;
      if (is_joint(r)) row[i] = population;
      for (int64_t mode = r->space->count - 1, rest = i, end = r->series; !is_joint(r) && mode >= 0;
           rest /= r->space->levels[mode--]) {
        end -= r->space->levels[mode];
        row[end + rest % r->space->levels[mode]] += population;
      }
    }
}

/* A running cost in form only: it copies each snapshot out as the states go by. */
static ad_var look(ad_var states, void *data) {
  const replay *r = data;
  for (int64_t i = 0; i < ad_type_of(states).shape[0]; i++)
    if (ad_read(ad_at(states, 0, i), &r->states->re))
      take_snapshot(r, ad_block_start(states) + i + 1);
  return ad_at(ad_at(states, -1, 0), -1, 0);
}

static bool run(replay *r, const qoc_result *result, ad_error *error) {
  qoc_model *m = r->model;
  qoc_mesh mesh = qoc_mesh_of(&m->partition, result->refinement);
  qoc_stepping stepping = {&r->system->schedule, &m->drive, qoc_has_substeps(m) ? &mesh : NULL};
  ad_substeps substeps;
  ad_var free_values, drive = qoc_start_replay(m, result->pulse, &free_values);
  ad_var input = qoc_record_stepping(&stepping, drive, free_values, &substeps),
         initial = ad_slice(ad_use(m->tape, r->system->states.evolved), 0, 0, r->shown);
  if (ad_read(initial, &r->states->re)) take_snapshot(r, 0);
  substeps.stride *= r->stride;
  substeps.notes = &(ad_observer_notes){.trusted = true};
  ad_evolution evolution = qoc_evolution_of(m, stepping.mesh, false);
  evolution.observer_count = 1;
  evolution.observers = &(ad_observer){look, r};
  ad_read(ad_evolve_substeps(r->system->generator, input, initial, &evolution, &substeps, NULL),
          &r->states->re);
  return ad_forward_error(error, &m->tape->error);
}

static char *name_series(const replay *r, int64_t index, ad_error *error) {
  qoc_buffer name = {0};
  int64_t below = r->space->dimension;
  for (int mode = 0; mode < r->space->count; mode++) {
    int64_t levels = r->space->levels[mode];
    below /= levels;
    if (is_joint(r))
      qoc_print(&name, "%s%lld%s", mode ? "," : "|", (long long)(index / below % levels),
                mode + 1 < r->space->count ? "" : "⟩");
    else if (index >= 0 && index < levels)
      qoc_print(&name, "%s = %lld", r->space->names[mode], (long long)index);
    if (!is_joint(r)) index -= levels;
  }
  return qoc_take(&name, error);
}

/* The series that reach the highest, in their own order. */
static void draw_populations(qoc_buffer *out, const replay *r, int64_t s, ad_error *error) {
  double *peaks = AD_NEW(double, r->series, error);
  if (!peaks) return;
  const double *first = r->populations + s * r->series;
  for (int64_t t = 0; t < r->snapshots; t++)
    for (int64_t i = 0; i < r->series; i++)
      peaks[i] = fmax(peaks[i], first[t * r->shown * r->series + i]);
  for (int picked = 0; picked < QOC_CHART_LINES; picked++) {
    int64_t top = 0;
    for (int64_t i = 0; i < r->series; i++) top = peaks[i] > peaks[top] ? i : top;
    if (peaks[top] > 1e-4) peaks[top] = -1;
  }
  char *title = qoc_format(error, "Populations from initial state %lld of %lld", (long long)s + 1,
                           (long long)r->system->states.count),
       *names[QOC_CHART_LINES] = {0};
  qoc_chart chart = {title,        "time", r->model->spec->units.time,           "population", NULL,
                     r->snapshots, 0,      r->model->grid.dt * (double)r->stride};
  for (int64_t i = 0; i < r->series; i++) {
    if (peaks[i] >= 0) continue;
    names[chart.line_count] = name_series(r, i, error);
    chart.lines[chart.line_count] =
        (qoc_line){names[chart.line_count], first + i, r->shown * r->series};
    chart.line_count++;
  }
  if (!error->status) qoc_draw_chart(out, &chart);
  for (int k = 0; k < QOC_CHART_LINES; k++) free(names[k]);
  free(title);
  free(peaks);
}

static void draw_parts(qoc_buffer *out, const replay *r, int64_t s, ad_error *error) {
  const char *const names[PARTS] = {"norm", "along the initial one", "along the target"};
  char *title = qoc_format(error, "The operator from initial operator %lld of %lld",
                           (long long)s + 1, (long long)r->system->states.count);
  qoc_chart chart = {title,        "time", r->model->spec->units.time,           "real part", NULL,
                     r->snapshots, 0,      r->model->grid.dt * (double)r->stride};
  for (int k = 0; k < PARTS - !r->system->states.target; k++)
    chart.lines[chart.line_count++] =
        (qoc_line){names[k], r->parts + s * PARTS + k, r->shown * PARTS};
  if (title) qoc_draw_chart(out, &chart);
  free(title);
}

static void draw_wigner(qoc_buffer *out, const replay *r, int mode, ad_error *error) {
  int64_t levels = r->space->levels[mode], kept = AD_MIN(levels, LARGEST_WIGNER),
          after = qoc_stride(r->space, mode);
  ad_complex *rho = AD_NEW(ad_complex, kept * kept, error);
  double *values = AD_NEW(double, (int64_t)WIGNER_SIDE *WIGNER_SIDE, error);
  char *title =
      qoc_format(error, "Wigner function of %s at the end, from initial state 1%s",
                 r->space->names[mode], kept < levels ? ", on its lowest 1024 levels" : "");
  for (int64_t i = 0; rho && i < r->space->dimension; i++)
    for (int64_t level = i / after % levels, n = level; n < kept; n++)
      rho[level * kept + n] =
          ad_cadd(rho[level * kept + n], density_at(r, 0, i, i + (n - level) * after));
  if (!error->status)
    qoc_draw_phase_space(out, title, values, WIGNER_SIDE,
                         qoc_wigner(rho, kept, WIGNER_SIDE, values));
  free(title);
  free(values);
  free(rho);
}

void qoc_draw_dynamics(qoc_buffer *out, qoc_model *m, const qoc_result *result, int wigner_mode,
                       ad_error *error) {
  const qoc_system *system = qoc_first_system(m);
  replay r = {m,
              system,
              &m->spec->scope.space,
              AD_MIN(system->states.count, SHOWN_STATES),
              qoc_evolved_length(&system->states),
              .stride = ad_ceil_div(m->grid.steps, SNAPSHOTS)};
  for (int mode = 0; mode < r.space->count; mode++) r.series += r.space->levels[mode];
  if (is_joint(&r)) r.series = r.space->dimension;
  r.snapshots = m->grid.steps / r.stride + 1;
  r.states = AD_NEW(ad_complex, r.shown * r.length, error);
  r.populations = AD_NEW(double, r.snapshots *r.shown *r.series, error);
  r.parts = AD_NEW(double, r.snapshots *r.shown *PARTS, error);
  if (r.states && r.populations && r.parts && run(&r, result, error)) {
    for (int64_t s = 0; s < r.shown; s++)
      (qoc_is_traceless(&system->states, s) ? draw_parts : draw_populations)(out, &r, s, error);
    if (wigner_mode >= 0) draw_wigner(out, &r, wigner_mode, error);
  }
  free(r.states);
  free(r.populations);
  free(r.parts);
}

/* A Jacobian takes one backward sweep for each of its rows, or one difference for each parameter,
 * whichever are fewer. Parameters that act on different steps share a difference. */
#include "qoc/objective/chain.h"
#include "ops/toolkit.h"
#include "qoc/pulse/merging.h"
#include "qoc/pulse/synthesis.h"
#include <string.h>

#define SHIFT 1e-7
enum { RECORDING_WORK = 200000, ENTRY_WORK = 100, SUM_WORK = 16, MERGED_TAPS = 8 };

static bool acts_by_steps(const qoc_model *m) {
  const qoc_ansatz *a = &m->ansatz;
  for (const qoc_control *c = a->controls; c < a->controls + a->control_count; c++)
    if (c->basis || c->formula || isfinite(c->slew) || c->count != m->grid.steps ||
        (!c->convex && isfinite(c->radius)))
      return false;
  return !m->spec->maps.map_guess;
}

static bool has_first_coefficients(const qoc_schedule *s, const qoc_schedule *first) {
  for (int i = 0; s->count == first->count && i < s->count; i++) {
    const qoc_factors *a = &s->factors[i], *b = &first->factors[i];
    if (a->control != b->control || a->free_parameter != b->free_parameter ||
        a->signal != b->signal || a->imaginary != b->imaginary ||
        (a->signal && a->signal->depends & QOC_MEMBER))
      return false;
  }
  return s->count == first->count;
}

static int64_t terms_of(const qoc_chain *c, int member) {
  return c->model->ensemble.members[member].system.schedule.count +
         qoc_scales_drift(&c->model->grid);
}

qoc_chain qoc_chain_of(const qoc_model *m, const qoc_query *q) {
  qoc_chain c = {m, q, .exponentials = m->grid.steps, .groups = 1,
                 .pulse_by_steps = acts_by_steps(m)};
  c.drive_by_steps = c.pulse_by_steps && !m->drive.has_filters && !m->drive.response.function;
  if (qoc_has_substeps(m)) {
    c.mesh = qoc_mesh_of(&m->partition, AD_MAX(1, q->refinement));
    c.exponentials *= qoc_stride_of(&c.mesh);
  }
  c.merging = q->shortcuts.merging;
  c.evolved = c.merging ? c.merging->csr.rows : c.exponentials;
  c.dt = c.merging ? m->grid.duration / (double)c.evolved : m->grid.dt;
  for (int k = 0; k < m->ensemble.count; k++) {
    c.terms = AD_MAX(c.terms, terms_of(&c, k));
    if (!has_first_coefficients(&m->ensemble.members[k].system.schedule,
                                &qoc_first_system(m)->schedule))
      c.groups = m->ensemble.count;
  }
  return c;
}

/* The memory holds two vectors of parameters, two of outputs, and any slopes that were merged. */
static int64_t output_size(const qoc_chain *c) {
  return AD_MAX(c->exponentials * c->terms, qoc_sample_count(c->model));
}
static double *parameters_in(const qoc_chain *c, int index) {
  return c->memory + index * c->model->ansatz.count;
}
static double *outputs_in(const qoc_chain *c, int index) {
  return parameters_in(c, 2) + index * output_size(c);
}
int64_t qoc_chain_size(const qoc_chain *c, int64_t rows) {
  return 2 * c->model->ansatz.count + 2 * output_size(c) +
         (c->merging ? c->exponentials * c->terms * rows / c->groups : 0);
}

static int64_t difference_count(const qoc_chain *c) {
  const qoc_ansatz *a = &c->model->ansatz;
  return c->drive_by_steps ? a->shaping / a->grid->steps + a->count - a->shaping : a->count;
}

static bool takes_differences(const qoc_chain *c, const qoc_curvature *curvature) {
  return c->drive_by_steps || difference_count(c) <= curvature->rows / c->groups;
}

/* Q is probed for so many of the first parameters. Free ones would not fit in a band. */
static int64_t probed_count(const qoc_curvature *c) {
  return c->interleaved ? c->interleaved : c->count;
}
static int64_t probe_count(const qoc_curvature *c) {
  return c->bands ? AD_MIN(2 * c->bands - 1, probed_count(c)) : 0;
}

void qoc_survey_chain(const qoc_chain *c, int64_t reach, qoc_curvature *curvature) {
  const qoc_ansatz *a = &c->model->ansatz;
  curvature->steps = a->grid->steps;
  curvature->interleaved = reach && c->pulse_by_steps ? a->shaping : 0;
  curvature->bands = !reach              ? 0
                     : c->pulse_by_steps ? reach * (a->shaping / curvature->steps)
                                         : a->count;
  double entries = (double)(c->exponentials * c->terms),
         recording = (a->plain ? 1 : 3) * (RECORDING_WORK + ENTRY_WORK * entries);
  bool differences = takes_differences(c, curvature);
  double passes = differences ? (double)(c->groups * difference_count(c)) : (double)curvature->rows,
         sums = c->drive_by_steps || !differences ? 1 : (double)a->count / (double)c->terms;
  if (c->merging) sums += MERGED_TAPS / 2.0;
  curvature->work += (c->groups + passes + 3 * (double)probe_count(curvature)) * recording +
                     SUM_WORK * sums * entries * (double)curvature->rows;
  curvature->bytes += 8 * ((double)qoc_chain_size(c, curvature->rows) + 40 * entries);
}

/* Starts a recording. */
static ad_var record_pulse(const qoc_chain *c, const double *x, ad_var *input, ad_var *free) {
  const qoc_model *m = c->model;
  ad_tape_reset(m->tape);
  ad_var parameters = (input ? ad_input : ad_constant)(m->tape, qoc_parameters_type(&m->ansatz), x);
  if (input) *input = parameters;
  return qoc_record_pulse(&m->ansatz, parameters, free);
}

static ad_var record_coefficients(const qoc_chain *c, int group, const double *x, ad_var *input) {
  const qoc_model *m = c->model;
  ad_var free, pulse = record_pulse(c, x, input, &free);
  qoc_stepping stepping = {&m->ensemble.members[group].system.schedule, &m->drive,
                           qoc_has_substeps(m) ? &c->mesh : NULL};
  ad_substeps substeps;
  ad_var rows =
      qoc_record_stepping(&stepping, qoc_record_drive(&m->drive, pulse, free), free, &substeps);
  return substeps.rows && ad_ok(m->tape) ? substeps.rows(rows, 0, substeps.count, substeps.data)
                                         : rows;
}

const double *qoc_coefficients_of(const qoc_chain *c, int group) {
  double *values = outputs_in(c, 0);
  ad_var rows = record_coefficients(c, group, c->query->point, NULL);
  if (!ad_read(rows, values)) return NULL;
  if (!c->merging) return values;
  return ad_read(qoc_merge_rows(c->merging, rows), outputs_in(c, 1)) ? outputs_in(c, 1) : NULL;
}

/* Away from an upper bound, and none at all if the bounds leave no room. */
static double shift_of(const qoc_chain *c, int64_t i) {
  const qoc_ansatz *a = &c->model->ansatz;
  double x = c->query->point[i], shift = SHIFT * fmax(1, fabs(x));
  return x + shift <= a->high[i] ? shift : x - shift >= a->low[i] ? -shift : 0;
}

static double *unshifted(const qoc_chain *c) {
  return memcpy(parameters_in(c, 0), c->query->point,
                (size_t)c->model->ansatz.count * sizeof(double));
}

/* What the change in some exponentials says of one parameter. */
static void sum_slopes(const qoc_chain *c, int group, const double *slopes, int64_t parameter,
                       int64_t first, int64_t end, const qoc_curvature *curvature) {
  int64_t width = curvature->rows / c->groups, terms = terms_of(c, group);
  double *restrict row =
      curvature->jacobian + qoc_place_of(curvature, parameter) * curvature->rows + group * width;
  const double *before = outputs_in(c, 0), *after = outputs_in(c, 1),
               shift = shift_of(c, parameter);
  memset(row, 0, (size_t)width * sizeof *row);
  for (int64_t i = first * terms; shift != 0 && i < end * terms; i++) {
    if (after[i] == before[i]) continue;
    double factor = (after[i] - before[i]) / shift;
    const double *restrict slope = slopes + (i / terms * c->terms + i % terms) * width;
    for (int64_t j = 0; j < width; j++) row[j] += factor * slope[j];
  }
}

static bool pull_back_by_differences(const qoc_chain *c, int group, const double *slopes,
                                     const qoc_curvature *curvature) {
  const qoc_ansatz *a = &c->model->ansatz;
  for (int64_t first = 0, count; first < a->count; first += count) {
    count = c->drive_by_steps && first < a->shaping ? a->grid->steps : 1;
    double *x = unshifted(c);
    for (int64_t i = first; i < first + count; i++) x[i] += shift_of(c, i);
    if (!ad_read(record_coefficients(c, group, x, NULL), outputs_in(c, 1))) return false;
    int64_t length = c->exponentials / count;
    for (int64_t i = 0; i < count; i++)
      sum_slopes(c, group, slopes, first + i, i * length, (i + 1) * length, curvature);
  }
  return true;
}

/* A slope can be infinite on a bound. The gradient then has to do alone. */
static double finite_part(double x) { return isfinite(x) ? x : 0; }

static bool pull_back_by_sweeps(const qoc_chain *c, int group, const double *slopes,
                                const qoc_curvature *curvature) {
  ad_tape *tape = c->model->tape;
  int64_t width = curvature->rows / c->groups, terms = terms_of(c, group);
  ad_var input, coefficients = record_coefficients(c, group, c->query->point, &input);
  double *seed = outputs_in(c, 1), *gradient = parameters_in(c, 0);
  for (int64_t row = 0; row < width; row++) {
    for (int64_t e = 0; e < c->exponentials; e++)
      for (int64_t k = 0; k < terms; k++)
        seed[e * terms + k] = slopes[(e * c->terms + k) * width + row];
    ad_forget_gradients(tape);
    ad_tensor to = ad_seed(coefficients);
    if (to.data) tape->device->memory->upload(tape->device, to.data, seed, ad_bytes(to.type));
    if (!ad_sweep(tape) || !ad_read_gradient(input, gradient)) return false;
    for (int64_t i = 0; i < curvature->count; i++)
      curvature->jacobian[qoc_place_of(curvature, i) * curvature->rows + group * width + row] =
          finite_part(gradient[i]);
  }
  return true;
}

/* The transpose of the merging. */
static const double *on_all_steps(const qoc_chain *c, const double *slopes, int64_t length) {
  const ad_csr *merging = &c->merging->csr;
  double *spread = memset(outputs_in(c, 2), 0, (size_t)(c->exponentials * length) * sizeof *spread);
  for (int64_t i = 0; i < merging->count; i++) {
    const double *restrict from = slopes + merging->row[i] * length;
    double *restrict to = spread + merging->column[i] * length, weight = merging->value[i].re;
    for (int64_t j = 0; j < length; j++) to[j] += weight * from[j];
  }
  return spread;
}

bool qoc_pull_back_slopes(const qoc_chain *c, int group, const double *slopes,
                          const qoc_curvature *curvature) {
  if (c->merging) slopes = on_all_steps(c, slopes, c->terms * curvature->rows / c->groups);
  return (takes_differences(c, curvature) ? pull_back_by_differences
                                          : pull_back_by_sweeps)(c, group, slopes, curvature);
}

/* The gradient of the terms of the pulse, if `change` is added to it. They are quadratic, so it
 * is linear in that, once their own use of the free parameters is left out. */
static bool gradient_with(const qoc_chain *c, const double *change, double *gradient) {
  const qoc_model *m = c->model;
  ad_var input, free, pulse = record_pulse(c, c->query->point, &input, &free), sum = {0};
  if (change) pulse = ad_add(pulse, ad_constant(m->tape, qoc_pulse_type(&m->ansatz), change));
  if (change && m->spec->keys.free.count) free = ad_stop_gradient(free);
  for (int64_t i = 0; i < m->terms.count; i++) {
    const qoc_term *term = &m->terms.items[i];
    double weight = c->query->weights[2 * i];
    if (weight == 0 || qoc_of_states(term)) continue;
    ad_var part = ad_scale(term->type->of_pulse(term, pulse, free), weight);
    sum = sum.tape ? ad_add(sum, part) : part;
  }
  if (!sum.tape) memset(gradient, 0, (size_t)m->ansatz.count * sizeof *gradient);
  return !sum.tape || (ad_backward(sum) && ad_read_gradient(input, gradient));
}

/* Each probe shifts parameters that are too far apart to share a row of Q. */
bool qoc_fill_band(const qoc_chain *c, const qoc_curvature *curvature) {
  int64_t probes = probe_count(curvature), count = probed_count(curvature);
  double *pulse = outputs_in(c, 0), *change = outputs_in(c, 1), *before = parameters_in(c, 1),
         *after = parameters_in(c, 0);
  ad_var free;
  memset(curvature->band, 0,
         (size_t)(curvature->count * curvature->bands) * sizeof *curvature->band);
  memset(change, 0, (size_t)qoc_sample_count(c->model) * sizeof *change);
  if (!gradient_with(c, NULL, curvature->rest)) return false;
  if (!probes) return true;
  if (!gradient_with(c, change, before) ||
      !ad_read(record_pulse(c, c->query->point, NULL, &free), pulse))
    return false;
  for (int64_t probe = 0; probe < probes; probe++) {
    double *x = unshifted(c);
    for (int64_t i = 0; i < count; i++)
      if (qoc_place_of(curvature, i) % probes == probe) x[i] += SHIFT;
    if (!ad_read(record_pulse(c, x, NULL, &free), change)) return false;
    for (int64_t i = 0; i < qoc_sample_count(c->model); i++)
      change[i] = (change[i] - pulse[i]) / SHIFT;
    if (!gradient_with(c, change, after)) return false;
    for (int64_t i = 0; i < count; i++) {
      int64_t at = qoc_place_of(curvature, i), gap = (at - probe) % probes;
      if (at >= probe && gap < curvature->bands)
        curvature->band[at * curvature->bands + gap] = finite_part(after[i] - before[i]);
    }
  }
  return true;
}

/* The error is expanded in polynomials on equal cells of time. The term is then a quadratic form in
 * their coefficients, which depends only on the lag between cells, and so is a convolution. */
#include "qoc/costs/filter_function.h"
#include "ops/toolkit.h"
#include "qoc/costs/cells.h"
#include <stdlib.h>
#include <string.h>

#define PHASE_OF_CELL 3.0 /* the most that the error winds through */
#define PHASE_OF_SIGNAL 1.5
#define FIT 1e-9 /* of a polynomial to that wave */
/* Polynomials cannot follow a jump within a cell, so up to this phase in a step they then follow
 * the noise. */
#define MOST_FOLLOWED 200.0
#define MOST_CELLS 1e6

struct qoc_filter_function {
  const qoc_spectrum *spectrum;
  const qoc_states *states;
  const qoc_hamiltonian *derivative;
  qoc_schedule schedule;         /* of that */
  const ad_generator *generator; /* whose last term is the drift */
  const ad_array *basis;         /* the identity's rows, and then the initial states */
  const qoc_place *at;
};

const qoc_filter_function *qoc_build_filter_function(const qoc_system *system,
                                                     const qoc_derivative *derivative,
                                                     const qoc_spectrum *spectrum,
                                                     const qoc_place *at, const qoc_context *c) {
  const qoc_hamiltonian *h = &system->hamiltonian, *dh = &derivative->terms;
  int64_t n = system->states.dimension, count = system->states.count;
  qoc_filter_function *f = QOC_KEEP(c, qoc_filter_function, 1);
  const ad_matrix **terms = QOC_KEEP(c, const ad_matrix *, h->count + 1);
  ad_array *basis = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 2, {n + count, n}});
  if (!f || !terms || !basis) return NULL;
  *f = (qoc_filter_function){spectrum, &system->states, dh, .generator = system->generator, basis,
                             at};
  for (int64_t i = 0; i < n; i++) qoc_entries(basis)[i * n + i].re = 1;
  memcpy(qoc_entries(basis) + n * n, qoc_entries(system->states.initial),
         (size_t)(count * n) * sizeof(ad_complex));
  for (int i = 0; i <= h->count; i++) terms[i] = i < h->count ? h->matrices[i] : h->drift;
  if (!qoc_scales_drift(c->grid))
    f->generator = qoc_keep(c, ad_generator_new(NULL, terms, h->count + 1, c->error));
  return qoc_build_schedule(&f->schedule, dh->factors, dh->count, c) ? f : NULL;
}

/* H's coefficients, wherever they are known, with the drift's beside them. */
static ad_var coefficients_of(const qoc_stepping *stepping, const qoc_inputs *in) {
  ad_var times, c = stepping->mesh
                        ? qoc_record_at_nodes(stepping, in->drive, in->free, &times)
                        : qoc_record_coefficients(stepping->schedule, in->drive, in->free);
  return ad_concat(c, ad_shift(ad_scale(ad_slice(c, 1, 0, 1), 0), 1), 1);
}

/* The widest that H's spectrum gets, which bounds the frequencies in the error. */
static double widest_spectrum(const qoc_filter_function *f, ad_var coefficients) {
  ad_type type = ad_type_of(coefficients);
  double *values = ad_keep_host(coefficients.tape, (double)ad_bytes(type)), width = 0;
  if (!values || !ad_read(coefficients, values)) return 0;
  for (int64_t j = 0; j < type.shape[0]; j++)
    width =
        fmax(width, 2 * ad_generator_spectrum(f->generator, values + j * type.shape[1]).half_width);
  return width;
}

static const qoc_sampling_plan *plan_for(const qoc_filter_function *f, const qoc_mesh *mesh,
                                         ad_var coefficients, double dt) {
  const qoc_grid *grid = f->schedule.grid;
  ad_tape *tape = coefficients.tape;
  const qoc_partition *partition = mesh ? mesh->partition : NULL;
  bool curves = partition && partition->curves;
  double phase = widest_spectrum(f, coefficients) * dt;
  if (partition && partition->count > 1)
    phase += fmin(MOST_FOLLOWED, qoc_highest_frequency(f->spectrum) * dt);
  double split =
      ceil(fmax(phase / PHASE_OF_CELL, curves ? (double)mesh->split / partition->longest : 1));
  if (!ad_ok(tape)) return NULL;
  if (!(split * (double)grid->steps <= fmax(MOST_CELLS, (double)grid->steps))) {
    ad_fail(&tape->error, AD_INVALID,
            "the Hamiltonian winds through %.3g radians, too many for so wide a band",
            phase * (double)grid->steps);
    qoc_locate_key(f->at, &tape->error);
    return NULL;
  }
  qoc_cells cells = {(int64_t)split * grid->steps, dt / split, 1};
  double quarter = (phase / split + PHASE_OF_SIGNAL * curves) / 4, misfit = 4 * quarter;
  /* Three at least, for the gradient of a pulse that is zero. */
  while (cells.order < QOC_MAX_CELL_ORDER && (cells.order < 3 || misfit > FIT))
    misfit *= quarter / ++cells.order;
  return qoc_plan_cells(tape, f->spectrum, grid, partition, cells);
}

/* For each matrix of dH, U^dagger matrix U psi(0): [gaps, matrices * states, dimension]. */
static ad_var toggled(ad_var evolved, void *data) {
  const qoc_filter_function *f = data;
  int64_t n = f->states->dimension;
  int count = f->derivative->count;
  ad_var *parts = ad_keep_host(evolved.tape, (double)count * sizeof *parts),
         states = ad_slice(evolved, 1, n, n + f->states->count);
  if (!parts) return ad_failed(evolved.tape);
  for (int i = 0; i < count; i++) parts[i] = ad_apply(f->derivative->matrices[i], states);
  ad_var moved = ad_reshape(ad_stack(count, parts, 1), AD_SHAPE(-1, count * f->states->count, n));
  return ad_matmul(moved, ad_adjoint(ad_slice(evolved, 1, 0, n)));
}

/* One exponential for each gap. */
static ad_var held_rows(const qoc_sampling_plan *plan, const qoc_grid *grid, ad_var coefficients,
                        ad_var free) {
  int64_t gaps = qoc_gaps_of(plan);
  ad_var edges = ad_constant(free.tape, (ad_type){AD_REAL, 2, {gaps + 1, 1}}, plan->edges),
         lengths = ad_diff(edges, 0, 1);
  if (qoc_is_stretched(grid)) lengths = ad_mul(lengths, qoc_stretch(grid, free));
  return ad_reshape(ad_mul(ad_reshape(coefficients, AD_SHAPE(grid->steps, 1, -1)), lengths),
                    AD_SHAPE(grid->steps * gaps, -1));
}

/* One Magnus step for each gap. */
static ad_var magnus_rows(const qoc_sampling_plan *plan, const qoc_stepping *stepping,
                          const qoc_inputs *in, ad_substeps *substeps) {
  struct {
    qoc_partition partition;
    qoc_mesh mesh;
  } *kept = ad_keep_host(in->free.tape, sizeof *kept);
  if (!kept) return ad_failed(in->free.tape);
  kept->partition = (qoc_partition){plan->edges, qoc_gaps_of(plan), 1};
  kept->mesh = (qoc_mesh){&kept->partition, stepping->mesh->scheme, 1, qoc_gaps_of(plan)};
  ad_var rows =
      qoc_record_stepping(&(qoc_stepping){stepping->schedule, stepping->drive, &kept->mesh},
                          in->drive, in->free, substeps);
  substeps->stride = kept->mesh.scheme.stages;
  return rows;
}

/* [states, steps * gaps, dimension] */
static ad_var record_errors(const qoc_filter_function *f, const qoc_sampling_plan *plan,
                            const qoc_inputs *in, const qoc_stepping *stepping, ad_var coefficients,
                            ad_evolution evolution) {
  const qoc_grid *grid = f->schedule.grid;
  int64_t gaps = qoc_gaps_of(plan), n = f->states->dimension, count = f->derivative->count;
  ad_substeps substeps = {.stride = 1};
  ad_var rows = stepping->mesh ? magnus_rows(plan, stepping, in, &substeps)
                               : held_rows(plan, grid, coefficients, in->free),
         seen = ad_failed(rows.tape);
  evolution.observer_count = 1;
  evolution.observers = &(ad_observer){toggled, (void *)f};
  ad_evolve_substeps(f->generator, rows, ad_use(rows.tape, f->basis), &evolution, &substeps, &seen);
  ad_var factors = stepping->mesh
                       ? qoc_record_at_places(&(qoc_stepping){&f->schedule, stepping->drive},
                                              &(qoc_nodes){0, grid->steps, gaps, plan->places},
                                              in->drive, in->free)
                       : qoc_record_coefficients(&f->schedule, in->drive, in->free);
  ad_var errors = ad_mul(ad_reshape(seen, AD_SHAPE(grid->steps, gaps, count, -1)),
                         ad_reshape(factors, AD_SHAPE(grid->steps, -1, count, 1)));
  if (count > 1) errors = ad_sum_over(errors, 2);
  return ad_permute(ad_reshape(errors, AD_SHAPE(-1, f->states->count, n)), AD_SHAPE(1, 0, 2));
}

/* The Fourier transform over cells of the errors' coefficients: [period, order, any]. */
static ad_var transformed(const qoc_filter_function *f, const qoc_sampling_plan *plan,
                          ad_var errors) {
  int64_t n = f->states->dimension, count = f->states->count,
          period = plan->covariance->tensor.type.shape[2];
  ad_var initial = ad_reshape(ad_use(errors.tape, f->states->initial), AD_SHAPE(count, 1, n));
  errors = ad_transpose(qoc_without_phase(errors, initial));
  ad_var c = ad_apply(plan->projection, ad_reshape(errors, AD_SHAPE(-1, qoc_gaps_of(plan))));
  c = ad_permute(ad_reshape(c, AD_SHAPE(count * n, -1, plan->cells.order)), AD_SHAPE(1, 2, 0));
  return ad_fft(ad_pad(c, 0, 0, period - plan->cells.count), 0);
}

ad_var qoc_record_filter_function(const qoc_filter_function *f, const qoc_inputs *in,
                                  const qoc_stepping *stepping, const ad_evolution *evolution) {
  const qoc_grid *grid = f->schedule.grid;
  ad_tape *tape = in->drive.tape;
  ad_var coefficients = coefficients_of(stepping, in),
         stretch = qoc_is_stretched(grid) ? qoc_stretch(grid, in->free) : in->free;
  double stretch_now = qoc_is_stretched(grid) ? ad_value(stretch) : 1;
  const qoc_sampling_plan *plan = plan_for(f, stepping->mesh, coefficients, grid->dt * stretch_now);
  if (!plan) return ad_failed(tape);
  ad_var c = transformed(f, plan, record_errors(f, plan, in, stepping, coefficients, *evolution)),
         covariance = ad_use(tape, plan->covariance);
  if (plan->slope)
    covariance = ad_add(covariance, ad_mul(ad_use(tape, plan->slope),
                                           ad_shift(ad_scale(stretch, 1 / stretch_now), -1)));
  ad_var weights = ad_permute(ad_fft(covariance, 2), AD_SHAPE(2, 0, 1));
  return ad_scale(ad_real(ad_sum(ad_inner(c, ad_matmul(weights, c)))),
                  1 / (double)(f->states->count * plan->covariance->tensor.type.shape[2]));
}

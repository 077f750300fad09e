#include "qoc/costs/tangent.h"
#include "ops/toolkit.h"
#include <stdlib.h>
#include <string.h>

/* The lower blocks are linear in dH, so it can be scaled freely. At this angle in a step the
 * generator is all but Hermitian, and keeps the series of one that is. */
#define COUPLING 1e-6
/* The derivative of a series errs by up to the square of its order more than the series. */
#define SHARE_OF_TOLERANCE 0.01

struct qoc_tangent {
  qoc_schedule schedule;
  const ad_generator *generator;
  const ad_array *initial;
  int64_t states, dimension;
  double factor; /* from the lower blocks' squared norms to the term */
  bool hermitian;
};

/* Each is a matrix over the blocks. */
typedef struct {
  const ad_matrix *diagonal, *couplings, *frequencies;
} patterns;

static patterns patterns_of(const qoc_tone *tones, int count, double scale, qoc_arena *work,
                            ad_error *error) {
  ad_builder couplings = {count + 1, count + 1, error}, frequencies = couplings;
  for (int k = 0; k < count; k++) {
    ad_builder_add(&couplings, k + 1, 0, ad_c(scale * sqrt(tones[k].power), 0));
    ad_builder_add(&frequencies, k + 1, k + 1, ad_c(tones[k].frequency, 0));
  }
  patterns p = {qoc_arena_hold(work, ad_matrix_identity(count + 1, error), error)};
  p.couplings = qoc_arena_hold(work, ad_builder_finish(&couplings), error);
  p.frequencies = qoc_arena_hold(work, ad_builder_finish(&frequencies), error);
  return p;
}

static const ad_matrix *blocks_of(const ad_matrix *pattern, const ad_matrix *block, qoc_arena *work,
                                  ad_error *error) {
  return qoc_arena_hold(work, ad_matrix_kron(pattern, block, error), error);
}

static void build_generator(qoc_tangent *t, const qoc_hamiltonian *h, const qoc_hamiltonian *dh,
                            patterns p, qoc_arena *work, const qoc_context *c) {
  ad_error *error = c->error;
  int count = h->count + dh->count;
  const ad_matrix **terms = QOC_TAKE(work, const ad_matrix *, count + 1, error),
                  *one = qoc_arena_hold(work, ad_matrix_identity(t->dimension, error), error);
  qoc_factors *factors = QOC_KEEP(c, qoc_factors, count);
  if (!terms || !factors) return;
  for (int i = 0; i < count; i++) {
    bool is_own = i < h->count;
    factors[i] = is_own ? h->factors[i] : dh->factors[i - h->count];
    terms[i] = is_own ? blocks_of(p.diagonal, h->matrices[i], work, error)
                      : blocks_of(p.couplings, dh->matrices[i - h->count], work, error);
  }
  const ad_matrix *drift = blocks_of(p.diagonal, h->drift, work, error);
  terms[count] = qoc_arena_hold(
      work, ad_matrix_sum(AD_ONE, drift, AD_ONE, blocks_of(p.frequencies, one, work, error), error),
      error);
  bool scaled = qoc_scales_drift(c->grid);
  if (qoc_ok(c) && qoc_build_schedule(&t->schedule, factors, count, c))
    t->generator =
        qoc_keep(c, ad_generator_new(scaled ? NULL : terms[count], terms, count + scaled, error));
}

static const ad_array *stack_states(const qoc_states *states, const ad_matrix *slopes, int blocks,
                                    double scale, const qoc_context *c) {
  int64_t n = states->dimension, length = blocks * n;
  ad_array *out = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 2, {states->count, length}});
  for (int64_t s = 0; out && s < states->count; s++)
    memcpy(qoc_entries(out) + s * length, qoc_entries(states->initial) + s * n,
           (size_t)n * sizeof(ad_complex));
  for (int64_t i = 0; out && slopes && i < slopes->csr.count; i++)
    qoc_entries(out)[slopes->csr.row[i] * length + n + slopes->csr.column[i]] =
        ad_cscale(scale, slopes->csr.value[i]);
  return out;
}

const qoc_tangent *qoc_build_tangent(const qoc_system *system, const qoc_derivative *derivative,
                                     const ad_matrix *initial, const qoc_tone *tones, int count,
                                     const qoc_context *c) {
  qoc_tangent *t = QOC_KEEP(c, qoc_tangent, 1);
  if (!t) return NULL;
  double power = 0;
  for (int k = 0; k < count; k++) power += tones[k].power;
  double angle = derivative->size * c->grid->dt * sqrt(power),
         scale = angle > 1e-100 ? ldexp(1, ilogb(COUPLING / angle)) : 1;
  *t = (qoc_tangent){.initial = stack_states(&system->states, initial, count + 1, scale, c),
                     .states = system->states.count,
                     .dimension = system->states.dimension,
                     .factor = 1 / (scale * scale * (double)system->states.count),
                     .hermitian = system->generator->hermitian};
  qoc_arena work = {0};
  build_generator(t, &system->hamiltonian, &derivative->terms,
                  patterns_of(tones, count, scale, &work, c->error), &work, c);
  qoc_arena_free(&work);
  return qoc_ok(c) ? t : NULL;
}

/* [any, 1] */
static ad_var common_part(ad_var errors, ad_var states) {
  return ad_reshape(ad_mean_over(ad_sum_over(ad_mul(ad_conj(states), errors), 2), 0),
                    AD_SHAPE(-1, 1));
}

ad_var qoc_without_phase(ad_var errors, ad_var states) {
  return ad_sub(errors, ad_mul(common_part(errors, states), states));
}

ad_var qoc_record_tangent(const qoc_tangent *t, const qoc_inputs *inputs,
                          const qoc_stepping *stepping, const ad_evolution *evolution) {
  ad_evolution options = *evolution;
  options.tolerance = fmax(1e-16, SHARE_OF_TOLERANCE * options.tolerance);
  if (options.memory == AD_MEMORY_BACKWARD) options.memory = AD_MEMORY_CHECKPOINT;
  ad_substeps substeps;
  ad_var rows = qoc_record_stepping(&(qoc_stepping){&t->schedule, stepping->drive, stepping->mesh},
                                    inputs->drive, inputs->free, &substeps),
         all = ad_evolve_substeps(t->generator, rows, ad_use(rows.tape, t->initial), &options,
                                  &substeps, NULL);
  all = ad_reshape(all, AD_SHAPE(t->states, -1, t->dimension));
  ad_var states = ad_slice(all, 1, 0, 1),
         errors = ad_slice(all, 1, 1, t->generator->dimension / t->dimension);
  /* With norms of 1 the two are equal, and the first loses no digits to a large common phase. */
  if (t->hermitian) return ad_scale(ad_sum(ad_abs2(qoc_without_phase(errors, states))), t->factor);
  ad_var common = ad_scale(ad_sum(ad_abs2(common_part(errors, states))), (double)t->states);
  return ad_scale(ad_sub(ad_sum(ad_abs2(errors)), common), t->factor);
}

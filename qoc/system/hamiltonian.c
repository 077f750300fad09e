#include "qoc/system/hamiltonian.h"
#include "ops/toolkit.h"
#include "qoc/numerics/dressed.h"
#include <stdlib.h>

#define ROUND_OFF 1e-10
#define ALLOW_LOSS "; set \"hermitian\": false to allow that"

/* A matrix of the Hamiltonian, and what multiplies it. */
typedef struct {
  const ad_matrix *matrix;
  qoc_factors factors;
} summand;

typedef struct {
  const qoc_context *c;
  bool hermitian;
  ad_matrix *drift;
  summand *summands;
  int64_t count, capacity;
  /* The term in hand. */
  const qoc_expression *expression;
  ad_complex *samples; /* of its signal */
  bool is_complex;
  /* For drift terms that are Hermitian only together: the anti-Hermitian part of their sum, seen
   * through one random vector at each step; its scale; and a term to blame. */
  double *imbalance, scale;
  const qoc_expression *suspect;
} builder;

ad_matrix *qoc_require_hermitian(ad_matrix *matrix, const qoc_place *at, const char *advice,
                                 ad_error *error) {
  if (!matrix || matrix->hermitian) return matrix;
  const ad_csr *a = &matrix->csr;
  double slack = ROUND_OFF * ad_matrix_largest(matrix);
  for (int64_t i = 0; i < a->count && !error->status; i++) {
    ad_complex z = a->value[i], mirror = ad_matrix_at(matrix, a->column[i], a->row[i]);
    if (hypot(z.re - mirror.re, z.im + mirror.im) > slack)
      qoc_refuse(at, error,
                 "is not Hermitian: entry (%d, %d) is %g%+gi, but entry (%d, %d) is %g%+gi%s",
                 a->row[i], a->column[i], z.re, z.im, a->column[i], a->row[i], mirror.re, mirror.im,
                 advice);
  }
  ad_matrix_replace(&matrix,
                    error->status ? NULL : ad_matrix_hermitian_part(AD_ONE, matrix, error));
  return matrix;
}

static void push(builder *b, qoc_factors factors, const ad_matrix *matrix) {
  const qoc_context *c = b->c;
  double radians = c->spec->units.radians;
  matrix =
      qoc_keep(c, (b->hermitian ? ad_matrix_hermitian_part : ad_matrix_scale)(
                      factors.imaginary ? ad_c(0, radians) : ad_c(radians, 0), matrix, c->error));
  if (matrix && ad_reserve(&b->summands, &b->capacity, b->count + 1, sizeof(summand), c->error))
    b->summands[b->count++] = (summand){matrix, factors};
}

static ad_complex random_expectation(const ad_csr *a) {
  ad_complex sum = {0};
  for (int64_t i = 0; i < a->count; i++) {
    uint64_t row = (uint64_t)a->row[i], column = (uint64_t)a->column[i];
    double angle = 2 * AD_PI * (ad_random_uniform(&column) - ad_random_uniform(&row));
    sum = ad_cadd(sum, ad_cmul(a->value[i], ad_cpolar(1, angle)));
  }
  return sum;
}

/* Adds signal * matrix, which it consumes. A complex signal makes two summands. */
static void add_matrix(builder *b, qoc_factors factors, ad_matrix *matrix) {
  if (!matrix) return;
  const qoc_context *c = b->c;
  bool alone =
      factors.control >= 0 || factors.free_parameter >= 0 || qoc_moves(c->grid, factors.signal);
  if (b->hermitian && alone) {
    if (b->is_complex && factors.signal)
      qoc_refuse(factors.signal->source->at, c->error,
                 "is complex, so the Hamiltonian is not Hermitian" ALLOW_LOSS);
    matrix = qoc_require_hermitian(matrix, b->expression->source->at, ALLOW_LOSS, c->error);
  } else if (b->hermitian && (b->is_complex || !matrix->hermitian)) {
    ad_complex seen = random_expectation(&matrix->csr);
    for (int64_t j = 0; j < c->grid->steps; j++) {
      b->imbalance[j] += ad_cmul(b->samples[j], seen).im;
      b->scale = fmax(b->scale, ad_cabs(b->samples[j]) * ad_cabs(seen));
    }
    b->suspect = b->expression;
  }
  for (int part = 0; matrix && part <= b->is_complex; part++) {
    factors.imaginary = part;
    push(b, factors, matrix);
  }
  ad_matrix_free(matrix);
}

static ad_matrix *operator_with(const builder *b, const double *free_values) {
  return qoc_operator_of(b->expression, &(qoc_bindings){b->c->bindings.varied, free_values},
                         b->c->error);
}

/* Adds the operator's slope along each free parameter, and checks that it has no curvature. */
static void add_slopes(builder *b, qoc_factors factors, const ad_matrix *base) {
  const qoc_spec *spec = b->c->spec;
  ad_error *error = b->c->error;
  int count = spec->keys.free.count;
  double width[QOC_MAX_FREE], moved[QOC_MAX_FREE], mixed[QOC_MAX_FREE],
      size = ad_matrix_largest(base);
  for (int f = 0; f < count; f++) {
    const double *bounds = spec->keys.free.items[f].bounds.items;
    width[f] = bounds[1] - bounds[0];
    moved[f] = spec->free_start[f];
    mixed[f] = moved[f] + width[f] / (2.71 + f);
  }
  ad_matrix *rest = operator_with(b, mixed);
  ad_matrix_replace(&rest, ad_matrix_sum(AD_ONE, rest, ad_c(-1, 0), base, error));
  for (int f = 0; f < count; f++) {
    if (!(b->expression->free_used >> f & 1)) continue;
    moved[f] += width[f];
    ad_matrix *slope = operator_with(b, moved);
    moved[f] = spec->free_start[f];
    ad_matrix_replace(
        &slope, ad_matrix_sum(ad_c(1 / width[f], 0), slope, ad_c(-1 / width[f], 0), base, error));
    ad_matrix_replace(&rest,
                      ad_matrix_sum(AD_ONE, rest, ad_c(moved[f] - mixed[f], 0), slope, error));
    if (slope) size = fmax(size, width[f] * ad_matrix_largest(slope));
    factors.free_parameter = f;
    add_matrix(b, factors, slope);
  }
  if (rest && ad_matrix_largest(rest) > ROUND_OFF * size)
    qoc_refuse(b->expression->source->at, error,
               "is not linear in the free parameters; move the nonlinear factor into a \"signal\"");
  ad_matrix_free(rest);
}

/* Returns whether the signal, which may be NULL, is complex. */
static bool sample_signal(const builder *b, const qoc_expression *signal) {
  const qoc_context *c = b->c;
  if (!signal || !qoc_sample_steps(c->grid, signal, &c->bindings, b->samples, c->error))
    return false;
  if (!qoc_resolves(c->grid, signal, &c->bindings, b->samples, c->error))
    qoc_warn(c->warnings, c->error,
             "the time grid is too coarse for the signal \"%.60s\": take more steps",
             signal->source->text);
  double size = 0, imaginary = 0;
  for (int64_t j = 0; j < c->grid->steps; j++) {
    size = fmax(size, ad_cabs(b->samples[j]));
    imaginary = fmax(imaginary, fabs(b->samples[j].im));
  }
  return imaginary > 1e-13 * size;
}

static void add_term(builder *b, const qoc_source *source, const qoc_source *signal, int control) {
  const qoc_context *c = b->c;
  qoc_factors factors = {control, -1, qoc_signal_at(c, signal)};
  b->is_complex = sample_signal(b, factors.signal);
  b->expression = qoc_expression_at(c, source, QOC_FREE);
  ad_matrix *matrix = operator_with(b, c->bindings.free);
  if (!matrix) return;
  if (control < 0 && !factors.signal)
    ad_matrix_replace(&b->drift, ad_matrix_sum(AD_ONE, b->drift, AD_ONE, matrix, c->error));
  else
    add_matrix(b, factors, ad_shared_retain(matrix));
  if (b->expression->free_used) add_slopes(b, factors, matrix);
  ad_matrix_free(matrix);
}

static void check_balance(const builder *b) {
  const qoc_context *c = b->c;
  for (int64_t j = 0; b->suspect && j < c->grid->steps && qoc_ok(c); j++) {
    if (!(fabs(b->imbalance[j]) > 1e-9 * b->scale)) continue;
    const qoc_place *at = b->suspect->source->at;
    ad_matrix_free(qoc_require_hermitian(qoc_operator_of(b->suspect, &c->bindings, c->error), at,
                                         ALLOW_LOSS, c->error));
    qoc_refuse(at, c->error,
               "with its signal, this makes the drift non-Hermitian at step %lld" ALLOW_LOSS,
               (long long)j);
  }
}

static void add_terms(builder *b) {
  const qoc_keys *keys = &b->c->spec->keys;
  for (int k = 0; k < keys->controls.count; k++)
    add_term(b, &keys->controls.items[k].matrix, &keys->controls.items[k].signal, k);
  QOC_FOR(const qoc_drift_spec, term, keys->drift) add_term(b, &term->matrix, &term->signal, -1);
  check_balance(b);
  if (b->hermitian)
    b->drift = qoc_require_hermitian(b->drift, keys->drift.at, ALLOW_LOSS, b->c->error);
}

bool qoc_build_hamiltonian(qoc_hamiltonian *h, const qoc_context *c) {
  int64_t n = c->spec->scope.space.dimension;
  builder b = {c, c->spec->keys.hermitian,
               ad_builder_finish(&(ad_builder){.rows = n, .columns = n, .error = c->error}),
               .samples = AD_NEW(ad_complex, c->grid->steps, c->error),
               .imbalance = AD_NEW(double, c->grid->steps, c->error)};
  if (b.samples && b.imbalance) add_terms(&b);
  h->drift = qoc_keep(c, ad_matrix_scale(ad_c(c->spec->units.radians, 0), b.drift, c->error));
  h->matrices = QOC_KEEP(c, const ad_matrix *, b.count);
  h->factors = QOC_KEEP(c, qoc_factors, b.count);
  h->count = h->matrices && h->factors ? (int)b.count : 0;
  for (int i = 0; b.summands && i < h->count; i++) {
    h->matrices[i] = b.summands[i].matrix;
    h->factors[i] = b.summands[i].factors;
  }
  ad_matrix_free(b.drift);
  free(b.summands);
  free(b.samples);
  free(b.imbalance);
  return qoc_ok(c);
}

const ad_matrix *qoc_basis_of(qoc_hamiltonian *h, qoc_basis basis, const qoc_place *owner,
                              const qoc_context *c) {
  if (basis == QOC_BARE || !qoc_ok(c)) return NULL;
  for (const qoc_factors *f = h->factors; f < h->factors + h->count; f++)
    if (f->control < 0 && !f->signal && f->free_parameter >= 0)
      qoc_refuse(qoc_at(owner, "basis"), c->error,
                 "the dressed basis would move with the free parameters in the drift");
  if (h->dressed || !qoc_ok(c)) return h->dressed;
  ad_matrix *lossless = ad_matrix_hermitian_part(AD_ONE, h->drift, c->error);
  if (lossless) h->dressed = qoc_keep(c, qoc_dressed_basis(lossless, c->error));
  ad_matrix_free(lossless);
  if (!h->dressed) qoc_locate(qoc_at(owner, "basis"), c->error);
  return h->dressed;
}

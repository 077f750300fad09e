#include "qoc/system/hamiltonian.h"
#include "ops/toolkit.h"
#include "qoc/system/trials.h"
#include <float.h>
#include <stdlib.h>
#include <string.h>

#define ROUND_OFF 1e-10 /* at most, in a matrix that was computed elsewhere and written out */

/* A matrix of the Hamiltonian, and what multiplies it. */
typedef struct qoc_summand {
  const ad_matrix *matrix;
  qoc_factors factors;
} summand;

typedef struct {
  const qoc_context *c;
  bool hermitian;
  ad_matrix *drift;
  qoc_summands summands;
  qoc_trials trials;
  qoc_makeup makeup;
  double *lost;
  /* The term in hand. */
  const qoc_expression *expression;
  /* For drift terms that are Hermitian only together: the anti-Hermitian part of their sum, seen
   * through one random vector at each sample; its scale; a term to blame; and their number. */
  double *imbalance, scale;
  const qoc_expression *suspect;
  int unbalanced;
  const qoc_expression *suspect_signal; /* the last among them that names controls */
  bool is_guessing;                     /* at the values of those */
} builder;

/* How much of something of this size may be dropped. Beyond true round-off it must be both a small
 * share and without effect, where `factor` is what multiplies it in H. */
static double slack_of(const builder *b, double size, double share, double factor) {
  double radians = factor * b->c->spec->units.radians * b->c->grid->duration;
  return fmin(share * size, fmax(16 * DBL_EPSILON * size, QOC_NEGLIGIBLE_EFFECT / radians));
}

/* Returns the largest difference between an entry and its mirror image. */
static double check_mirror(const ad_matrix *matrix, double slack, const qoc_place *at,
                           const char *advice, ad_error *error) {
  const ad_csr *a = &matrix->csr;
  double largest = 0;
  for (int64_t i = 0; !matrix->hermitian && i < a->count && !error->status; i++) {
    ad_complex z = a->value[i], mirror = ad_matrix_at(matrix, a->column[i], a->row[i]);
    largest = fmax(largest, hypot(z.re - mirror.re, z.im + mirror.im));
    if (largest > slack && a->row[i] == a->column[i])
      qoc_refuse(at, error, "is not Hermitian: entry (%d, %d) is %g%+gi, which is not real%s",
                 a->row[i], a->row[i], z.re, z.im, advice);
    else if (largest > slack)
      qoc_refuse(at, error,
                 "is not Hermitian: entry (%d, %d) is %g%+gi, but entry (%d, %d) is %g%+gi%s",
                 a->row[i], a->column[i], z.re, z.im, a->column[i], a->row[i], mirror.re, mirror.im,
                 advice);
  }
  return largest;
}

ad_matrix *qoc_require_hermitian(ad_matrix *matrix, const qoc_place *at, ad_error *error) {
  if (!matrix || matrix->hermitian) return matrix;
  check_mirror(matrix, ROUND_OFF * ad_matrix_largest(matrix), at, "", error);
  ad_matrix_replace(&matrix,
                    error->status ? NULL : ad_matrix_hermitian_part(AD_ONE, matrix, error));
  return matrix;
}

/* The same for a part of H. Returns what is dropped beyond round-off. */
static double check_lossless(const builder *b, const ad_matrix *matrix, double factor,
                             const qoc_place *at) {
  if (!matrix) return 0;
  double size = ad_matrix_largest(matrix),
         difference = check_mirror(matrix, slack_of(b, size, ROUND_OFF, factor), at, QOC_ALLOW_LOSS,
                                   b->c->error);
  return difference > slack_of(b, size, ROUND_OFF, INFINITY) ? difference / 2 : 0;
}

void qoc_add_summand(qoc_summands *list, qoc_factors factors, const ad_matrix *matrix,
                     const qoc_context *c) {
  double radians = c->spec->units.radians;
  matrix =
      qoc_keep(c, (c->spec->keys.hermitian ? ad_matrix_hermitian_part : ad_matrix_scale)(
                      factors.imaginary ? ad_c(0, radians) : ad_c(radians, 0), matrix, c->error));
  if (matrix &&
      ad_reserve(&list->items, &list->capacity, list->count + 1, sizeof(summand), c->error))
    list->items[list->count++] = (summand){matrix, factors};
}

void qoc_keep_summands(qoc_hamiltonian *h, qoc_summands *list, const qoc_context *c) {
  h->matrices = QOC_KEEP(c, const ad_matrix *, list->count);
  h->factors = QOC_KEEP(c, qoc_factors, list->count);
  h->count = h->matrices && h->factors ? (int)list->count : 0;
  for (int i = 0; list->items && i < h->count; i++) {
    h->matrices[i] = list->items[i].matrix;
    h->factors[i] = list->items[i].factors;
  }
  free(list->items);
  *list = (qoc_summands){0};
}

/* Moduli differ too, or a diagonal would be seen only through its trace. */
static ad_complex random_entry(int64_t index) {
  uint64_t random = (uint64_t)index;
  double angle = 2 * AD_PI * ad_random_uniform(&random);
  return ad_cpolar(0.5 + ad_random_uniform(&random), angle);
}

ad_complex qoc_random_expectation(const ad_matrix *matrix) {
  const ad_csr *a = &matrix->csr;
  ad_complex sum = {0};
  for (int64_t i = 0; i < a->count; i++)
    sum = ad_cadd(sum, ad_cmul(a->value[i], ad_cmul(ad_cconj(random_entry(a->row[i])),
                                                    random_entry(a->column[i]))));
  return sum;
}

static bool is_complex(const builder *b, qoc_factors factors, const ad_matrix *matrix) {
  if (!factors.signal) return false;
  /* Even beside a Hermitian matrix, so that each pulse can be checked for it. */
  if (qoc_names_controls(&factors)) return factors.signal->may_be_complex;
  /* The imaginary part may lie where no trial went, and only a Hermitian matrix can do without. */
  bool may_differ = b->c->grid->continuous || qoc_moves(b->c->grid, factors.signal);
  if (may_differ && factors.signal->may_be_complex && !(b->hermitian && matrix->hermitian))
    return true;
  return b->trials.imaginary >
         slack_of(b, b->trials.size, 1e-13, factors.control < 0 ? ad_matrix_largest(matrix) : 0);
}

static void add_to_balance(builder *b, qoc_factors factors) {
  int64_t steps = b->c->grid->steps;
  int f = factors.free_parameter;
  if (!b->imbalance) b->imbalance = AD_NEW(double, b->trials.count *steps, b->c->error);
  if (!qoc_ok(b->c)) return;
  for (int64_t i = 0; i < b->trials.count * steps; i++) {
    double moved = f < 0 ? 1 : b->trials.points[i / steps].free[f] - b->trials.points[0].free[f];
    ad_complex part = ad_cmul(factors.signal ? b->trials.samples[i] : AD_ONE,
                              ad_cscale(moved, factors.expectation));
    b->imbalance[i] += part.im;
    b->scale = fmax(b->scale, ad_cabs(part));
  }
  b->suspect = b->expression;
  b->unbalanced++;
  if (qoc_names_controls(&factors)) b->suspect_signal = factors.signal;
  b->is_guessing |= b->trials.is_guess;
}

/* Adds signal * matrix, which it consumes. A complex signal makes two summands. */
static void add_matrix(builder *b, qoc_factors factors, ad_matrix *matrix) {
  if (!matrix) return;
  bool two_parts = is_complex(b, factors, matrix);
  if (b->hermitian && factors.control >= 0) {
    if (two_parts && b->trials.imaginary > 1e-13 * b->trials.size)
      qoc_refuse(factors.signal->source->at, b->c->error,
                 "is complex, so the Hamiltonian is not Hermitian" QOC_ALLOW_LOSS);
    double lost =
        b->c->spec->units.radians * check_lossless(b, matrix, 0, b->expression->source->at);
    b->lost[factors.control] =
        fmax(b->lost[factors.control], lost * (factors.signal ? b->trials.size : 1));
    if (two_parts) factors.expectation.re = qoc_random_expectation(matrix).re;
  } else if (b->hermitian && (two_parts || !matrix->hermitian)) {
    factors.expectation = qoc_random_expectation(matrix);
    add_to_balance(b, factors);
  }
  for (int part = 0; part <= two_parts; part++) {
    factors.imaginary = part;
    qoc_add_summand(&b->summands, factors, matrix, b->c);
  }
  ad_matrix_free(matrix);
}

static ad_matrix *operator_with(const builder *b, const double *free_values) {
  return qoc_operator_of(b->expression, &(qoc_bindings){b->c->bindings.varied, free_values},
                         b->c->error);
}

ad_matrix *qoc_operator_part(const qoc_expression *e, int f, const double *varied,
                             const qoc_spec *spec, ad_error *error) {
  ad_matrix *base = qoc_operator_of(e, &(qoc_bindings){varied, spec->free_start}, error);
  if (f < 0) return base;
  const double *bounds = spec->keys.free.items[f].bounds.items;
  double moved[QOC_MAX_FREE], width = bounds[1] - bounds[0];
  memcpy(moved, spec->free_start, sizeof moved);
  moved[f] += width;
  ad_matrix *slope = qoc_operator_of(e, &(qoc_bindings){varied, moved}, error);
  ad_matrix_replace(&slope,
                    ad_matrix_sum(ad_c(1 / width, 0), slope, ad_c(-1 / width, 0), base, error));
  ad_matrix_free(base);
  return slope;
}

/* Adds the operator's slope along each free parameter, and checks that it has no curvature. */
static void add_slopes(builder *b, qoc_factors factors, const ad_matrix *base) {
  const qoc_spec *spec = b->c->spec;
  ad_error *error = b->c->error;
  int count = spec->keys.free.count;
  double width[QOC_MAX_FREE], mixed[QOC_MAX_FREE], size = ad_matrix_largest(base);
  for (int f = 0; f < count; f++) {
    const double *bounds = spec->keys.free.items[f].bounds.items;
    width[f] = bounds[1] - bounds[0];
    mixed[f] = spec->free_start[f] + width[f] / (2.71 + f);
  }
  ad_matrix *rest = operator_with(b, mixed);
  ad_matrix_replace(&rest, ad_matrix_sum(AD_ONE, rest, ad_c(-1, 0), base, error));
  for (int f = 0; f < count; f++) {
    if (!(b->expression->free_used >> f & 1)) continue;
    ad_matrix *slope = qoc_operator_part(b->expression, f, b->c->bindings.varied, spec, error);
    ad_matrix_replace(
        &rest, ad_matrix_sum(AD_ONE, rest, ad_c(spec->free_start[f] - mixed[f], 0), slope, error));
    if (slope) size = fmax(size, width[f] * ad_matrix_largest(slope));
    factors.free_parameter = f;
    add_matrix(b, factors, slope);
  }
  if (rest &&
      ad_matrix_largest(rest) > slack_of(b, (count + 1) * size, ROUND_OFF, factors.control < 0))
    qoc_refuse(b->expression->source->at, error,
               "is not linear in the free parameters; move the nonlinear factor into a \"signal\"");
  ad_matrix_free(rest);
}

static void add_term(builder *b, const qoc_source *source, const qoc_source *signal, int control) {
  const qoc_context *c = b->c;
  qoc_factors factors = {control, -1, qoc_term_signal_at(c, signal)};
  qoc_try_signal(&b->trials, factors.signal);
  b->expression = qoc_expression_at(c, source, QOC_FREE);
  ad_matrix *matrix = operator_with(b, c->bindings.free);
  if (!matrix) return;
  qoc_add_makeup(&b->makeup, &b->expression->makeup);
  if (control < 0 && !factors.signal)
    ad_matrix_replace(&b->drift, ad_matrix_sum(AD_ONE, b->drift, AD_ONE, matrix, c->error));
  else
    add_matrix(b, factors, ad_shared_retain(matrix));
  if (b->expression->free_used) add_slopes(b, factors, matrix);
  ad_matrix_free(matrix);
}

/* Two ways of writing one phase differ by round-off in the phase, so more is allowed here. */
static void check_balance(const builder *b) {
  if (!b->suspect) return;
  const qoc_context *c = b->c;
  int64_t steps = c->grid->steps;
  double slack = slack_of(b, b->scale, 1e-9, 0.1);
  int64_t count = b->trials.count * steps, failures = 0, first = 0;
  for (int64_t i = count - 1; i >= 0; i--)
    if (fabs(b->imbalance[i]) > slack) {
      failures++;
      first = i;
    }
  if ((double)failures <= (b->is_guessing ? QOC_NEARLY_ALL * (double)count : 0) || !qoc_ok(c))
    return;
  const qoc_place *at = b->suspect->source->at;
  ad_matrix *matrix = qoc_operator_of(
      b->suspect, &(qoc_bindings){c->bindings.varied, b->trials.points[first / steps].free},
      c->error);
  if (b->unbalanced == 1) check_lossless(b, matrix, 1, at);
  ad_matrix_free(matrix);
  if (b->suspect_signal)
    qoc_refuse(b->suspect_signal->source->at, c->error,
               "the signal \"%.60s\" makes the drift non-Hermitian for %s" QOC_ALLOW_LOSS,
               b->suspect_signal->source->text,
               b->is_guessing ? "nearly all values of its controls"
                              : "values within the bounds of its controls");
  qoc_refuse(at, c->error,
             "with its signal, this makes the drift non-Hermitian at step %lld%s" QOC_ALLOW_LOSS,
             (long long)(first % steps),
             first >= steps && c->spec->keys.free.count ? ", once the free parameters move" : "");
}

static void add_terms(builder *b) {
  const qoc_keys *keys = &b->c->spec->keys;
  for (int k = 0; k < keys->controls.count; k++)
    add_term(b, &keys->controls.items[k].matrix, &keys->controls.items[k].signal, k);
  QOC_FOR(const qoc_drift_spec, term, keys->drift) add_term(b, &term->matrix, &term->signal, -1);
  check_balance(b);
  if (!b->hermitian) return;
  check_lossless(b, b->drift, 1, keys->drift.at);
  if (b->drift && !b->drift->hermitian)
    ad_matrix_replace(&b->drift, ad_matrix_hermitian_part(AD_ONE, b->drift, b->c->error));
}

bool qoc_build_hamiltonian(qoc_hamiltonian *h, const qoc_context *c) {
  int64_t n = c->spec->scope.space.dimension;
  builder b = {c, c->spec->keys.hermitian,
               ad_builder_finish(&(ad_builder){.rows = n, .columns = n, .error = c->error}),
               .lost = QOC_KEEP(c, double, c->spec->keys.controls.count)};
  bool planned = qoc_plan_trials(&b.trials, c);
  if (planned && b.lost) add_terms(&b);
  h->makeup = b.makeup;
  h->lost = b.lost;
  h->drift = qoc_keep(c, ad_matrix_scale(ad_c(c->spec->units.radians, 0), b.drift, c->error));
  qoc_keep_summands(h, &b.summands, c);
  ad_matrix_free(b.drift);
  free(b.trials.samples);
  free(b.imbalance);
  return qoc_ok(c);
}

bool qoc_acts_in_signals(const qoc_hamiltonian *h, int control) {
  for (const qoc_factors *f = h->factors; f < h->factors + h->count; f++)
    if (qoc_names_controls(f) && qoc_uses_control(f->signal, control)) return true;
  return false;
}

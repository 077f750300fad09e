/* By the product rule, each term gives signal * d(operator) + d(signal) * operator. */
#include "qoc/system/derivative.h"
#include "qoc/expr/degree.h"
#include "qoc/system/sampler.h"
#include "qoc/system/strength.h"
#include <stdlib.h>
#include <string.h>

/* A signal's stencil is chosen at trial values of time, controls and free parameters. Short steps
 * let it hold beyond those. */
enum { FEWEST_POINTS = 256, MOST_POINTS = 4096, FREE_TRIALS = 4 };
#define ENOUGH_FOR_SIGNALS 1e-12

typedef struct {
  const qoc_context *c;
  const qoc_constant *constant;
  double *varied; /* room for the member's constants, with one moved */
  int64_t points;
  const qoc_system *system;
  qoc_derivative *out;
  double *sizes; /* that each control is likely to have */
  qoc_summands summands;
  /* The anti-Hermitian part at each point, seen through a random vector, and its scale. */
  double *imbalance, scale;
  /* What is in hand. */
  const qoc_expression *expression;
  int free_parameter; /* along which the operator's slope is taken; or -1 */
  qoc_sampler *sampler;
} builder;

static bool is_free(const builder *b) { return b->constant->kind == QOC_FREE_PARAMETER; }

static double value_of(const builder *b) {
  return (is_free(b) ? b->c->spec->free_start : b->c->bindings.varied)[b->constant->index];
}

static qoc_degree degree_of(const builder *b, const qoc_expression *e) {
  return qoc_degree_in(e, b->constant->kind, b->constant->index, b->c->error);
}

static const double *move_varied(const builder *b, double shift, double *varied) {
  if (!varied) return NULL;
  memcpy(varied, b->c->bindings.varied, (size_t)b->c->spec->varied_count * sizeof *varied);
  if (!is_free(b)) varied[b->constant->index] += shift;
  return varied;
}

static ad_matrix *differentiate(const builder *b, qoc_curve curve, const char *what,
                                const qoc_place *at, qoc_stencil *stencil) {
  curve.data = b;
  curve.x = value_of(b);
  ad_matrix *slope = qoc_ok(b->c) ? qoc_differentiate(&curve, stencil, b->c->error) : NULL;
  if (!slope)
    qoc_refuse(at, b->c->error, "%s no derivative in %s at %g", what, b->constant->name, curve.x);
  return slope;
}

static ad_matrix *operator_at(double shift, const void *data, ad_error *error) {
  const builder *b = data;
  return qoc_operator_part(b->expression, b->free_parameter, move_varied(b, shift, b->varied),
                           b->c->spec, error);
}

static void free_values_at(const builder *b, int64_t point, double *free_values) {
  const qoc_spec *spec = b->c->spec;
  uint64_t random = (uint64_t)(point % FREE_TRIALS);
  for (int f = 0; f < spec->keys.free.count; f++) {
    const double *bounds = spec->keys.free.items[f].bounds.items;
    free_values[f] = point % FREE_TRIALS
                         ? bounds[0] + ad_random_uniform(&random) * (bounds[1] - bounds[0])
                         : spec->free_start[f];
  }
}

static ad_complex signal_at_point(const builder *b, int64_t point, double shift) {
  const qoc_grid *grid = b->c->grid;
  double free_values[QOC_MAX_FREE], place = ((double)point + 0.382) / (double)b->points;
  int64_t step = (int64_t)(place * (double)grid->steps);
  free_values_at(b, point, free_values);
  double duration = qoc_duration_with(grid, free_values);
  if (is_free(b)) free_values[b->constant->index] += shift;
  qoc_draw_controls(b->sampler, step, (uint64_t)point);
  return qoc_sample_at(b->sampler, move_varied(b, shift, b->varied), free_values,
                       grid->continuous ? place * duration : qoc_position(grid, step, duration));
}

static ad_matrix *signal_at(double shift, const void *data, ad_error *error) {
  const builder *b = data;
  ad_builder out = {.rows = 1, .columns = b->points, .error = error};
  for (int64_t point = 0; point < b->points; point++) {
    ad_complex z = signal_at_point(b, point, shift);
    if (!isnan(z.re)) ad_builder_add(&out, 0, point, z);
  }
  return ad_builder_finish(&out);
}

/* NULL if the signal does not move. `samples` receives its derivative at the points. */
static const qoc_slope *slope_of_signal(const builder *b, const ad_matrix **samples) {
  const qoc_context *c = b->c;
  const qoc_expression *signal = b->sampler->signal;
  qoc_degree degree = degree_of(b, signal);
  qoc_slope *slope = degree ? QOC_KEEP(c, qoc_slope, 1) : NULL;
  if (!slope) return NULL;
  *samples = differentiate(b,
                           (qoc_curve){signal_at, .unit = 1, .is_linear = degree == QOC_LINEAR,
                                       .enough = ENOUGH_FOR_SIGNALS},
                           "has", signal->source->at, &slope->stencil);
  slope->free_parameter = is_free(b) ? b->constant->index : -1;
  for (int i = 0; i < 2 * slope->stencil.pairs; i++)
    slope->varied[i] =
        move_varied(b, qoc_shift_of(slope, i), QOC_KEEP(c, double, c->spec->varied_count));
  return *samples && slope->stencil.pairs ? slope : NULL;
}

static void add_to_balance(builder *b, qoc_factors factors, const ad_matrix *samples,
                           const ad_matrix *matrix) {
  ad_complex seen = qoc_random_expectation(matrix);
  for (int64_t point = 0; point < b->points; point++) {
    double free_values[QOC_MAX_FREE];
    free_values_at(b, point, free_values);
    int f = factors.free_parameter;
    ad_complex part = ad_cscale(f < 0 ? 1 : free_values[f] - b->c->spec->free_start[f],
                                samples ? ad_cmul(seen, ad_matrix_at(samples, 0, point)) : seen);
    b->imbalance[point] += part.im;
    b->scale = fmax(b->scale, ad_cabs(part));
  }
}

static bool find_sizes(const builder *b) {
  const qoc_context *c = b->c;
  if (!qoc_measure_strengths(b->system, b->sizes, c)) return false;
  for (int k = 0; k < c->spec->keys.controls.count; k++) {
    double low, high, strength = b->sizes[k] > 0 ? b->sizes[k] : c->spec->units.radians;
    qoc_range_of(c, k, &low, &high);
    b->sizes[k] = fmin(fmax(-low, high), QOC_TURN / (strength * c->grid->duration));
  }
  return true;
}

static double size_of(const builder *b, qoc_factors f, const ad_matrix *samples,
                      const ad_matrix *matrix) {
  const qoc_spec *spec = b->c->spec;
  const double *bounds =
      f.free_parameter >= 0 ? spec->keys.free.items[f.free_parameter].bounds.items : NULL;
  return spec->units.radians * ad_matrix_largest(matrix) *
         (samples ? ad_matrix_largest(samples) : 1) * (bounds ? bounds[1] - bounds[0] : 1) *
         (f.control >= 0 ? b->sizes[f.control] : 1);
}

/* `samples` are those of the factors' signal, or of its slope. */
static void add_matrix(builder *b, qoc_factors factors, const ad_matrix *samples,
                       const ad_matrix *matrix) {
  if (!matrix || ad_matrix_largest(matrix) == 0 || !qoc_ok(b->c)) return;
  bool hermitian = b->c->spec->keys.hermitian,
       is_complex = factors.signal && factors.signal->may_be_complex;
  if (hermitian && (is_complex || !matrix->hermitian)) add_to_balance(b, factors, samples, matrix);
  b->out->size += size_of(b, factors, samples, matrix);
  for (int part = 0; part <= (is_complex && !(hermitian && matrix->hermitian)); part++) {
    factors.imaginary = part;
    qoc_add_summand(&b->summands, factors, matrix, b->c);
  }
}

static void add_operator(builder *b, qoc_factors factors, const ad_matrix *samples) {
  const qoc_context *c = b->c;
  qoc_degree degree = degree_of(b, b->expression);
  if (!degree || (is_free(b) && b->free_parameter != b->constant->index)) return;
  double unit = factors.control < 0 ? 1 / (c->spec->units.radians * c->grid->duration) : 1;
  ad_matrix *slope =
      is_free(b)
          ? operator_at(0, b, c->error)
          : differentiate(b,
                          (qoc_curve){operator_at, .unit = unit, .is_linear = degree == QOC_LINEAR},
                          "has", b->expression->source->at, &(qoc_stencil){0});
  if (is_free(b)) factors.free_parameter = -1;
  add_matrix(b, factors, samples, slope);
  ad_matrix_free(slope);
}

static void add_term(builder *b, const qoc_source *source, const qoc_source *signal, int control) {
  const qoc_context *c = b->c;
  qoc_factors factors = {control, -1, qoc_term_signal_at(c, signal)};
  b->expression = qoc_expression_at(c, source, QOC_FREE);
  if (!b->expression || !(degree_of(b, b->expression) || degree_of(b, factors.signal))) return;
  b->out->is_named = true;
  qoc_sampler sampler = {0};
  const ad_matrix *samples = NULL, *slopes = NULL;
  const qoc_slope *slope = NULL;
  b->sampler = &sampler;
  if (factors.signal && qoc_open_sampler(&sampler, factors.signal, c)) {
    sampler.sizes = b->sizes;
    samples = signal_at(0, b, c->error);
    slope = slope_of_signal(b, &slopes);
  }
  for (int f = -1; f < c->spec->keys.free.count && qoc_ok(c); f++) {
    if (f >= 0 && !(b->expression->free_used >> f & 1)) continue;
    b->free_parameter = factors.free_parameter = f;
    factors.slope = NULL;
    add_operator(b, factors, samples);
    factors.slope = slope;
    ad_matrix *matrix = slope ? operator_at(0, b, c->error) : NULL;
    add_matrix(b, factors, slopes, matrix);
    ad_matrix_free(matrix);
  }
  ad_shared_release(samples);
  ad_shared_release(slopes);
  qoc_close_sampler(&sampler);
  b->sampler = NULL;
}

/* At a few points, trial values may have left the range in which a signal is real. */
static void check_balance(const builder *b) {
  int64_t unbalanced = 0;
  for (int64_t point = 0; point < b->points; point++)
    unbalanced += fabs(b->imbalance[point]) > 1e-6 * b->scale;
  if (10 * unbalanced > 7 * b->points)
    qoc_refuse(b->constant->at, b->c->error,
               "a change in %s makes the Hamiltonian non-Hermitian" QOC_ALLOW_LOSS,
               b->constant->name);
}

bool qoc_differentiate_hamiltonian(qoc_derivative *derivative, const qoc_system *system,
                                   const qoc_constant *constant, const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  builder b = {c,
               constant,
               AD_NEW(double, c->spec->varied_count + 1, c->error),
               AD_MIN((int64_t)MOST_POINTS, AD_MAX((int64_t)FEWEST_POINTS, c->grid->steps)),
               system,
               derivative,
               AD_NEW(double, keys->controls.count, c->error)};
  b.imbalance = AD_NEW(double, b.points, c->error);
  if (b.varied && b.imbalance && b.sizes && find_sizes(&b)) {
    for (int k = 0; k < keys->controls.count; k++)
      add_term(&b, &keys->controls.items[k].matrix, &keys->controls.items[k].signal, k);
    QOC_FOR(const qoc_drift_spec, term, keys->drift) add_term(&b, &term->matrix, &term->signal, -1);
    check_balance(&b);
  }
  qoc_keep_summands(&derivative->terms, &b.summands, c);
  free(b.varied);
  free(b.imbalance);
  free(b.sizes);
  return qoc_ok(c);
}

static ad_matrix *initial_at(double shift, const void *data, ad_error *error) {
  const builder *b = data;
  qoc_context own = *b->c;
  own.bindings.varied = move_varied(b, shift, b->varied);
  own.error = error;
  return qoc_initial_states_with(b->system, &own);
}

static bool moves_initial(const builder *b) {
  const qoc_keys *keys = &b->c->spec->keys;
  bool moves = false;
  QOC_FOR(const qoc_source, state, keys->goal.initial)
    moves |= degree_of(b, qoc_expression_at(b->c, state, 0)) != QOC_ABSENT;
  QOC_FOR(const qoc_drift_spec, term, keys->drift)
    moves |= keys->goal.basis != QOC_BARE && !qoc_term_signal_at(b->c, &term->signal) &&
             degree_of(b, qoc_expression_at(b->c, &term->matrix, QOC_FREE));
  return moves;
}

const ad_matrix *qoc_differentiate_initial(const qoc_system *system, const qoc_constant *constant,
                                           const qoc_context *c) {
  builder b = {c, constant, .system = system};
  if (is_free(&b) || !moves_initial(&b)) return NULL;
  b.varied = AD_NEW(double, c->spec->varied_count, c->error);
  ad_matrix *slope = differentiate(&b, (qoc_curve){initial_at, .unit = 1},
                                   "the initial states have", constant->at, &(qoc_stencil){0});
  free(b.varied);
  return qoc_keep(c, slope);
}

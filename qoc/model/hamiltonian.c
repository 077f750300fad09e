/* From the drift and the controls to a fixed matrix and pieces with real coefficients. */
#include "ops/evolve.h"
#include "qoc/model/model.h"
#include <stdlib.h>

#define ROUND_OFF 1e-10
#define ALLOW_LOSS "; set \"hermitian\": false to allow that"
/* Steps that wind through more than this work, but suggest a slip in the units. */
#define SUSPICIOUS_PHASE 300.0

typedef struct {
  qoc_model *model;
  qoc_member *member;
  qoc_scope *scope;
  ad_complex *samples;
  /* For drift terms that are Hermitian only together: the anti-Hermitian part of their sum, seen
   * through one random vector at each step; its scale; and a term to blame. */
  double *imbalance, scale;
  const cJSON *suspect;
} builder;

ad_matrix *qoc_require_hermitian(qoc_scope *scope, const cJSON *node, ad_matrix *matrix,
                                 const char *advice) {
  if (!matrix || matrix->hermitian) return matrix;
  const ad_csr *a = &matrix->csr;
  double slack = ROUND_OFF * ad_matrix_largest(matrix);
  for (int64_t i = 0; i < a->count && qoc_scope_ok(scope); i++) {
    ad_complex z = a->value[i], mirror = ad_matrix_at(matrix, a->column[i], a->row[i]);
    if (hypot(z.re - mirror.re, z.im + mirror.im) > slack)
      QOC_REFUSE(scope, node,
                 "is not Hermitian: entry (%d, %d) is %g%+gi, but entry (%d, %d) is %g%+gi%s",
                 a->row[i], a->column[i], z.re, z.im, a->column[i], a->row[i], mirror.re, mirror.im,
                 advice);
  }
  ad_matrix_replace(
      &matrix, qoc_scope_ok(scope) ? ad_matrix_hermitian_part(AD_ONE, matrix, scope->error) : NULL);
  return matrix;
}

static void push(builder *b, qoc_piece piece, const ad_matrix *matrix) {
  qoc_member *member = b->member;
  ad_complex factor = piece.imaginary ? ad_c(0, b->model->radians) : ad_c(b->model->radians, 0);
  piece.matrix = (b->model->hermitian ? ad_matrix_hermitian_part
                                      : ad_matrix_scale)(factor, matrix, b->scope->error);
  if (piece.matrix && ad_reserve(&member->pieces, &member->piece_capacity, member->piece_count + 1,
                                 sizeof piece, b->scope->error))
    member->pieces[member->piece_count++] = piece;
  else
    ad_matrix_free(piece.matrix);
}

static ad_complex probe(const ad_csr *a) {
  ad_complex sum = {0};
  for (int64_t i = 0; i < a->count; i++) {
    uint64_t row = (uint64_t)a->row[i], column = (uint64_t)a->column[i];
    double angle = 2 * AD_PI * (ad_random_uniform(&column) - ad_random_uniform(&row));
    sum = ad_cadd(sum, ad_cmul(a->value[i], ad_cpolar(1, angle)));
  }
  return sum;
}

/* Adds signal * matrix, which it consumes. A complex signal makes two pieces. */
static void add_piece(builder *b, const cJSON *node, qoc_piece piece, bool is_complex,
                      ad_matrix *matrix) {
  if (!matrix) return;
  bool alone = piece.control >= 0 || piece.free_parameter >= 0 || piece.live;
  if (b->model->hermitian && alone) {
    if (is_complex)
      QOC_REFUSE(b->scope, piece.signal,
                 "is complex, so the Hamiltonian is not Hermitian" ALLOW_LOSS);
    matrix = qoc_require_hermitian(b->scope, node, matrix, ALLOW_LOSS);
  } else if (b->model->hermitian && (is_complex || !matrix->hermitian)) {
    ad_complex seen = probe(&matrix->csr);
    for (int64_t j = 0; j < b->model->steps; j++) {
      b->imbalance[j] += ad_cmul(b->samples[j], seen).im;
      b->scale = fmax(b->scale, ad_cabs(b->samples[j]) * ad_cabs(seen));
    }
    b->suspect = node;
  }
  for (int part = 0; matrix && part <= is_complex; part++) {
    piece.imaginary = part;
    push(b, piece, matrix);
  }
  ad_matrix_free(matrix);
}

static double free_width(const qoc_model *m, int f) {
  const cJSON *bounds = qoc_key(cJSON_GetArrayItem(qoc_key(qoc_root(m), "free"), f), "bounds");
  return bounds->child->next->valuedouble - bounds->child->valuedouble;
}

static ad_matrix *operator_with(builder *b, const cJSON *node, const double *free_values) {
  b->scope->free_values = free_values;
  ad_matrix *matrix = qoc_operator_at(b->scope, node);
  b->scope->free_values = b->model->free_nominal;
  return matrix;
}

/* Adds the operator's slope along each free parameter, and checks that it has no curvature. */
static void add_slopes(builder *b, const cJSON *node, qoc_piece piece, bool is_complex,
                       const ad_matrix *base, uint64_t used) {
  const qoc_model *m = b->model;
  ad_error *error = b->scope->error;
  double moved[QOC_MAX_FREE], mixed[QOC_MAX_FREE], size = ad_matrix_largest(base);
  for (int f = 0; f < m->free_count; f++) {
    moved[f] = m->free_nominal[f];
    mixed[f] = moved[f] + free_width(m, f) / (2.71 + f);
  }
  ad_matrix *rest = operator_with(b, node, mixed);
  ad_matrix_replace(&rest, ad_matrix_sum(AD_ONE, rest, ad_c(-1, 0), base, error));
  for (int f = 0; f < m->free_count; f++) {
    if (!(used >> f & 1)) continue;
    double width = free_width(m, f);
    moved[f] += width;
    ad_matrix *slope = operator_with(b, node, moved);
    moved[f] = m->free_nominal[f];
    ad_matrix_replace(&slope,
                      ad_matrix_sum(ad_c(1 / width, 0), slope, ad_c(-1 / width, 0), base, error));
    ad_matrix_replace(&rest,
                      ad_matrix_sum(AD_ONE, rest, ad_c(moved[f] - mixed[f], 0), slope, error));
    if (slope) size = fmax(size, width * ad_matrix_largest(slope));
    piece.free_parameter = f;
    add_piece(b, node, piece, is_complex, slope);
  }
  if (rest && ad_matrix_largest(rest) > ROUND_OFF * size)
    QOC_REFUSE(b->scope, node,
               "is not linear in the free parameters; move the nonlinear factor into a \"signal\"");
  ad_matrix_free(rest);
}

/* Warns if the signal moves too much within a step for its midpoint to stand for it. */
static void check_resolution(builder *b, const cJSON *signal) {
  qoc_model *m = b->model;
  ad_complex *later = AD_NEW(ad_complex, m->steps, b->scope->error);
  qoc_scope trial = *b->scope;
  trial.error = &(ad_error){0}; /* the signal need not be defined between midpoints */
  double size = 0, change = 0;
  bool sampled = later && qoc_sample(&trial, signal, m->steps, m->dt, 0.87, later);
  for (int64_t j = 0; sampled && j < m->steps; j++) {
    size = fmax(size, fmax(ad_cabs(b->samples[j]), ad_cabs(later[j])));
    change = fmax(change, hypot(later[j].re - b->samples[j].re, later[j].im - b->samples[j].im));
  }
  if (trial.error->status == AD_NO_MEMORY) ad_forward_error(b->scope->error, trial.error);
  if (change > 0.3 * size)
    qoc_warn(m, b->scope->error,
             "the time grid is too coarse for the signal \"%.60s\": take more steps",
             signal->valuestring);
  free(later);
}

static bool read_signal(builder *b, qoc_piece *piece) {
  qoc_scope *scope = b->scope;
  scope->free_used = 0;
  scope->time_used = false;
  if (!piece->signal ||
      !qoc_sample(scope, piece->signal, b->model->steps, b->model->dt, 0.5, b->samples))
    return false;
  piece->live = scope->free_used || (scope->time_used && b->model->free_duration >= 0);
  if (scope->time_used) check_resolution(b, piece->signal);
  double size = 0, imaginary = 0;
  for (int64_t j = 0; j < b->model->steps; j++) {
    size = fmax(size, ad_cabs(b->samples[j]));
    imaginary = fmax(imaginary, fabs(b->samples[j].im));
  }
  return imaginary > 1e-13 * size;
}

static void add_term(builder *b, const cJSON *node, const cJSON *signal, int control) {
  qoc_piece piece = {.control = control, .free_parameter = -1, .signal = signal};
  bool is_complex = read_signal(b, &piece);
  b->scope->free_used = 0;
  ad_matrix *matrix = qoc_operator_at(b->scope, node);
  if (!matrix) return;
  uint64_t used = b->scope->free_used;
  if (control < 0 && !signal)
    ad_matrix_replace(&b->member->drift,
                      ad_matrix_sum(AD_ONE, b->member->drift, AD_ONE, matrix, b->scope->error));
  else
    add_piece(b, node, piece, is_complex, ad_shared_retain(matrix));
  if (used) add_slopes(b, node, piece, is_complex, matrix, used);
  ad_matrix_free(matrix);
}

bool qoc_build_hamiltonian(qoc_model *m, qoc_member *member, qoc_scope *scope) {
  builder b = {m, member, scope, AD_NEW(ad_complex, m->steps, scope->error),
               AD_NEW(double, m->steps, scope->error)};
  const cJSON *drift = qoc_key(qoc_root(m), "drift");
  member->drift = ad_builder_finish(
      &(ad_builder){.rows = m->dimension, .columns = m->dimension, .error = scope->error});
  scope->free_values = m->free_nominal;
  if (b.samples && b.imbalance) {
    int k = 0;
    QOC_EACH(control, qoc_key(qoc_root(m), "controls"))
      add_term(&b, qoc_key(control, "operator"), qoc_key(control, "signal"), k++);
    if (drift && !cJSON_IsArray(drift))
      add_term(&b, drift, NULL, -1);
    else
      QOC_EACH(term, drift) add_term(&b, qoc_key(term, "operator"), qoc_key(term, "signal"), -1);
    for (int64_t j = 0; j < m->steps && qoc_scope_ok(scope); j++)
      if (fabs(b.imbalance[j]) > 1e-9 * b.scale) {
        ad_matrix_free(
            qoc_require_hermitian(scope, b.suspect, qoc_operator_at(scope, b.suspect), ALLOW_LOSS));
        QOC_REFUSE(scope, b.suspect,
                   "with its signal, this makes the drift non-Hermitian at step %lld" ALLOW_LOSS,
                   (long long)j);
      }
  }
  scope->free_values = NULL;
  free(b.samples);
  free(b.imbalance);
  if (m->hermitian) member->drift = qoc_require_hermitian(scope, drift, member->drift, ALLOW_LOSS);
  ad_matrix_replace(&member->drift,
                    ad_matrix_scale(ad_c(m->radians, 0), member->drift, scope->error));
  return qoc_scope_ok(scope);
}

static bool check_work(qoc_model *m, const qoc_member *member, qoc_scope *scope) {
  const ad_generator *g = member->generator;
  const ad_term_bounds *fixed = &g->bounds[m->free_duration >= 0 ? g->count - 1 : 0];
  double phase = m->dt * ((fixed->high - fixed->low) / 2 + fixed->skew);
  ad_error advice = {0};
  ad_fail(&advice, AD_INVALID,
          "Frequencies and rates are in %s and times in %s: was one typed in another unit?",
          *m->unit ? m->unit : "natural units", *m->unit ? m->time_unit : "their inverse");
  if (!(phase <= AD_MAX_STEP_PHASE))
    return QOC_REFUSE(scope, qoc_key(qoc_root(m), "drift"),
                      "one step winds through %.3g radians, past the limit of %g. %s", phase,
                      AD_MAX_STEP_PHASE, advice.message);
  if (phase > SUSPICIOUS_PHASE)
    qoc_warn(m, scope->error, "one step of the drift winds through %.2g radians, which is slow. %s",
             phase, advice.message);
  return true;
}

bool qoc_build_generator(qoc_model *m, qoc_member *member, qoc_scope *scope) {
  int count = (int)member->piece_count;
  ad_matrix **terms = AD_NEW(ad_matrix *, count + 1, scope->error);
  if (!terms) return false;
  for (int i = 0; i < count; i++)
    terms[i] = m->open ? qoc_commutator(member->pieces[i].matrix, scope->error)
                       : ad_shared_retain(member->pieces[i].matrix);
  terms[count] = m->open ? qoc_lindbladian(member, scope->error) : ad_shared_retain(member->drift);
  /* A free duration scales the drift too, so the drift then needs a coefficient. */
  bool scaled = m->free_duration >= 0;
  if (qoc_scope_ok(scope))
    member->generator =
        ad_generator_new(scaled ? NULL : terms[count], (const ad_matrix *const *)terms,
                         count + scaled, scope->error);
  for (int i = 0; i <= count; i++) ad_matrix_free(terms[i]);
  free(terms);
  if (!member->generator) return false;
  if (m->evolution.memory == AD_MEMORY_BACKWARD && (m->open || !member->generator->hermitian))
    return QOC_REFUSE(scope, qoc_json_find(qoc_root(m), "solver.memory"),
                      "backward propagation needs a closed system: use \"checkpoint\"");
  return check_work(m, member, scope);
}

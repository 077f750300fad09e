/* The cost terms that depend on states, as tape expressions, and the list of a problem's terms. */
#include "ops/toolkit.h"
#include "qoc/model/model.h"
#include <string.h>

static ad_var overlaps(ad_var states, void *data) {
  const qoc_probe *p = data;
  return ad_inner(
      ad_slice(ad_use(states.tape, p->member->wanted), 0, p->first, p->first + p->count), states);
}

/* An open system evolves pairs of states after the states themselves. */
static ad_var without_pairs(const qoc_probe *p, ad_var x, int axis) {
  return p->model->open ? ad_slice(x, axis, 0, p->model->states) : x;
}

static ad_var infidelity(ad_var o, const qoc_probe *p) {
  qoc_phase phase = p->term->phase;
  double states = (double)p->model->states;
  ad_var fidelity;
  if (!p->model->open)
    fidelity = phase == QOC_GLOBAL  ? ad_abs2(ad_mean_over(o, -1))
               : phase == QOC_FIXED ? ad_real(o)
                                    : ad_abs2(o);
  else if (phase != QOC_GLOBAL)
    fidelity = ad_real(without_pairs(p, o, -1));
  else
    fidelity = ad_scale(
        ad_real(ad_sub(ad_scale(ad_sum_over(o, -1), 2), ad_sum_over(without_pairs(p, o, -1), -1))),
        1 / (states * states));
  return ad_one_minus(ad_mean(fidelity));
}

static ad_var expectations(ad_var states, void *data) {
  const qoc_probe *p = data;
  return p->model->open ? ad_inner(ad_use(states.tape, p->vectorized), states)
                        : ad_expect(p->matrix, states);
}

static ad_var mean_expectation(ad_var values, const qoc_probe *p) {
  return ad_mean(qoc_occupations(values, p));
}

ad_var qoc_occupations(ad_var values, const qoc_probe *p) {
  if (p->term->custom) return values;
  return without_pairs(p, ad_type_of(values).dtype == AD_COMPLEX ? ad_real(values) : values, -1);
}

/* What a user's function sees: the states themselves, and density matrices as matrices. */
static ad_var presented(ad_var states, const qoc_probe *p) {
  if (!p->model->open) return states;
  states = without_pairs(p, states, -2);
  ad_type type = ad_type_of(states);
  if (type.rank == 0) return states;
  type.shape[type.rank - 1] = type.shape[type.rank] = p->model->dimension;
  return ad_reshape(states, type.rank + 1, type.shape);
}

ad_var qoc_call_user(const char *what, ad_observer user, ad_var x, int rank, const int64_t *shape) {
  ad_tape *tape = x.tape;
  if (!ad_ok(tape)) return x;
  ad_var y = user.function(x, user.data);
  if (y.tape != tape)
    ad_tape_fail(tape, AD_INVALID, "the result must be computed from the argument");
  ad_type got = ad_type_of(y), wanted = {AD_REAL, rank};
  for (int axis = 0; axis < rank; axis++) wanted.shape[axis] = shape[axis];
  if (got.dtype != AD_REAL)
    ad_tape_fail(tape, AD_INVALID, "the result is complex; take its real part or its modulus");
  if (rank >= 0 && !ad_same_shape(got, wanted) && (rank > 0 || ad_size(got) != 1))
    ad_fail(&tape->error, AD_INVALID, "the result has shape %s, not %s", ad_name_shape(got).text,
            rank ? ad_name_shape(wanted).text : "one number");
  if (ad_ok(tape)) return rank == 0 ? ad_reshape(y, 0, NULL) : y;
  ad_blame(&tape->error, "%s", what);
  return ad_failed(tape);
}

static ad_var custom_final(ad_var states, const qoc_probe *p) {
  return qoc_call_user(p->term->name, p->term->custom->cost, presented(states, p), 0, NULL);
}

static ad_var custom_running(ad_var states, void *data) {
  const qoc_probe *p = data;
  return qoc_call_user(p->term->name, p->term->custom->cost, presented(states, p), -1, NULL);
}

static ad_var custom_reduction(ad_var values, const qoc_probe *p) {
  ad_observer reduction = p->term->custom->reduction;
  return reduction.function ? qoc_call_user(p->term->name, reduction, values, 0, NULL)
                            : ad_mean(values);
}

static ad_var custom_pulse(const qoc_model *m, const qoc_term *term, ad_var pulse, ad_var free) {
  return qoc_call_user(term->name, term->custom->cost, pulse, 0, NULL);
}

static const qoc_term_type state_types[] = {
    {"infidelity", QOC_FINAL, overlaps, infidelity},
    {"speed", QOC_RUNNING, overlaps, infidelity},
    {"forbidden", QOC_RUNNING, expectations, mean_expectation},
    {"observable", QOC_FINAL, expectations, mean_expectation}};
static const qoc_term_type custom_types[] = {
    {"custom", QOC_FINAL, ad_trajectory, custom_final},
    {"custom", QOC_RUNNING, custom_running, custom_reduction},
    {"custom", QOC_PULSE, .of_pulse = custom_pulse}};

static bool read_term(qoc_model *m, qoc_term *term, const cJSON *node, qoc_scope *scope) {
  const char *type = qoc_text_or(node, "type", "infidelity"),
             *phase = qoc_text_or(node, "phase", "global");
  *term = (qoc_term){qoc_text_or(node, "name", type),
                     node,
                     qoc_pulse_term_type(type),
                     .weight = qoc_number_or(node, "weight", 1),
                     .below = qoc_number_or(node, "below", INFINITY),
                     .peak_below = qoc_number_or(node, "peak_below", INFINITY),
                     .worst_case = qoc_number_or(node, "worst_case", 0),
                     .automatic = cJSON_IsString(qoc_key(node, "weight"))};
  for (int i = 0; i < AD_COUNT(state_types); i++)
    if (!strcmp(type, state_types[i].name)) term->type = &state_types[i];
  if (!term->type) {
    term->custom = qoc_find_attachment(m->problem, term->name, false);
    if (!term->custom)
      return QOC_REFUSE(scope, node,
                        "the custom term \"%s\" has no function; give it one from C or Python",
                        term->name);
    term->type = &custom_types[term->custom->kind];
  }
  if (term->type->observe == overlaps)
    term->phase = *phase == 'g' ? QOC_GLOBAL : *phase == 'e' ? QOC_EACH_PHASE : QOC_FIXED;
  term->has_peak = term->type->kind == QOC_RUNNING && !term->phase &&
                   (!term->custom || isfinite(term->peak_below));
  if (isfinite(term->peak_below) && !term->has_peak)
    return QOC_REFUSE(scope, qoc_key(node, "peak_below"), "only a running cost has a peak");
  if (term->automatic && isinf(term->below) && isinf(term->peak_below))
    return QOC_REFUSE(scope, qoc_key(node, "weight"),
                      "\"auto\" needs a requirement: \"below\" or \"peak_below\"");
  return term->type->kind != QOC_PULSE || term->custom || qoc_prepare_pulse_term(m, term, scope);
}

bool qoc_build_terms(qoc_model *m, qoc_scope *scope) {
  const cJSON *costs = qoc_key(qoc_root(m), "costs"), *node = qoc_first(costs);
  int count = AD_MAX(1, cJSON_GetArraySize(costs));
  m->terms = AD_NEW(qoc_term, count, scope->error);
  m->term_names = AD_NEW(const char *, count, scope->error);
  m->measures = AD_NEW(qoc_measure, count, scope->error);
  m->needed = AD_NEW(bool, count, scope->error);
  if (!qoc_scope_ok(scope)) return false;
  m->term_count = count;
  double tolerance = 1e-12;
  for (int i = 0; i < count; i++, node = node ? node->next : NULL) {
    qoc_term *term = &m->terms[i];
    if (!read_term(m, term, node, scope)) return false;
    m->term_names[i] = term->name;
    /* Errors of the steps can add up, and must stay far below what is asked of the infidelity. */
    if (term->phase && term->below > 0)
      tolerance = fmax(1e-16, fmin(tolerance, 1e-4 * term->below / (double)m->steps));
  }
  if (m->evolution.tolerance == 0) m->evolution.tolerance = tolerance;
  return true;
}

static void read_operator(const qoc_model *m, qoc_member *member, qoc_probe *probe,
                          qoc_scope *scope) {
  const cJSON *node = qoc_key(probe->term->node, "operator");
  ad_error *error = scope->error;
  probe->matrix = qoc_require_hermitian(scope, node, qoc_operator_at(scope, node), "");
  const ad_matrix *basis = qoc_basis_for(member, scope, probe->term->node);
  if (basis) {
    ad_matrix *right = ad_matrix_flip(basis, true, true, error);
    ad_matrix_replace(&right, ad_matrix_product(probe->matrix, right, error));
    ad_matrix_replace(&right, ad_matrix_product(basis, right, error));
    ad_matrix_replace(&probe->matrix, ad_matrix_hermitian_part(AD_ONE, right, error));
    ad_matrix_free(right);
  }
  if (m->open && probe->matrix)
    probe->vectorized =
        ad_array_zeros((ad_type){AD_COMPLEX, 1, {m->dimension * m->dimension}}, error);
  if (probe->vectorized) ad_matrix_to_dense(probe->matrix, qoc_entries(probe->vectorized));
}

bool qoc_build_probes(qoc_model *m, qoc_member *member, qoc_scope *scope) {
  member->probes = AD_NEW(qoc_probe, m->term_count, scope->error);
  for (int i = 0; member->probes && i < m->term_count; i++) {
    const qoc_term *term = &m->terms[i];
    member->probes[i] = (qoc_probe){m, term, member};
    if (term->type->observe == expectations) read_operator(m, member, &member->probes[i], scope);
    if (term->phase && !member->target)
      QOC_REFUSE(scope, qoc_key(qoc_root(m), "goal"),
                 "the key \"target\" is missing, and the term \"%s\" needs it", term->name);
    if (term->phase == QOC_FIXED && m->open)
      QOC_REFUSE(scope, qoc_key(term->node, "phase"),
                 "a density matrix has no phase to fix: use \"global\" or \"each\"");
    if (term->phase == QOC_GLOBAL && m->mixed && m->states > 1)
      QOC_REFUSE(scope, term->node ? term->node : qoc_key(qoc_root(m), "goal"),
                 "mixed initial states have no common phase: give the term \"phase\": \"each\"");
  }
  return qoc_scope_ok(scope);
}

/* Costs that are the expectation value of an operator. */
#include "ops/toolkit.h"
#include "qoc/costs/cost.h"

typedef struct {
  qoc_source matrix;
  qoc_basis basis;
} settings;

/* Leaves the operator as a matrix, or as a vector in an open system. */
static void bind(qoc_probe *p, qoc_system *system, const qoc_context *c) {
  const settings *s = qoc_settings_of(p->term);
  ad_error *error = c->error;
  if (p->states->traceless && p->term->traits.has_peak)
    qoc_refuse(p->term->spec->at, error,
               "a traceless operator has no populations for the term \"%s\" to forbid",
               p->term->spec->name);
  ad_matrix *matrix = qoc_require_hermitian(qoc_operator_at(c, &s->matrix), s->matrix.at, error);
  const qoc_eigenbasis *labels = qoc_basis_of(&system->bases, s->basis, p->term->spec->at, c);
  if (labels && matrix) {
    const ad_matrix *basis = labels->matrix;
    qoc_check_operator_labels(labels, matrix, c);
    ad_matrix *right = ad_matrix_flip(basis, true, true, error);
    ad_matrix_replace(&right, ad_matrix_product(matrix, right, error));
    ad_matrix_replace(&right, ad_matrix_product(basis, right, error));
    ad_matrix_replace(&matrix, ad_matrix_hermitian_part(AD_ONE, right, error));
    ad_matrix_free(right);
  }
  p->data = matrix = qoc_keep(c, matrix);
  if (!p->states->open || !matrix) return;
  ad_array *vector = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 1, {qoc_evolved_length(p->states)}});
  if (vector) ad_matrix_to_dense(matrix, qoc_entries(vector));
  p->data = vector;
}

static ad_var expectations(ad_var states, void *data) {
  const qoc_probe *p = data;
  return p->states->open ? ad_inner(ad_use(states.tape, p->data), states)
                         : ad_expect(p->data, states);
}

static ad_var real_values(ad_var values, const qoc_probe *p) {
  return qoc_without_coherences(
      p, ad_type_of(values).dtype == AD_COMPLEX ? ad_real(values) : values, -1);
}

static ad_var mean_value(ad_var values, const qoc_probe *p) {
  return qoc_mean_of_each(p->members, real_values(values, p));
}

static bool same_operator(const qoc_probe *p, const qoc_probe *other) {
  if (p->states->open) return qoc_same_array(p->data, other->data);
  const ad_csr *a = &((const ad_matrix *)p->data)->csr, *b = &((const ad_matrix *)other->data)->csr;
  bool same = a->count == b->count;
  for (int64_t i = 0; same && i < a->count; i++)
    same = a->row[i] == b->row[i] && a->column[i] == b->column[i] &&
           a->value[i].re == b->value[i].re && a->value[i].im == b->value[i].im;
  return same;
}

#define OPERATOR "operator", QOC_SOURCE(settings, matrix, qoc_operator_forms), QOC_REQUIRED
#define BASIS "basis", QOC_BASIS(settings, basis)

const qoc_cost_type qoc_expectation_costs[] = {
    {{"forbidden", "The mean of an operator over time",
      QOC_RULES({OPERATOR}, {BASIS}, {QOC_PEAK_BELOW}, {QOC_WORST_CASE})},
     {QOC_RUNNING, .has_peak = true},
     .bind = bind,
     .observe = expectations,
     .reduce = mean_value,
     .profile = real_values,
     .stacks_with = same_operator},
    {{"observable", "An operator in the final states", QOC_RULES({OPERATOR}, {BASIS})},
     {QOC_FINAL, .tests_truncation = true},
     .bind = bind,
     .observe = expectations,
     .reduce = mean_value,
     .stacks_with = same_operator},
    {{0}}};

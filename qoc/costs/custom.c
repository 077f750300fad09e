/* Costs whose function the user gives from C or Python. */
#include "qoc/costs/view.h"
#include "qoc/pulse/callback.h"

typedef struct {
  qoc_scene *scene;
  qoc_formulas *formulas;
  const ad_substitute *operators;
} bound;

/* Whether qoc_operator would give the same matrix for the problem as it now stands. */
static bool is_current(const qoc_attachment *a, const qoc_context *c) {
  ad_error own = {0};
  qoc_compiler compiler;
  if (!qoc_compiler_open(&compiler, c->compiler->scope, c->error)) return true;
  ad_matrix *matrix = qoc_matrix_or_operator_of(
      qoc_compile(&compiler, &(qoc_source){.text = a->expression}, QOC_AS_GIVEN, &own),
      &c->bindings, &own);
  if (own.status == AD_NO_MEMORY) ad_forward_error(c->error, &own);
  bool same = matrix && qoc_matrix_hash(matrix) == qoc_matrix_hash(a->matrix);
  ad_matrix_free(matrix);
  qoc_compiler_close(&compiler);
  return same;
}

void qoc_warn_of_stale_operators(const qoc_context *c) {
  for (int64_t i = 0; i < c->spec->attachment_count && qoc_ok(c); i++) {
    const qoc_attachment *a = &c->spec->attachments[i];
    if (a->expression && !is_current(a, c))
      qoc_warn(c->warnings, c->error,
               "the operator \"%.60s\" keeps the values that it was made with, which have since "
               "changed or become free; a view follows them",
               a->expression);
  }
}

/* A function with a view may use its member's constants, so even one of the pulse runs for each. */
static void prepare(qoc_term *term, const qoc_context *c) {
  const qoc_cost_spec *spec = term->spec;
  if (!spec->custom) {
    qoc_refuse(spec->at, c->error,
               "the custom term \"%s\" has no function; give it one from C or Python", spec->name);
    return;
  }
  qoc_cost_kind kind = spec->custom->kind,
                reads = spec->custom->viewer && kind == QOC_PULSE ? QOC_FINAL : kind;
  term->traits = (qoc_traits){reads,
                              .has_peak = reads == QOC_RUNNING && isfinite(spec->peak_below),
                              .needs_basis = kind != QOC_PULSE,
                              .keeps_states = reads == QOC_FINAL,
                              .mixes_states = reads == QOC_RUNNING,
                              .sees_inputs = spec->custom->viewer != NULL,
                              .tests_truncation = kind != QOC_PULSE};
}

/* NULL if the matrix is the same for every member. */
static const ad_matrix *member_operator(const qoc_attachment *a, const qoc_context *c) {
  const qoc_source source = {.text = a->expression};
  ad_error own = {0};
  qoc_compiler compiler;
  if (!qoc_compiler_open(&compiler, c->compiler->scope, c->error)) return NULL;
  const qoc_expression *e = qoc_compile(&compiler, &source, QOC_MEMBER | QOC_AS_GIVEN, &own);
  if (own.status == AD_NO_MEMORY) ad_forward_error(c->error, &own);
  ad_matrix *matrix = NULL;
  if (e && e->depends) {
    if (!is_current(a, c))
      ad_fail(c->error, AD_INVALID,
              "it varies over the ensemble, but the problem has changed since it was made; make it "
              "last");
    matrix = qoc_matrix_or_operator_of(e, &c->bindings, c->error);
    if (!qoc_ok(c)) ad_blame(c->error, "the operator \"%.60s\"", a->expression);
  }
  qoc_compiler_close(&compiler);
  return qoc_keep(c, matrix);
}

/* Each matrix from qoc_operator stands for the one that has the member's constants. */
static const ad_substitute *member_operators(const qoc_context *c) {
  const ad_substitute *list = NULL;
  for (int64_t i = 0; c->spec->varied_count && i < c->spec->attachment_count && qoc_ok(c); i++) {
    const qoc_attachment *a = &c->spec->attachments[i];
    const ad_matrix *own = a->expression ? member_operator(a, c) : NULL;
    ad_substitute *item = own ? QOC_KEEP(c, ad_substitute, 1) : NULL;
    if (!item) continue;
    *item = (ad_substitute){list, a->matrix, own};
    list = item;
  }
  return list;
}

static void bind(qoc_probe *p, qoc_system *system, const qoc_context *c) {
  bound *b = qoc_of_states(p->term) ? QOC_KEEP(c, bound, 1) : NULL;
  if (b)
    *b = (bound){qoc_open_scene(p, c), p->term->spec->custom->viewer ? qoc_keep_formulas(c) : NULL,
                 member_operators(c)};
  p->data = b;
}

static ad_var call_with_view(ad_var states, void *data) {
  const qoc_probe *p = data;
  const bound *b = p->data;
  const qoc_attachment *custom = p->term->spec->custom;
  return custom->viewer(&(qoc_view){p, b->scene, b->formulas, states}, custom->cost.data);
}

static ad_var call(ad_var states, const qoc_probe *p, int rank) {
  const qoc_cost_spec *spec = p->term->spec;
  const bound *b = p->data;
  states.tape->substitutes = b->operators;
  ad_var result =
      spec->custom->viewer
          ? qoc_call_user(spec->name, (ad_observer){call_with_view, (void *)p}, states, -1, NULL)
          : qoc_call_user(spec->name, spec->custom->cost, qoc_shown_states(b->scene, states), rank,
                          NULL);
  states.tape->substitutes = NULL;
  return result;
}

static ad_var observe(ad_var states, void *data) {
  const qoc_probe *p = data;
  return p->term->traits.keeps_states ? states : call(states, p, -1);
}

static ad_var reduce(ad_var observed, const qoc_probe *p) {
  const qoc_cost_spec *spec = p->term->spec;
  if (p->term->traits.keeps_states) observed = call(observed, p, 0);
  return spec->custom->reduction.function
             ? qoc_call_user(spec->name, spec->custom->reduction, observed, 0, NULL)
             : ad_mean(observed);
}

static ad_var profile(ad_var observed, const qoc_probe *p) { return observed; }

static ad_var of_pulse(const qoc_term *term, ad_var pulse, ad_var free) {
  return qoc_call_user(term->spec->name, term->spec->custom->cost, pulse, 0, NULL);
}

const qoc_cost_type qoc_custom_costs[] = {
    {{"custom", "A function given from C or Python", QOC_RULES({QOC_PEAK_BELOW}, {QOC_WORST_CASE})},
     .prepare = prepare,
     .bind = bind,
     .observe = observe,
     .reduce = reduce,
     .profile = profile,
     .of_pulse = of_pulse},
    {{0}}};

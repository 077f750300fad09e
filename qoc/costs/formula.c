/* Costs that the user writes as an expression. */
#include "ops/toolkit.h"
#include "qoc/costs/scene.h"
#include "qoc/expr/recorded.h"

#define IMAGINARY_SLACK 1e-9

typedef enum { AT_END, AT_STEPS } when;

typedef struct {
  qoc_source value;
  when at;
} settings;

typedef struct {
  const qoc_scene *scene;
  const qoc_expression *expression;
} bound;

static const settings *settings_of(const qoc_term *term) { return qoc_settings_of(term); }

static void prepare(qoc_term *term, const qoc_context *c) {
  term->traits.has_peak = settings_of(term)->at == AT_STEPS;
}

/* Added levels would change what an index means, and make a state's matrix singular. */
static bool is_tied_to_its_levels(const qoc_expression *e) {
  for (const qoc_node *node = e->nodes; node < e->nodes + e->count; node++)
    if (node->definition ? is_tied_to_its_levels(node->definition)
                         : node->function && node->function->needs_its_size &&
                               (node->dims.rows || !node->function->of_number))
      return true;
  return false;
}

/* In a replay with more levels, a formula takes them in if it still makes sense there. */
static const qoc_expression *on_all_levels(qoc_scene *scene, const qoc_expression *given,
                                           const settings *s, const qoc_context *c) {
  if (!scene->given || is_tied_to_its_levels(given)) return given;
  qoc_scene whole = *scene;
  whole.given = NULL;
  ad_error own = {0};
  const qoc_expression *e = qoc_keep(
      c, qoc_compile_formula(&whole, &s->value, s->at == AT_STEPS, c->compiler, c->arena, &own));
  if (own.status == AD_NO_MEMORY) ad_forward_error(c->error, &own);
  if (e) *scene = whole;
  return e ? e : given;
}

/* Only a function of the states on every step has to run inside evolve. */
static void bind(qoc_probe *p, qoc_system *system, const qoc_context *c) {
  const settings *s = settings_of(p->term);
  qoc_scene *scene = qoc_open_scene(p, c);
  bound *b = scene ? QOC_KEEP(c, bound, 1) : NULL;
  if (!b) return;
  const qoc_expression *e = qoc_keep(
      c, qoc_compile_formula(scene, &s->value, s->at == AT_STEPS, c->compiler, c->arena, c->error));
  if (!e) return;
  if (e->dims.rows > 1 || e->dims.columns > 1)
    qoc_refuse(s->value.at, c->error,
               "must be a number, not shape %lld x %lld; take a trace, an entry or expect(...)",
               QOC_SHAPE(e->dims));
  *b = (bound){scene, e->depends & QOC_STATE ? on_all_levels(scene, e, s, c) : e};
  p->data = b;
  p->formula = e;
  bool of_states = e->depends & (QOC_STATE | QOC_GATE), runs = of_states && s->at == AT_STEPS;
  qoc_traits *traits = &p->term->traits;
  traits->reads = runs ? QOC_RUNNING : QOC_FINAL;
  traits->keeps_states = !runs;
  traits->mixes_states =
      runs && (e->depends & QOC_GATE || qoc_evolved_count(p->states) > p->states->count);
  traits->sees_inputs = e->depends & (QOC_TIME | QOC_FREE | QOC_CONTROL);
  traits->needs_basis = of_states;
  traits->tests_truncation = of_states && !runs;
}

static ad_var blamed(ad_var x, const qoc_probe *p) {
  if (!ad_ok(x.tape)) ad_blame(&x.tape->error, "the term \"%s\"", p->term->spec->name);
  return x;
}

static ad_var values_of(ad_var states, const qoc_probe *p) {
  const bound *b = p->data;
  if (!ad_ok(states.tape)) return states;
  ad_var values =
      qoc_record_formula(b->scene, p, b->expression, settings_of(p->term)->at == AT_STEPS, states);
  return blamed(b->expression->dims.rows ? qoc_reshape_last(values, 1, 0, NULL) : values, p);
}

static ad_var observe(ad_var states, void *data) {
  const qoc_probe *p = data;
  return p->term->traits.keeps_states ? states : values_of(states, p);
}

static ad_var profile(ad_var observed, const qoc_probe *p) {
  ad_var values = p->term->traits.keeps_states ? values_of(observed, p) : observed;
  if (ad_type_of(values).dtype == AD_REAL) return values;
  ad_var real = ad_real(values);
  double imaginary = ad_value(ad_max(ad_abs(ad_imag(values))));
  if (!(imaginary > IMAGINARY_SLACK) ||
      !(imaginary > IMAGINARY_SLACK * ad_value(ad_max(ad_abs(real)))))
    return real;
  ad_fail(&real.tape->error, AD_INVALID,
          "must be real, but has an imaginary part of %.3g; use re(...) or abs(...)", imaginary);
  qoc_locate_key(settings_of(p->term)->value.at, &real.tape->error);
  return blamed(real, p);
}

const qoc_cost_type qoc_formula_costs[] = {
    {{"formula", "An expression in the states, the gate, the controls and time",
      QOC_RULES({"value", QOC_SOURCE(settings, value, qoc_text_forms), QOC_REQUIRED},
                {"at", QOC_CHOICE(settings, at, [AT_END] = "end", [AT_STEPS] = "steps")},
                {QOC_PEAK_BELOW}, {QOC_WORST_CASE})},
     {QOC_FINAL, .is_signed = true},
     prepare,
     bind,
     observe,
     .profile = profile},
    {{0}}};

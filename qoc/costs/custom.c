/* Costs whose function the user gives from C or Python. */
#include "qoc/costs/cost.h"
#include "qoc/pulse/callback.h"

/* The states that the function was written for, in a space that has been enlarged. */
typedef struct {
  int64_t dimension;
  const int64_t *indices;
} given_space;

static void prepare(qoc_term *term, const qoc_context *c) {
  const qoc_cost_spec *spec = term->spec;
  if (!spec->custom) {
    qoc_refuse(spec->at, c->error,
               "the custom term \"%s\" has no function; give it one from C or Python", spec->name);
    return;
  }
  qoc_cost_kind reads = spec->custom->kind;
  term->traits = (qoc_traits){reads,
                              .has_peak = reads == QOC_RUNNING && isfinite(spec->peak_below),
                              .needs_basis = reads != QOC_PULSE,
                              .keeps_states = reads == QOC_FINAL,
                              .mixes_states = reads == QOC_RUNNING,
                              .tests_truncation = reads != QOC_PULSE};
  const qoc_space *space = &c->spec->scope.space;
  given_space *given = qoc_is_enlarged(space) ? QOC_KEEP(c, given_space, 1) : NULL;
  int64_t *indices = given ? QOC_KEEP(c, int64_t, space->given_dimension) : NULL;
  if (!indices) return;
  for (int64_t i = 0; i < space->given_dimension; i++)
    indices[i] = qoc_index_in_space(space, space->given_levels, i);
  *given = (given_space){space->given_dimension, indices};
  term->data = given;
}

/* What a user's function sees: the states themselves, and density matrices as matrices. */
static ad_var presented(ad_var states, const qoc_probe *p) {
  if (p->states->open) {
    states = qoc_without_coherences(p, states, -2);
    ad_type type = ad_type_of(states);
    if (type.rank == 0) return states;
    type.shape[type.rank - 1] = type.shape[type.rank] = p->states->dimension;
    states = ad_reshape(states, type.rank + 1, type.shape);
  }
  const given_space *given = p->term->data;
  for (int axis = -1 - p->states->open; given && axis < 0; axis++)
    states = ad_gather(states, axis, given->dimension, given->indices);
  return states;
}

static ad_var observe(ad_var states, void *data) {
  const qoc_probe *p = data;
  const qoc_cost_spec *spec = p->term->spec;
  return p->term->traits.keeps_states
             ? states
             : qoc_call_user(spec->name, spec->custom->cost, presented(states, p), -1, NULL);
}

static ad_var reduce(ad_var observed, const qoc_probe *p) {
  const qoc_cost_spec *spec = p->term->spec;
  if (p->term->traits.keeps_states)
    return qoc_call_user(spec->name, spec->custom->cost, presented(observed, p), 0, NULL);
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
     .observe = observe,
     .reduce = reduce,
     .profile = profile,
     .of_pulse = of_pulse},
    {{0}}};

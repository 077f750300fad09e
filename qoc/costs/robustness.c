/* Costs that measure what an error in a constant does, to first order. */
#include "ops/toolkit.h"
#include "qoc/costs/filter_function.h"
#include "qoc/spec/names.h"
#include <stdlib.h>
#include <string.h>

#define NOISE_SHARE 1e-5 /* of its value, that the sub-steps may cost */
/* The filter function weighs its cells anew for each duration. */
#define COST_OF_STRETCH 10
#define MOST_TONES 1e4
#define MOST_ENTRIES 1e8 /* in the states of all tones */

typedef struct {
  qoc_source spectrum;
  qoc_numbers band;
} settings;

/* One member's way to the term. With neither, the term is 0. */
typedef struct {
  qoc_derivative derivative;
  qoc_demands demands;
  const qoc_tangent *tangent;
  const qoc_filter_function *filter_function;
} method;

static qoc_constant constant_of(const qoc_term *term, const qoc_spec *spec) {
  const char *name = term->spec->constant;
  qoc_constant constant = {QOC_VARIED_CONSTANT,
                           qoc_find_name(spec->varied_names, spec->varied_count, name), name,
                           term->spec->at};
  for (int f = 0; f < spec->keys.free.count; f++)
    if (!strcmp(spec->keys.free.items[f].name, name))
      constant = (qoc_constant){QOC_FREE_PARAMETER, f, name, constant.at};
  return constant;
}

static void prepare(qoc_term *term, const qoc_context *c) {
  const qoc_optimizer_spec *optimizer = &c->spec->keys.optimizer;
  if (optimizer->samples)
    qoc_refuse(qoc_at(optimizer->at, "samples"), c->error,
               "random states cannot stand in for the basis in a %s term", term->type->kind.name);
}

static method *open_method(qoc_probe *p, const qoc_system *system, const qoc_context *c) {
  if (system->states.open)
    qoc_refuse(p->term->spec->at, c->error,
               "%s is defined for kets, so it takes no collapse operators, T1, T2 or density "
               "matrices; use an ensemble",
               p->term->type->kind.name);
  method *m = qoc_ok(c) ? QOC_KEEP(c, method, 1) : NULL;
  qoc_constant constant = constant_of(p->term, c->spec);
  if (!m || !qoc_differentiate_hamiltonian(&m->derivative, system, &constant, c)) return NULL;
  m->demands = (qoc_demands){&m->derivative.terms};
  p->data = m;
  p->demands = &m->demands;
  return m;
}

static void warn_if_absent(const qoc_probe *p, const method *m, const qoc_context *c) {
  if (!m->derivative.is_named)
    qoc_warn(c->warnings, c->error, "the Hamiltonian does not depend on %s, so the term %s is 0",
             p->term->spec->constant, p->term->spec->name);
}

static void bind_sensitivity(qoc_probe *p, qoc_system *system, const qoc_context *c) {
  method *m = open_method(p, system, c);
  if (!m) return;
  qoc_constant constant = constant_of(p->term, c->spec);
  const ad_matrix *initial = qoc_differentiate_initial(system, &constant, c);
  m->demands.unit =
      pow(m->derivative.size * c->grid->duration + (initial ? ad_matrix_largest(initial) : 0), 2);
  if (!initial) warn_if_absent(p, m, c);
  if (qoc_ok(c) && (initial || m->derivative.terms.count))
    m->tangent = qoc_build_tangent(system, &m->derivative, initial, &(qoc_tone){0, 1}, 1, c);
}

static double longest_duration(const qoc_context *c) {
  return qoc_is_stretched(c->grid)
             ? c->spec->keys.free.items[c->grid->free_duration].bounds.items[1]
             : c->grid->duration;
}

/* Leaves the spectrum, unless each member has its own. */
static void prepare_noise(qoc_term *term, const qoc_context *c) {
  const settings *s = qoc_settings_of(term);
  const double *band = s->band.items;
  prepare(term, c);
  if (!(band[0] < band[1]))
    qoc_refuse(s->band.at, c->error, "the band is reversed or empty: %g to %g", band[0], band[1]);
  const qoc_expression *e =
      qoc_compile(c->compiler, &s->spectrum, QOC_FREQUENCY | QOC_MEMBER | QOC_NUMBERS, c->error);
  if (e && !(e->depends & QOC_MEMBER))
    term->data = qoc_read_spectrum(e, &s->band, longest_duration(c), c);
}

/* By rough counts of the products with a state in a step. */
static bool prefers_tones(const qoc_system *system, const qoc_spectrum *spectrum,
                          const qoc_context *c) {
  const ad_term_bounds *drift = qoc_drift_bounds(system->generator, c->grid);
  double duration = longest_duration(c), dt = duration / (double)c->grid->steps,
         phase = (drift->high - drift->low) * dt, n = (double)system->states.dimension,
         states = (double)system->states.count, tones = qoc_count_tones(spectrum, duration),
         of_tones = tones * states * (10 + phase + 1.5 * qoc_highest_frequency(spectrum) * dt),
         of_basis = (n + states) * (10 + 4 * phase) * (10 + states / 4) + 1000;
  if (tones > MOST_TONES || tones * states * n > MOST_ENTRIES) return false;
  return !system->generator->hermitian ||
         of_tones < of_basis * (qoc_is_stretched(c->grid) ? COST_OF_STRETCH : 1);
}

static void bind_noise(qoc_probe *p, qoc_system *system, const qoc_context *c) {
  const settings *s = qoc_settings_of(p->term);
  method *m = open_method(p, system, c);
  const qoc_spectrum *spectrum =
      p->term->data
          ? p->term->data
          : qoc_read_spectrum(qoc_expression_at(c, &s->spectrum, QOC_FREQUENCY | QOC_NUMBERS),
                              &s->band, longest_duration(c), c);
  if (!m || !spectrum) return;
  warn_if_absent(p, m, c);
  m->demands.unit = spectrum->variance * pow(m->derivative.size * c->grid->duration, 2);
  m->demands.share = NOISE_SHARE;
  if (!m->derivative.terms.count || spectrum->variance == 0) return;
  if (prefers_tones(system, spectrum, c)) {
    int count;
    qoc_tone *tones = qoc_tones_of(spectrum, longest_duration(c), &count, c->error);
    m->demands.frequency = qoc_highest_frequency(spectrum);
    if (qoc_ok(c)) m->tangent = qoc_build_tangent(system, &m->derivative, NULL, tones, count, c);
    free(tones);
  } else if (!system->generator->hermitian)
    qoc_refuse(s->band.at, c->error, "is too wide for a Hamiltonian that is not Hermitian");
  else
    m->filter_function =
        qoc_build_filter_function(system, &m->derivative, spectrum, p->term->spec->at, c);
}

static ad_var record(const qoc_probe *p, const qoc_stepping *stepping,
                     const ad_evolution *evolution) {
  const method *m = p->data;
  return m->tangent ? qoc_record_tangent(m->tangent, &p->inputs, stepping, evolution)
         : m->filter_function
             ? qoc_record_filter_function(m->filter_function, &p->inputs, stepping, evolution)
             : ad_scale(ad_sum(p->inputs.drive), 0);
}

const qoc_cost_type qoc_robustness_costs[] = {
    {{"sensitivity", "The infidelity from a small error in a constant, over the error's square",
      QOC_RULES({QOC_CONSTANT}, {QOC_WORST_CASE})},
     {QOC_FINAL, .needs_basis = true, .tests_truncation = true},
     prepare,
     bind_sensitivity,
     .of_system = record},
    {{"noise", "The infidelity, to first order, when a constant fluctuates",
      QOC_RULES({QOC_CONSTANT},
                {"spectrum", QOC_SOURCE(settings, spectrum, qoc_scalar_forms), QOC_REQUIRED},
                {"band", QOC_LIST(settings, band, .form = QOC_FORM_NUMBER, QOC_AT_LEAST(0)),
                 QOC_RANGE(2, 2), QOC_REQUIRED},
                {QOC_WORST_CASE})},
     {QOC_FINAL, .needs_basis = true, .tests_truncation = true},
     prepare_noise,
     bind_noise,
     .of_system = record},
    {{0}}};

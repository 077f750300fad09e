/* The order in which a model is built. */
#include "qoc/objective/model.h"
#include "qoc/objective/vocabulary.h"
#include "qoc/pulse/features.h"
#include "qoc/spec/load.h"
#include "qoc/spec/names.h"
#include "qoc/spec/varied.h"
#include "qoc/system/sampler.h"
#include "qoc/system/strength.h"
#include <stdlib.h>
#include <string.h>

/* Members share the signals that they do not vary. */
static void list_signals(qoc_timescales *s, const qoc_hamiltonian *h, qoc_timed_signal signal,
                         bool is_first) {
  for (int i = 0; i < h->count; i++) {
    const qoc_factors *f = &h->factors[i];
    const qoc_expression *e = signal.expression = f->signal;
    if (!e || qoc_repeats_signal(h->factors, i) || !(is_first || e->depends & QOC_MEMBER)) continue;
    signal.slope = f->slope;
    signal.strength = f->control < 0 && !f->slope ? ad_matrix_largest(h->matrices[i]) : 0;
    if (e->depends & QOC_TIME) s->signals.items[s->signals.count++] = signal;
    if (e->depends & QOC_CONTROL) s->driven.items[s->driven.count++] = signal;
  }
}

/* A member's own, for a term of -1; or else what a term adds to it, if anything. */
static const qoc_hamiltonian *hamiltonian_of(const qoc_member *member, int term) {
  return term < 0                       ? &member->system.hamiltonian
         : member->probes[term].demands ? member->probes[term].demands->added
                                        : NULL;
}

static void list_timescales(qoc_model *m, const qoc_context *c) {
  int64_t summands = 0, controls = m->spec->keys.controls.count, height = 1;
  for (int k = 0; k < m->ensemble.count; k++)
    for (int term = -1; term < m->terms.count; term++) {
      const qoc_hamiltonian *h = hamiltonian_of(&m->ensemble.members[k], term);
      for (int i = 0; h && i < h->count; i++, summands++)
        if (h->factors[i].signal) height = AD_MAX(height, h->factors[i].signal->height);
    }
  qoc_timescales *s = &m->timescales;
  *s = (qoc_timescales){m->spec, &m->drive, .stack = QOC_KEEP(c, qoc_value, height)};
  s->signals.items = QOC_KEEP(c, qoc_timed_signal, summands);
  s->driven.items = QOC_KEEP(c, qoc_timed_signal, summands);
  double *typical = QOC_KEEP(c, double, controls);
  if (!s->signals.items || !s->driven.items || !typical) return;
  for (int k = 0; k < controls; k++) typical[k] = qoc_typical_value(c, k);
  for (int k = 0; k < m->ensemble.count; k++) {
    const qoc_member *member = &m->ensemble.members[k];
    qoc_timed_signal signal = {.varied = member->system.schedule.varied,
                               .controls = typical,
                               .free_count = m->spec->keys.free.count};
    for (int term = -1; term < m->terms.count; term++) {
      const qoc_hamiltonian *h = hamiltonian_of(member, term);
      if (h) list_signals(s, h, signal, !k);
    }
    s->decay = fmax(s->decay, qoc_drift_bounds(member->system.generator, &m->grid)->skew);
  }
}

static bool prepare_substeps(qoc_model *m, const qoc_context *c) {
  for (qoc_trial *t = m->trials; t < m->trials + AD_COUNT(m->trials); t++)
    *t = (qoc_trial){QOC_KEEP(c, qoc_reading, m->terms.count),
                     QOC_KEEP(c, double, (int64_t)m->terms.count * m->ensemble.count)};
  list_timescales(m, c);
  return qoc_ok(c) && qoc_resolve_features(&m->timescales, &m->partition, &m->least, c);
}

/* A formula may have a use for a control that H lacks, and so may a user's function. */
static bool check_controls_act(const qoc_model *m, const qoc_context *c) {
  const qoc_member *member = m->ensemble.members;
  for (int k = 0; k < m->spec->keys.controls.count; k++) {
    bool acts = m->spec->keys.controls.items[k].matrix.at ||
                qoc_acts_in_signals(&member->system.hamiltonian, k),
         may_act = m->spec->maps.response.function;
    for (int i = 0; i < m->terms.count && !acts; i++) {
      acts = qoc_uses_control(member->probes[i].formula, k);
      may_act |= m->terms.items[i].spec->custom != NULL;
    }
    if (!acts && !may_act) return qoc_refuse_idle_control(c, k);
    if (!acts)
      qoc_warn(c->warnings, c->error,
               "control %s is not in the Hamiltonian: it has no operator, and no signal names it",
               m->spec->control_names[k]);
  }
  return qoc_ok(c);
}

static bool has_custom_cost(const qoc_spec *spec) {
  QOC_FOR(const qoc_cost_spec, cost, spec->keys.costs)
    if (cost->custom) return true;
  return false;
}

/* It comes last, when every expression has been through the compiler. */
static bool warn_of_slips(const qoc_context *c) {
  const qoc_compiler *seen = c->compiler;
  if (seen->hidden_control)
    qoc_warn(c->warnings, c->error,
             "in a signal or a formula, %.60s is not the control: the problem has another use for "
             "that name",
             seen->hidden_control);
  if (seen->unnormalized)
    qoc_warn(c->warnings, c->error,
             "fidelity is given a state whose trace or norm is not 1, so its value is no fidelity");
  bool has_function = has_custom_cost(c->spec);
  if (has_function) qoc_warn_of_stale_operators(c);
  for (int i = 0; i < c->spec->keys.free.count && !has_function; i++)
    if (i != c->spec->free_duration && !(seen->free_used >> i & 1))
      qoc_warn(c->warnings, c->error, "%.60s is free, but nothing uses it",
               c->spec->keys.free.items[i].name);
  return qoc_ok(c);
}

/* A slip in such a name would leave the members alike, and the pulse seeming robust. Release 1.0.0
 * took that in a list, so only a grid can refuse it. */
static bool check_ensemble_varies(const qoc_context *c) {
  const qoc_spec *spec = c->spec;
  bool has_function = has_custom_cost(spec);
  for (int i = 0, warned = 0; i < spec->ensemble_varied_count; i++) {
    const char *name = spec->varied_names[i];
    bool is_declared = qoc_is_declared(spec, name),
         is_duration = !is_declared && !strcmp(name, "duration");
    if (!is_duration && (c->compiler->varied_used[i] || has_function)) continue;
    qoc_speller speller = {name};
    for (int k = 0; !is_declared && qoc_seeks_slips(spec) && k < spec->keys.constants.count; k++)
      qoc_offer(&speller, spec->keys.constants.items[k].at->key);
    const char *cause = is_duration ? "all members are evolved for the same time"
                                    : "no operator, signal, rate, state or formula cost uses it",
               *advice = is_duration || is_declared ? "" : qoc_advice(&speller, "constants");
    if (spec->keys.axes.at && !is_declared)
      return qoc_refuse(qoc_at(spec->keys.axes.at, name), c->error, "cannot be varied: %s%s", cause,
                        advice);
    if (warned++ == QOC_MAX_AXES) {
      qoc_warn(c->warnings, c->error, "the ensemble varies yet more constants to no effect");
      break;
    }
    qoc_warn(c->warnings, c->error, "the ensemble varies %.60s, but %s%s", name, cause, advice);
  }
  return qoc_ok(c);
}

static bool build_parts(qoc_model *m, int members, qoc_context *c) {
  double *strengths = QOC_KEEP(c, double, m->spec->keys.controls.count);
  c->compiler->varied_used = QOC_KEEP(c, bool, c->spec->varied_count);
  if (!qoc_ok(c) || !qoc_grid_open(&m->grid, m->spec, &m->arena, c->error)) return false;
  c->controls = qoc_build_controls(c);
  return c->controls && qoc_build_terms(&m->terms, c) &&
         qoc_build_ensemble(&m->ensemble, members, &m->terms, c) && check_controls_act(m, c) &&
         check_ensemble_varies(c) && qoc_measure_strengths(qoc_first_system(m), strengths, c) &&
         qoc_build_ansatz(&m->ansatz, strengths, c) &&
         qoc_build_drive(&m->drive, m->ansatz.controls, c) && qoc_build_guesses(&m->guesses, c) &&
         qoc_build_partition(&m->partition, &m->drive, qoc_first_system(m)->schedule.varies, c) &&
         (!qoc_has_substeps(m) || prepare_substeps(m, c)) && warn_of_slips(c);
}

static bool build(qoc_model *m, const qoc_problem *problem, bool whole, ad_error *error) {
  qoc_resources *r = &m->resources;
  if (r->ranks > 1 && (!r->sum || r->rank < 0 || r->rank >= r->ranks))
    return ad_fail(error, AD_INVALID,
                   "several processes need a sum function and a rank below their number");
  r->backend = qoc_arena_copy(&m->arena, r->backend, error);
  m->spec = qoc_spec_new(problem, &qoc_known_kinds, error);
  qoc_compiler compiler;
  if (!m->spec || !qoc_compiler_open(&compiler, &m->spec->scope, error)) return false;
  qoc_context context = {m->spec,   &m->grid,     &compiler, {.free = m->spec->free_start},
                         &m->arena, &m->warnings, error};
  context.on_cpu = !r->backend || !strncmp(r->backend, "cpu", 3);
  /* Every member's signals have a say in where the sub-steps lie. */
  whole |= qoc_is_continuous(m->spec);
  bool ok = build_parts(m, whole ? m->spec->keys.ensemble.count : 1, &context);
  m->file_hash = compiler.file_hash;
  qoc_compiler_close(&compiler);
  if (ok) m->tape = qoc_open_tape(r, error);
  return error->status == AD_OK;
}

static qoc_model *new_model(const qoc_problem *problem, const qoc_resources *resources, bool whole,
                            ad_error *error) {
  qoc_model *m = AD_NEW(qoc_model, 1, error);
  if (!m) return NULL;
  m->resources = *resources;
  ad_error own = {0};
  if (build(m, problem, whole, &own)) return m;
  ad_forward_error(error, &own);
  qoc_model_free(m);
  return NULL;
}

qoc_model *qoc_build_model(const qoc_problem *problem, const qoc_resources *resources,
                           ad_error *error) {
  return new_model(problem, resources, true, error);
}

qoc_model *qoc_build_first_member(const qoc_problem *problem, const qoc_resources *resources,
                                  ad_error *error) {
  return new_model(problem, resources, false, error);
}

void qoc_free_buffers(const qoc_model *m) {
  if (!m) return;
  ad_tape_reset(m->tape);
  ad_store_empty(m->tape->store);
}

bool qoc_calls_user(const qoc_model *m) {
  return has_custom_cost(m->spec) || m->spec->maps.pulse_map.function ||
         m->spec->maps.response.function;
}

void qoc_model_free(qoc_model *m) {
  if (!m) return;
  ad_tape_free(m->tape);
  qoc_release_ensemble(&m->ensemble);
  qoc_arena_free(&m->arena);
  qoc_free_warnings(&m->warnings);
  ad_shared_release(m->spec);
  free(m);
}

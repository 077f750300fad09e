#include "qoc/system/system.h"
#include "backends/propagate/lindblad.h"
#include "ops/evolve.h"
#include "qoc/system/gate.h"
#include "qoc/system/normalize.h"
#include "qoc/system/transfer.h"
#include <stdio.h>
#include <stdlib.h>

/* Steps that wind through more than this work, but suggest a slip in the units. */
#define SUSPICIOUS_PHASE 300.0

static bool build_states(qoc_system *system, bool coherences, const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  qoc_states *s = &system->states;
  s->dimension = c->spec->scope.space.dimension;
  s->is_gate = keys->goal.gate.at != NULL;
  (s->is_gate ? qoc_read_gate : qoc_read_transfer)(
      s, qoc_basis_of(&system->bases, keys->goal.basis, keys->goal.at, c), c);
  s->open = s->mixed || system->collapses.count > 0;
  if (s->open && s->dimension > QOC_LARGEST_OPEN)
    qoc_refuse(keys->modes.at, c->error, "an open system is limited to dimension %d",
               QOC_LARGEST_OPEN);
  if (!qoc_ok(c)) return false;
  if (s->open) return qoc_vectorize(s, coherences, c->error);
  s->evolved = ad_shared_retain(s->initial);
  s->wanted = ad_shared_retain(s->target);
  return true;
}

/* A drift that is scaled comes last among the terms. */
static ad_generator *generator_of(const ad_matrix *drift, const ad_matrix *const *matrices,
                                  int count, const qoc_context *c) {
  if (!qoc_scales_drift(c->grid)) return ad_generator_new(drift, matrices, count, c->error);
  const ad_matrix **terms = AD_NEW(const ad_matrix *, count + 1, c->error);
  if (!terms) return NULL;
  for (int i = 0; i <= count; i++) terms[i] = i < count ? matrices[i] : drift;
  ad_generator *g = ad_generator_new(NULL, terms, count + 1, c->error);
  free(terms);
  return g;
}

static ad_generator *liouvillian_of(const qoc_system *system, const qoc_context *c) {
  const qoc_hamiltonian *h = &system->hamiltonian;
  ad_matrix **terms = AD_NEW(ad_matrix *, h->count, c->error);
  if (!terms) return NULL;
  for (int i = 0; i < h->count; i++) terms[i] = qoc_commutator(h->matrices[i], c->error);
  ad_matrix *drift = qoc_lindbladian(h->drift, &system->collapses, c->error);
  ad_generator *g =
      qoc_ok(c) ? generator_of(drift, (const ad_matrix *const *)terms, h->count, c) : NULL;
  for (int i = 0; i < h->count; i++) ad_matrix_free(terms[i]);
  ad_matrix_free(drift);
  free(terms);
  return g;
}

/* Consumes the generator of the closed system. */
static ad_generator *opened(ad_generator *closed, const qoc_system *system, const qoc_context *c) {
  const ad_lindblad factors = {closed, system->collapses.matrices, system->collapses.count,
                               qoc_scales_drift(c->grid) ? closed->count - 1 : 0};
  /* The matrices past those of the states themselves are coherences, with two Hermitian parts. */
  int64_t matrices = qoc_evolved_count(&system->states),
          parts = 2 * matrices - system->states.count;
  ad_generator *g = c->on_cpu && ad_factors_pay(&factors, matrices, parts)
                        ? ad_lindblad_generator(&factors, c->error)
                        : liouvillian_of(system, c);
  ad_generator_free(closed);
  return g;
}

static bool build_generator(qoc_system *system, const qoc_context *c) {
  const qoc_hamiltonian *h = &system->hamiltonian;
  bool open = system->states.open;
  ad_generator *g = generator_of(h->drift, (const ad_matrix *const *)h->matrices, h->count, c);
  system->generator = qoc_keep(c, g && open ? opened(g, system, c) : g);
  if (!system->generator) return false;
  const qoc_solver_spec *solver = &c->spec->keys.solver;
  return solver->memory != AD_MEMORY_BACKWARD || (!open && system->generator->hermitian) ||
         qoc_refuse(qoc_at(solver->at, "memory"), c->error,
                    "backward propagation needs a closed system: use \"checkpoint\"");
}

static bool check_work(const ad_generator *g, const qoc_context *c) {
  const qoc_units *units = &c->spec->units;
  const ad_term_bounds *drift = qoc_drift_bounds(g, c->grid);
  double phase = c->grid->dt * ((drift->high - drift->low) / 2 + drift->skew);
  char advice[120];
  snprintf(advice, sizeof advice,
           "Frequencies and rates are in %s and times in %s: was one typed in another unit?",
           *units->frequency ? units->frequency : "natural units",
           *units->frequency ? units->time : "their inverse");
  if (!(phase <= AD_MAX_STEP_PHASE))
    return qoc_refuse(qoc_at(c->spec->keys.at, "drift"), c->error,
                      "one step winds through %.3g radians, past the limit of %g. %s", phase,
                      AD_MAX_STEP_PHASE, advice);
  if (phase > SUSPICIOUS_PHASE)
    qoc_warn(c->warnings, c->error,
             "one step of the drift winds through %.2g radians, which is slow. %s", phase, advice);
  return qoc_ok(c);
}

bool qoc_refuse_idle_control(const qoc_context *c, int k) {
  const qoc_control_spec *control = &c->spec->keys.controls.items[k];
  return qoc_refuse(control->at, c->error,
                    "control %s does not act: it has no \"operator\", and no signal names it%s",
                    control->name,
                    qoc_find_symbol(&c->spec->scope, control->name, QOC_TIME | QOC_MEMBER)
                        ? " (in a signal, that name means something else)"
                        : "");
}

static bool check_controls(const qoc_hamiltonian *h, const qoc_context *c) {
  QOC_FOR(const qoc_control_spec, control, c->spec->keys.controls)
    if (control->signal.at && !control->matrix.at)
      return qoc_refuse(control->signal.at, c->error, "has no \"operator\" to multiply");
  return h->count || qoc_refuse_idle_control(c, 0);
}

/* Members share their signals' samples if they can. */
static bool build_schedule(qoc_system *system, const qoc_system *first, const qoc_context *c) {
  const qoc_hamiltonian *h = &system->hamiltonian;
  if (system == first || !qoc_schedule_serves(&first->schedule, h->factors, h->count))
    return qoc_build_schedule(&system->schedule, h->factors, h->count, c);
  system->schedule = first->schedule;
  system->schedule.varied = c->bindings.varied;
  system->schedule.factors = h->factors;
  return true;
}

bool qoc_build_system(qoc_system *system, const qoc_system *first, bool coherences,
                      const qoc_context *c) {
  qoc_hamiltonian *h = &system->hamiltonian;
  system->bases = (qoc_bases){h, &first->bases};
  return qoc_build_hamiltonian(h, c) && check_controls(h, c) && build_schedule(system, first, c) &&
         qoc_build_collapses(&system->collapses, c) && build_states(system, coherences, c) &&
         build_generator(system, c) && check_work(system->generator, c);
}

void qoc_release_system(qoc_system *system) {
  ad_array_free(system->states.evolved);
  ad_array_free(system->states.wanted);
}

ad_matrix *qoc_initial_states_with(const qoc_system *system, const qoc_context *c) {
  qoc_arena work = {0};
  qoc_warnings unheard = {0};
  qoc_context own = *c;
  own.arena = &work;
  own.tried = NULL;
  own.warnings = &unheard;
  qoc_system moved = {.bases = {&moved.hamiltonian, &system->bases}};
  ad_matrix *initial = NULL;
  if (qoc_build_hamiltonian(&moved.hamiltonian, &own) && build_states(&moved, false, &own))
    initial = ad_matrix_dense(AD_COMPLEX, moved.states.count, moved.states.dimension,
                              moved.states.initial->tensor.data, c->error);
  qoc_release_system(&moved);
  qoc_free_warnings(&unheard);
  qoc_arena_free(&work);
  return initial;
}

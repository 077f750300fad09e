/* The order in which a model is built. */
#include "qoc/objective/model.h"
#include "qoc/objective/vocabulary.h"
#include "qoc/spec/load.h"
#include <stdlib.h>

#define DEFAULT_TOLERANCE 1e-12

static ad_evolution evolution_of(const qoc_model *m) {
  const qoc_solver_spec *solver = &m->spec->keys.solver;
  double tolerance = DEFAULT_TOLERANCE;
  /* Errors of the steps can add up, and must stay far below what is asked of the infidelity. */
  QOC_FOR(const qoc_term, term, m->terms)
    if (term->traits.is_infidelity && term->spec->below > 0)
      tolerance = fmax(1e-16, fmin(tolerance, 1e-4 * term->spec->below / (double)m->grid.steps));
  return (ad_evolution){m->grid.dt, solver->tolerance > 0 ? solver->tolerance : tolerance,
                        .memory = solver->memory, .budget = 1e6 * solver->budget_mb};
}

static bool build_parts(qoc_model *m, const qoc_context *c) {
  double *strengths = QOC_KEEP(c, double, m->spec->keys.controls.count);
  if (!strengths || !qoc_grid_open(&m->grid, m->spec, &m->arena, c->error) ||
      !qoc_build_terms(&m->terms, c) || !qoc_build_ensemble(&m->ensemble, &m->terms, c))
    return false;
  m->evolution = evolution_of(m);
  qoc_measure_strengths(qoc_first_system(m), strengths);
  return qoc_build_ansatz(&m->ansatz, strengths, c) && qoc_build_drive(&m->drive, c) &&
         qoc_build_guesses(&m->guesses, c);
}

static bool build(qoc_model *m, const qoc_problem *problem, ad_error *error) {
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
  bool ok = build_parts(m, &context);
  m->file_hash = compiler.file_hash;
  qoc_compiler_close(&compiler);
  if (ok) m->tape = ad_tape_new(r->backend, r->threads, error);
  return error->status == AD_OK;
}

qoc_model *qoc_build_model(const qoc_problem *problem, const qoc_resources *resources,
                           ad_error *error) {
  qoc_model *m = AD_NEW(qoc_model, 1, error);
  if (!m) return NULL;
  m->resources = *resources;
  ad_error own = {0};
  if (build(m, problem, &own)) return m;
  ad_forward_error(error, &own);
  qoc_model_free(m);
  return NULL;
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

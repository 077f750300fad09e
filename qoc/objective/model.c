/* The order in which a model is built. */
#include "qoc/objective/model.h"
#include "qoc/objective/vocabulary.h"
#include "qoc/pulse/features.h"
#include "qoc/spec/load.h"
#include <stdlib.h>

/* Summands that share a signal follow each other, and members share those that they do not vary. */
static void list_signals(qoc_timescales *s, const qoc_system *system, bool is_first) {
  const qoc_hamiltonian *h = &system->hamiltonian;
  for (int i = 0; i < h->count; i++) {
    const qoc_expression *e = h->factors[i].signal;
    if (!e || !(e->depends & QOC_TIME) || (i && e == h->factors[i - 1].signal) ||
        !(is_first || e->depends & QOC_MEMBER))
      continue;
    s->signals.items[s->signals.count++] =
        (qoc_timed_signal){e, system->schedule.varied,
                           h->factors[i].control < 0 ? ad_matrix_largest(h->matrices[i]) : 0};
  }
}

static bool prepare_substeps(qoc_model *m, const qoc_context *c) {
  for (qoc_trial *t = m->trials; t < m->trials + AD_COUNT(m->trials); t++)
    *t = (qoc_trial){QOC_KEEP(c, qoc_reading, m->terms.count),
                     QOC_KEEP(c, double, (int64_t)m->terms.count * m->ensemble.count)};
  int64_t summands = 0, height = 1;
  for (int k = 0; k < m->ensemble.count; k++)
    summands += m->ensemble.members[k].system.hamiltonian.count;
  qoc_timescales *s = &m->timescales;
  *s = (qoc_timescales){m->spec, &m->drive, {.items = QOC_KEEP(c, qoc_timed_signal, summands)}};
  for (int k = 0; s->signals.items && k < m->ensemble.count; k++) {
    const qoc_system *system = &m->ensemble.members[k].system;
    list_signals(s, system, !k);
    s->decay = fmax(s->decay, qoc_drift_bounds(system->generator, &m->grid)->skew);
  }
  QOC_FOR(const qoc_timed_signal, signal, s->signals)
    height = AD_MAX(height, signal->expression->height);
  s->stack = QOC_KEEP(c, qoc_value, height);
  return qoc_ok(c) && qoc_resolve_features(s, &m->partition, &m->least, c);
}

static bool build_parts(qoc_model *m, const qoc_context *c) {
  double *strengths = QOC_KEEP(c, double, m->spec->keys.controls.count);
  if (!strengths || !qoc_grid_open(&m->grid, m->spec, &m->arena, c->error) ||
      !qoc_build_terms(&m->terms, c) || !qoc_build_ensemble(&m->ensemble, &m->terms, c))
    return false;
  qoc_measure_strengths(qoc_first_system(m), strengths);
  return qoc_build_ansatz(&m->ansatz, strengths, c) &&
         qoc_build_drive(&m->drive, m->ansatz.controls, c) && qoc_build_guesses(&m->guesses, c) &&
         qoc_build_partition(&m->partition, &m->drive, qoc_first_system(m)->schedule.varies, c) &&
         (!qoc_has_substeps(m) || prepare_substeps(m, c));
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

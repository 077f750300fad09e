/* The order in which a model is built. */
#include "qoc/objective/model.h"
#include "qoc/objective/vocabulary.h"
#include "qoc/spec/load.h"
#include <stdlib.h>

/* A stage of the sixth order runs backwards, and would blow up what decays far faster. */
#define MOST_DECAY 20

bool qoc_resolve_model(const qoc_model *m, const double *free_values, qoc_resolution *least,
                       ad_error *error) {
  *least = (qoc_resolution){1};
  if (!qoc_resolve_drive(m->spec, &m->drive, &m->partition, free_values, least, error))
    return false;
  double longest =
      m->partition.longest * qoc_duration_with(&m->grid, free_values) / (double)m->grid.steps;
  for (int k = 0; k < m->ensemble.count && m->partition.curves; k++) {
    const qoc_system *system = &m->ensemble.members[k].system;
    const qoc_schedule *s = &system->schedule;
    double decay = qoc_drift_bounds(system->generator, &m->grid)->skew * longest;
    least->split = AD_MAX(least->split, (int64_t)ceil(fmin(decay / MOST_DECAY, QOC_MAX_SUBSTEPS)));
    for (int i = 0; i < s->count; i++) {
      const qoc_expression *e = s->factors[i].signal;
      bool is_new = e && (!i || e != s->factors[i - 1].signal) && (!k || e->depends & QOC_MEMBER);
      if (is_new && e->depends & QOC_TIME &&
          !qoc_resolve_signal(&m->grid, &m->partition, e, &(qoc_bindings){s->varied, free_values},
                              m->signal_stack, least, error))
        return false;
    }
  }
  return true;
}

static bool prepare_substeps(qoc_model *m, const qoc_context *c) {
  for (qoc_trial *t = m->trials; t < m->trials + AD_COUNT(m->trials); t++)
    *t = (qoc_trial){QOC_KEEP(c, qoc_reading, m->terms.count),
                     QOC_KEEP(c, double, (int64_t)m->terms.count * m->ensemble.count)};
  int64_t height = 1;
  for (int k = 0; k < m->ensemble.count; k++) {
    const qoc_schedule *s = &m->ensemble.members[k].system.schedule;
    for (const qoc_factors *f = s->factors; f < s->factors + s->count; f++)
      if (f->signal) height = AD_MAX(height, f->signal->height);
  }
  m->signal_stack = QOC_KEEP(c, qoc_value, height);
  return qoc_ok(c) && qoc_resolve_model(m, m->spec->free_start, &m->least, c->error);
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

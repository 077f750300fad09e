#include "qoc/objective/curvature.h"
#include "backends/cpu/cpu.h"
#include "qoc/objective/chain.h"
#include "qoc/objective/residual.h"
#include <stdio.h>
#include <stdlib.h>

#define DEFAULT_BUDGET 1e9 /* not the machine's, so that the method does not depend on that */

void qoc_linearizer_free(qoc_linearizer *l) {
  ad_tape_free(l->host);
  qoc_arena_free(&l->arena);
  free(l->memory);
  *l = (qoc_linearizer){0};
}

/* ---- Counted work ---- */

static double entries_of(const qoc_hamiltonian *h) {
  double count = 0;
  for (int k = 0; k < h->count; k++) count += (double)h->matrices[k]->csr.count;
  return count;
}

/* Of one exponential on one ket, with a series of a usual length. */
static double ket_work(const qoc_system *system) {
  double n = (double)system->states.dimension;
  return 150 * fmin(n * n, (double)system->hamiltonian.drift->csr.count + n +
                               entries_of(&system->hamiltonian) / 2);
}

static double gradient_work(const qoc_chain *chain) {
  const qoc_model *m = chain->model;
  const qoc_system *system = qoc_first_system(m);
  const qoc_states *s = &system->states;
  double kets = (double)qoc_evolved_count(s) * (s->open ? 2 * (double)s->dimension : 1),
         overhead = s->dimension <= 8 && m->ensemble.count > 1 ? 0 : 15000;
  return 500000 +
         (double)chain->exponentials * m->ensemble.count * (3 * kets * ket_work(system) + overhead);
}

static double forward_work(const qoc_chain *chain) {
  const qoc_system *system = qoc_first_system(chain->model);
  return (double)chain->exponentials * (5000 + (double)system->states.count * ket_work(system));
}

static double toggling_work(const qoc_chain *chain, double parts) {
  const qoc_system *system = qoc_first_system(chain->model);
  double n = (double)system->states.dimension, states = (double)system->states.count;
  return (double)chain->exponentials * parts *
         (10000 + 0.6 * n * ket_work(system) +
          states *
              (80 * entries_of(&system->hamiltonian) + (double)chain->terms * n * (16 * n + 100)));
}

/* ---- The arrays ---- */

static const ad_generator *closed_generator(qoc_linearizer *l, const qoc_model *m,
                                            const qoc_system *system, ad_error *error) {
  const qoc_hamiltonian *h = &system->hamiltonian;
  if (!system->states.open) return system->generator;
  bool scaled = qoc_scales_drift(&m->grid);
  const ad_matrix **terms = AD_NEW(const ad_matrix *, h->count + 1, error);
  if (!terms) return NULL;
  for (int k = 0; k <= h->count; k++) terms[k] = k < h->count ? h->matrices[k] : h->drift;
  ad_generator *g = ad_generator_new(scaled ? NULL : h->drift, terms, h->count + scaled, error);
  free(terms);
  return qoc_arena_hold(&l->arena, g, error);
}

static bool prepare(qoc_linearizer *l, const qoc_model *m, int64_t size, ad_error *error) {
  if (size > l->size) {
    free(l->memory);
    l->memory = AD_NEW(double, size, error);
    l->size = l->memory ? size : 0;
  }
  if (!l->memory || l->host) return l->memory != NULL;
  l->generators = QOC_TAKE(&l->arena, const ad_generator *, m->ensemble.count, error);
  if (!l->generators) return false;
  for (int k = 0; k < m->ensemble.count; k++)
    if (!(l->generators[k] = closed_generator(l, m, &m->ensemble.members[k].system, error)))
      return false;
  l->host = ad_tape_new("cpu", m->resources.threads, error);
  return l->host != NULL;
}

/* The doubles of the phases and their duals, each member's basis, and the slopes of one group. */
static double own_size(const qoc_chain *chain, const qoc_curvature *c) {
  const qoc_states *s = &qoc_first_system(chain->model)->states;
  return 2 * pow((double)s->count, 2) +
         2 * pow((double)s->dimension, 2) * chain->model->ensemble.count +
         (double)(chain->exponentials * chain->terms) * (double)c->rows / chain->groups;
}

/* One pass over the members. */
typedef struct {
  qoc_linearizer *linearizer;
  qoc_chain *chain;
  qoc_curvature *curvature;
  ad_components components, duals;
  ad_complex *bases;
  double *slopes;
  int together;  /* members in a group */
  int64_t share; /* rows of each member */
} pass;

static pass start_pass(qoc_linearizer *l, qoc_chain *chain, qoc_curvature *c) {
  const qoc_states *s = &qoc_first_system(chain->model)->states;
  int members = chain->model->ensemble.count;
  chain->memory = l->memory;
  double *phases = l->memory + qoc_chain_size(chain), *bases = phases + 2 * s->count * s->count;
  ad_components components = qoc_components_of(&l->metric, s, phases);
  return (pass){l,
                chain,
                c,
                components,
                qoc_dual_components(&components, phases + s->count * s->count),
                (ad_complex *)bases,
                bases + 2 * s->dimension * s->dimension * members,
                members / chain->groups,
                c->rows / members};
}

static ad_toggling toggling_of(const pass *p, int member, const double *coefficients, double *out) {
  const qoc_model *m = p->chain->model;
  int64_t n = qoc_first_system(m)->states.dimension, width = p->share * p->together;
  return (ad_toggling){p->linearizer->generators[member],
                       coefficients,
                       p->chain->exponentials,
                       m->grid.dt,
                       sqrt(m->ensemble.weights->tensor.data[member]),
                       p->bases + member * n * n,
                       &p->components,
                       out,
                       p->chain->terms * width,
                       width};
}

static bool linearize_member(const pass *p, int member, const double *coefficients) {
  const qoc_model *m = p->chain->model;
  ad_tape *tape = p->linearizer->host;
  ad_toggling t = toggling_of(p, member, coefficients, p->slopes + member % p->together * p->share);
  qoc_complete_basis(&m->ensemble.members[member].system.states, t.basis);
  int64_t parts = ad_integrate_toggling(tape, &t);
  p->curvature->work += toggling_work(p->chain, (double)parts - 1);
  if (!parts || !p->curvature->has_residual) return parts;
  const ad_complex *gradient = qoc_final_gradient(tape, m, p->chain->query, member, t.basis);
  t.components = &p->duals;
  t.out = p->curvature->residual + member * p->share;
  return gradient && ad_project_on_basis(tape, &t, gradient, ad_c(0, 1));
}

static bool compare_member(const pass *p, int member, const double *coefficients) {
  const qoc_system *system = &p->chain->model->ensemble.members[member].system;
  ad_toggling t = toggling_of(p, member, coefficients, p->curvature->change + member * p->share);
  p->curvature->work += forward_work(p->chain);
  return ad_measure_turn(p->linearizer->host, &t, system->states.initial);
}

static bool visit_members(const pass *p, qoc_curvature_task task, ad_error *error) {
  const ad_error *chained = &p->chain->model->tape->error;
  for (int group = 0; group < p->chain->groups; group++) {
    const double *coefficients = qoc_coefficients_of(p->chain, group);
    if (!coefficients) return ad_forward_error(error, chained);
    for (int k = group * p->together; k < (group + 1) * p->together; k++)
      if (!(task == QOC_COMPARE ? compare_member : linearize_member)(p, k, coefficients))
        return ad_forward_error(error, &p->linearizer->host->error);
    if (task != QOC_COMPARE && !qoc_pull_back_slopes(p->chain, group, p->slopes, p->curvature))
      return ad_forward_error(error, chained);
  }
  return task == QOC_COMPARE || qoc_fill_band(p->chain, p->curvature) ||
         ad_forward_error(error, chained);
}

/* ---- The sizes ---- */

static double goal_of(const qoc_model *m, const qoc_query *q) {
  double sum = 0;
  for (int64_t i = 0; i < m->terms.count; i++) {
    double limit = m->terms.items[i].spec->below;
    if (isfinite(limit)) sum += q->weights[2 * i] * limit;
  }
  return sum;
}

static void survey(const qoc_chain *chain, const qoc_squares *squares, qoc_curvature *c) {
  const qoc_model *m = chain->model;
  const qoc_states *s = &qoc_first_system(m)->states;
  ad_components components = qoc_components_of(&squares->metric, s, NULL);
  double budget = 1e6 * m->spec->keys.solver.budget_mb;
  c->count = m->ansatz.count;
  c->rows = ad_component_count(&components, s->dimension) * m->ensemble.count;
  c->gradient_work = gradient_work(chain);
  c->work = m->ensemble.count * toggling_work(chain, 1);
  c->bytes = 8 * own_size(chain, c) + 16 * 70 * pow((double)s->dimension, 2);
  c->budget = budget > 0 ? budget : DEFAULT_BUDGET;
  c->has_residual = !s->open;
  c->goal = goal_of(m, chain->query);
  qoc_survey_chain(chain, squares->reach, c);
  const char *fault = c->rows <= 0 ? "no term depends on the states" : NULL;
  for (int k = 0; k < m->ensemble.count; k++)
    if (!qoc_are_orthonormal(&m->ensemble.members[k].system.states))
      fault = "the initial states are not orthogonal";
  if (fault) snprintf(c->obstacle, sizeof c->obstacle, "%s", fault);
}

bool qoc_linearize(qoc_linearizer *l, qoc_curvature_task task, const qoc_model *m,
                   const qoc_query *q, qoc_curvature *c, ad_error *error) {
  qoc_squares squares = qoc_sum_squares(m, q, c->obstacle, sizeof c->obstacle);
  if (*c->obstacle) return true;
  qoc_chain chain = qoc_chain_of(m, q);
  if (task == QOC_SURVEY) {
    survey(&chain, &squares, c);
    return true;
  }
  if (task == QOC_LINEARIZE) l->metric = squares.metric;
  if (!prepare(l, m, (int64_t)own_size(&chain, c) + qoc_chain_size(&chain), error)) return false;
  c->threads = ad_cpu_threads(l->host->device);
  pass p = start_pass(l, &chain, c);
  return visit_members(&p, task, error);
}

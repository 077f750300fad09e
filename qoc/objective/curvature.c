#include "qoc/objective/curvature.h"
#include "backends/cpu/cpu.h"
#include "qoc/objective/residual.h"
#include "qoc/objective/work.h"
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_BUDGET 1e9 /* not the machine's, so that the method does not depend on that */
#define LOOSE_TOLERANCE 1e-7
#define TIGHT_TOLERANCE 1e-11
enum { BATCH = 8, WINDOW_BASES = 100 };

void qoc_linearizer_free(qoc_linearizer *l) {
  while (l->tapes && l->tape_count) ad_tape_free(l->tapes[--l->tape_count]);
  qoc_arena_free(&l->arena);
  free(l->memory);
  *l = (qoc_linearizer){0};
}

/* ---- What is made once ---- */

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

static bool gather_members(qoc_linearizer *l, const qoc_chain *chain, ad_error *error) {
  const qoc_model *m = chain->model;
  int count = m->ensemble.count;
  int64_t size = ad_size(qoc_first_system(m)->states.initial->tensor.type);
  l->generators = QOC_TAKE(&l->arena, const ad_generator *, count, error);
  l->starts = QOC_TAKE(&l->arena, ad_complex, count * size, error);
  if (!l->generators || !l->starts) return false;
  for (int k = 0; k < count; k++) {
    l->generators[k] = closed_generator(l, m, &m->ensemble.members[k].system, error);
    if (!l->generators[k]) return false;
  }
  if (chain->groups == count || !ad_can_stack(l->generators, count)) return true;
  l->stack = qoc_arena_hold(&l->arena, ad_stack_generators(l->generators, count, error), error);
  return l->stack != NULL;
}

static bool open_tapes(qoc_linearizer *l, const qoc_model *m, ad_error *error) {
  ad_tape *first = ad_tape_new("cpu", m->resources.threads, error);
  int wanted = first ? AD_MIN(first->device->threads, m->ensemble.count) : 0;
  l->tapes = first ? QOC_TAKE(&l->arena, ad_tape *, wanted, error) : NULL;
  if (!l->tapes) {
    ad_tape_free(first);
    return false;
  }
  for (l->tapes[l->tape_count++] = first; l->tape_count < wanted; l->tape_count++)
    if (!(l->tapes[l->tape_count] = ad_sibling(first)))
      return ad_forward_error(error, &first->error);
  ad_blis_kernel(); /* starting BLIS edits the environment, which is not for a helper to do */
  return true;
}

/* The doubles of the phases and their duals, each member's basis, and the slopes of one group. */
static double own_size(const qoc_chain *chain, const qoc_curvature *c) {
  const qoc_states *s = &qoc_first_system(chain->model)->states;
  return 2 * pow((double)s->count, 2) +
         2 * pow((double)s->dimension, 2) * chain->model->ensemble.count +
         (double)(chain->evolved * chain->terms) * (double)c->rows / chain->groups;
}

static bool prepare(qoc_linearizer *l, const qoc_chain *chain, const qoc_curvature *c,
                    ad_error *error) {
  int64_t size = (int64_t)own_size(chain, c) + qoc_chain_size(chain, c->rows);
  if (size > l->size) {
    free(l->memory);
    l->memory = AD_NEW(double, size, error);
    l->size = l->memory ? size : 0;
  }
  if (l->memory &&
      (l->tapes || (gather_members(l, chain, error) && open_tapes(l, chain->model, error))))
    return true;
  qoc_linearizer_free(l);
  return false;
}

/* ---- One pass over the members ---- */

typedef struct {
  const qoc_linearizer *linearizer;
  const qoc_chain *chain;
  qoc_curvature *curvature;
  qoc_curvature_task task;
  ad_components components, duals;
  ad_complex *bases;
  double *slopes;
  int64_t together, batch; /* members in a group, and in a task */
  int64_t share;           /* rows of each member */
  int64_t first;           /* member of the group in hand */
  const double *coefficients;
  _Atomic int64_t parts; /* of a step, summed over the members */
} pass;

static void linearize_batch(pass *p, ad_tape *tape, ad_toggling t) {
  const qoc_linearizer *l = p->linearizer;
  const qoc_model *m = p->chain->model;
  int64_t n = qoc_first_system(m)->states.dimension, width = p->share * p->together,
          first = t.members.first;
  for (int64_t k = 0; k < t.members.count; k++) {
    const qoc_states *s = &m->ensemble.members[first + k].system.states;
    qoc_complete_basis(&l->metric, s, t.bases + k * n * n);
    memcpy(l->starts + (first + k) * s->count * n, t.bases + k * n * n,
           (size_t)(s->count * n) * sizeof *l->starts);
  }
  p->parts +=
      t.members.count * ad_integrate_toggling(tape, &t, p->slopes + (first - p->first) * p->share,
                                              p->chain->terms * width, width);
  t.components = &p->duals;
  for (int64_t k = 0; p->curvature->has_residual && ad_ok(tape) && k < t.members.count; k++) {
    const ad_complex *gradient =
        qoc_final_gradient(tape, m, p->chain->query, &l->metric, first + k, t.bases + k * n * n);
    if (gradient)
      ad_project_on_basis(tape, &t, k, gradient, ad_c(0, 1),
                          p->curvature->residual + (first + k) * p->share);
  }
}

static void visit_batch(int64_t index, int thread, void *data) {
  pass *p = data;
  const qoc_model *m = p->chain->model;
  const qoc_linearizer *l = p->linearizer;
  const qoc_states *s = &qoc_first_system(m)->states;
  int64_t first = p->first + index * p->batch;
  ad_toggling t = {{l->stack, first, AD_MIN(p->batch, p->first + p->together - first), 1},
                   l->generators + first,
                   m->ensemble.weights->tensor.data + first,
                   p->bases + first * s->dimension * s->dimension,
                   p->coefficients,
                   p->chain->evolved,
                   p->chain->dt,
                   l->tolerance,
                   &p->components};
  ad_tape *tape = l->tapes[thread];
  if (!ad_ok(tape)) return;
  if (p->task == QOC_LINEARIZE)
    linearize_batch(p, tape, t);
  else
    ad_measure_turn(tape, &t, l->starts + first * s->count * s->dimension,
                    p->curvature->change + first * p->share);
}

static bool visit_groups(pass *p, ad_error *error) {
  const qoc_linearizer *l = p->linearizer;
  const ad_error *chained = &p->chain->model->tape->error;
  for (int group = 0; group < p->chain->groups; group++, p->first += p->together) {
    p->coefficients = qoc_coefficients_of(p->chain, group);
    if (!p->coefficients) return ad_forward_error(error, chained);
    for (int i = 0; i < l->tape_count; i++) ad_tape_reset(l->tapes[i]);
    ad_cpu_share(AD_MIN(p->curvature->threads, l->tape_count), ad_ceil_div(p->together, p->batch),
                 visit_batch, p);
    for (int i = 0; i < l->tape_count; i++)
      if (!ad_forward_error(error, &l->tapes[i]->error)) return false;
    if (p->task == QOC_LINEARIZE && !qoc_pull_back_slopes(p->chain, group, p->slopes, p->curvature))
      return ad_forward_error(error, chained);
  }
  return p->task != QOC_LINEARIZE || qoc_fill_band(p->chain, p->curvature) ||
         ad_forward_error(error, chained);
}

static bool run_pass(const qoc_linearizer *l, qoc_curvature_task task, qoc_chain *chain,
                     qoc_curvature *c, ad_error *error) {
  const qoc_states *s = &qoc_first_system(chain->model)->states;
  int members = chain->model->ensemble.count;
  chain->memory = l->memory;
  double *phases = l->memory + qoc_chain_size(chain, c->rows),
         *bases = phases + 2 * s->count * s->count;
  pass p = {l,
            chain,
            c,
            task,
            qoc_components_of(&l->metric, s, phases),
            .bases = (ad_complex *)bases,
            bases + 2 * s->dimension * s->dimension * members,
            members / chain->groups,
            l->stack ? BATCH : 1,
            c->rows / members};
  p.duals = qoc_dual_components(&p.components, phases + s->count * s->count);
  c->threads = ad_cpu_threads(l->tapes[0]->device);
  bool ok = visit_groups(&p, error);
  c->work += task == QOC_LINEARIZE ? (double)(p.parts - members) * qoc_toggling_work(chain)
                                   : c->comparing_work;
  return ok;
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
  c->gradient_work = qoc_gradient_work(chain);
  c->work = m->ensemble.count * qoc_toggling_work(chain);
  c->comparing_work = m->ensemble.count * qoc_forward_work(chain, s->count);
  c->bytes = 8 * own_size(chain, c) + WINDOW_BASES * 16 * pow((double)s->dimension, 2);
  c->budget = budget > 0 ? budget : DEFAULT_BUDGET;
  c->has_residual = !s->open;
  c->goal = goal_of(m, chain->query);
  qoc_survey_chain(chain, squares->reach, c);
  if (c->rows <= 0) snprintf(c->obstacle, sizeof c->obstacle, "no term depends on the states");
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
  if (task == QOC_LINEARIZE) {
    if (!prepare(l, &chain, c, error)) return false;
    l->metric = squares.metric;
    /* The states must be known far better than the residual is large. */
    bool is_far = 100 * LOOSE_TOLERANCE * (double)chain.evolved < sqrt(squares.least);
    l->tolerance = is_far ? LOOSE_TOLERANCE : TIGHT_TOLERANCE;
  }
  return run_pass(l, task, &chain, c, error);
}

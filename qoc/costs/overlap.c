/* Costs that compare the states with their targets. */
#include "ops/toolkit.h"
#include "qoc/costs/cost.h"
#include "qoc/costs/local.h"
#include "qoc/costs/mixed.h"
#include "qoc/numerics/hermitian.h"
#include "qoc/system/targets.h"
#include <stdlib.h>

typedef enum { GLOBAL, EACH, FIXED, LOCAL } phase_rule;
typedef enum { OVERLAP, AVERAGE } measure_rule;

typedef struct {
  phase_rule phase;
  measure_rule measure;
} settings;

static phase_rule phase_of(const qoc_term *term) {
  return ((const settings *)qoc_settings_of(term))->phase;
}
static bool is_average(const qoc_term *term) {
  return ((const settings *)qoc_settings_of(term))->measure == AVERAGE;
}

/* How many sums over the states a gate's fidelity is made from; or 0 if overlaps will do. */
static int64_t sum_count(const qoc_probe *p) {
  bool average = is_average(p->term);
  return (phase_of(p->term) == LOCAL ? qoc_local_width(p->states) : average) + average;
}

/* ---- What a goal must be for each ---- */

/* Processes that share the states out do not see the free parameters, so final states are gathered
 * before they meet targets that move. */
static void follow_targets(qoc_probe *p) {
  if (!p->states->moving) return;
  p->term->traits.sees_inputs = true;
  p->term->traits.keeps_states = p->term->traits.reads == QOC_FINAL;
}

static void make_subspace(qoc_states *s, const qoc_context *c) {
  if (s->is_gate && !s->subspace) s->subspace = qoc_keep(c, qoc_initial_bras(s, c->error));
}

static void prepare(qoc_term *term, const qoc_context *c) {
  phase_rule phase = phase_of(term);
  term->traits.needs_coherences = phase == GLOBAL || phase == LOCAL;
  term->traits.needs_basis = phase == EACH || phase == LOCAL || is_average(term);
  term->traits.is_improbability = phase != FIXED && term->traits.reads == QOC_FINAL;
  if (phase == LOCAL) term->angle_count = c->spec->scope.space.count;
  if (phase == LOCAL && !c->spec->keys.goal.gate.at)
    qoc_refuse(qoc_at(term->spec->at, "phase"), c->error,
               "\"local\" phases follow a gate, but the goal lists states");
  if (is_average(term) && !term->traits.needs_coherences)
    qoc_refuse(qoc_at(term->spec->at, "measure"), c->error,
               "the \"average\" gate fidelity needs the phase \"global\" or \"local\"");
}

static bool require_targets(const qoc_probe *p, const qoc_context *c) {
  return p->states->target ||
         qoc_refuse(c->spec->keys.goal.at, c->error,
                    "the key \"target\" is missing, and the term \"%s\" needs it",
                    p->term->spec->name);
}

/* Those of a gate always are. */
static void require_orthonormal(const qoc_probe *p, const ad_array *kets, const qoc_sources *list,
                                const qoc_context *c) {
  int64_t count = p->states->count, n = p->states->dimension;
  if (p->states->is_gate || !qoc_ok(c)) return;
  if (kets->tensor.type.shape[1] != n)
    qoc_refuse(list->at, c->error, "the term \"%s\" needs kets here, not matrices",
               p->term->spec->name);
  ad_complex *gram = qoc_ok(c) ? AD_NEW(ad_complex, count * count, c->error) : NULL;
  if (!gram) return;
  qoc_inner_products(count, n, qoc_entries(kets), qoc_entries(kets), gram);
  for (int64_t i = 0; i < count * count; i++)
    if (i % (count + 1) && ad_cabs(gram[i]) > 2e-6)
      qoc_refuse(list->at, c->error,
                 "the term \"%s\" needs orthogonal states, but %lld and %lld overlap by %.3g",
                 p->term->spec->name, (long long)(i / count), (long long)(i % count),
                 ad_cabs(gram[i]));
  free(gram);
}

static void bind(qoc_probe *p, qoc_system *system, const qoc_context *c) {
  const qoc_goal_spec *goal = &c->spec->keys.goal;
  const qoc_place *at = p->term->spec->at;
  phase_rule phase = phase_of(p->term);
  if (!require_targets(p, c)) return;
  if (is_average(p->term)) {
    require_orthonormal(p, p->states->initial, &goal->initial, c);
    require_orthonormal(p, p->states->target, &goal->target, c);
  }
  bool has_density =
      qoc_has_target(p->states, QOC_DENSITY) ||
      (p->states->open && (p->states->is_gate || qoc_has_target(p->states, QOC_KET)));
  if (phase == FIXED && has_density)
    qoc_refuse(qoc_at(at, "phase"), c->error,
               "a density matrix has no phase to fix: use \"global\" or \"each\"");
  if (phase == GLOBAL && p->states->mixed && !p->states->mixed_targets && p->states->count > 1)
    qoc_refuse(at ? at : goal->at, c->error,
               "mixed initial states have no common phase: give the term \"phase\": \"each\"");
  follow_targets(p);
  if (sum_count(p)) make_subspace(&system->states, c);
  if (!p->term->traits.keeps_states) p->sums = sum_count(p);
}

static void bind_leakage(qoc_probe *p, qoc_system *system, const qoc_context *c) {
  follow_targets(p);
  make_subspace(&system->states, c);
  if (require_targets(p, c))
    require_orthonormal(p, p->states->target, &c->spec->keys.goal.target, c);
}

static bool has_fixed_pure_targets(const qoc_probe *p) {
  return !p->states->moving && !p->states->mixed_targets;
}

static bool same_goal(const qoc_probe *p, const qoc_probe *other) {
  return has_fixed_pure_targets(p) && has_fixed_pure_targets(other) &&
         qoc_same_array(p->states->initial, other->states->initial) &&
         qoc_same_array(p->states->target, other->states->target);
}

/* Sums over the states need the subspace too, which is the first member's. */
static bool overlaps_stack(const qoc_probe *p, const qoc_probe *other) {
  return sum_count(p) ? same_goal(p, other)
                      : has_fixed_pure_targets(p) && has_fixed_pure_targets(other);
}

/* ---- What is observed of the states ---- */

static ad_var own_share(const qoc_probe *p, ad_var wanted) {
  return ad_slice(wanted, -2, p->first, p->first + p->count);
}

/* The population of each state in the span of the targets. */
static ad_var populations(const qoc_states *s, ad_var wanted, ad_var states) {
  if (s->open) return ad_inner(ad_sum_over(ad_slice(wanted, 0, 0, s->count), 0), states);
  ad_var within =
      s->is_gate ? ad_apply(s->subspace, states) : ad_matmul(states, ad_adjoint(wanted));
  return ad_inner(within, within);
}

/* The sum of x, [..., states, numbers], over the states; or, of an open system, over those that are
 * no coherences, and over the others times `mirrored`. */
static ad_var summed(const qoc_probe *p, ad_var x, double mirrored) {
  int64_t own = AD_MIN(p->count, p->states->count - p->first);
  if (own == p->count) return ad_sum_over(x, -2);
  ad_var rest = ad_scale(ad_sum_over(ad_slice(x, -2, AD_MAX(own, 0), p->count), -2), mirrored);
  return own > 0 ? ad_add(ad_sum_over(ad_slice(x, -2, 0, own), -2), rest) : rest;
}

static ad_var as_column(ad_var x) {
  ad_type type = ad_type_of(x);
  type.shape[type.rank] = 1;
  return ad_reshape(x, type.rank + 1, type.shape);
}

/* What gives a gate's overlap, and after that the population that the average fidelity adds. */
static ad_var gate_sums(const qoc_probe *p, ad_var wanted, ad_var states) {
  ad_var own = own_share(p, wanted),
         sums = summed(p,
                       phase_of(p->term) == LOCAL ? qoc_local_overlaps(p->states, own, states)
                                                  : as_column(ad_inner(own, states)),
                       2);
  if (!is_average(p->term)) return sums;
  return ad_concat(sums, summed(p, as_column(populations(p->states, wanted, states)), 0), -1);
}

static ad_var wanted_for(const qoc_probe *p, ad_var states) {
  if (p->targets.tape) return p->targets;
  return p->states->moving ? qoc_record_wanted(p->states, qoc_moment_of(p, states).free)
                           : ad_use(states.tape, p->states->wanted);
}

static ad_var overlaps(const qoc_probe *p, ad_var states) {
  ad_var wanted = wanted_for(p, states);
  if (p->states->mixed_targets)
    return qoc_mixed_fidelities(p->states, p->first, own_share(p, wanted), states,
                                phase_of(p->term) == EACH);
  return sum_count(p) ? gate_sums(p, wanted, states) : ad_inner(own_share(p, wanted), states);
}

static ad_var observe_overlaps(ad_var states, void *data) {
  const qoc_probe *p = data;
  return p->term->traits.keeps_states ? states : overlaps(p, states);
}

static ad_var all_overlaps(ad_var observed, const qoc_probe *p) {
  if (!p->term->traits.keeps_states) return observed;
  qoc_probe whole = *p;
  whole.first = 0;
  whole.count = qoc_evolved_count(p->states);
  return overlaps(&whole, observed);
}

static ad_var observe_populations(ad_var states, void *data) {
  const qoc_probe *p = data;
  return p->term->traits.keeps_states ? states
                                      : populations(p->states, wanted_for(p, states), states);
}

/* ---- The terms ---- */

static ad_var closed_fidelity(ad_var o, phase_rule phase) {
  return phase == GLOBAL ? ad_abs2(ad_mean_over(o, -1)) : phase == FIXED ? ad_real(o) : ad_abs2(o);
}

/* Each coherence stands for its mirror image too, so it counts twice. */
static ad_var open_fidelity(ad_var o, const qoc_probe *p) {
  if (phase_of(p->term) != GLOBAL) return ad_real(qoc_without_coherences(p, o, -1));
  double states = (double)p->states->count;
  ad_var own = ad_sum_over(qoc_without_coherences(p, o, -1), -1);
  return ad_scale(ad_real(ad_sub(ad_scale(ad_sum_over(o, -1), 2), own)), 1 / (states * states));
}

/* With a row for each step that was observed. */
static ad_var overlap_sums(ad_var sums, const qoc_probe *p) {
  return ad_slice(ad_reshape(sums, AD_SHAPE(-1, sum_count(p))), 1, 0,
                  sum_count(p) - is_average(p->term));
}

static ad_var gate_fidelity(ad_var sums, const qoc_probe *p) {
  double states = (double)p->states->count;
  ad_var overlap = overlap_sums(sums, p);
  if (phase_of(p->term) == LOCAL) overlap = qoc_rotated_overlap(p->states, overlap);
  ad_var square =
      qoc_mean_of_each(p->members, p->states->open ? ad_real(overlap) : ad_abs2(overlap));
  if (!is_average(p->term)) return ad_scale(square, 1 / (states * states));
  ad_var population = qoc_mean_of_each(p->members, ad_real(ad_at(sums, -1, sum_count(p) - 1)));
  return ad_scale(ad_add(square, population), 1 / (states * (states + 1)));
}

static ad_var infidelity(ad_var observed, const qoc_probe *p) {
  ad_var o = all_overlaps(observed, p);
  if (p->states->mixed_targets) return ad_one_minus(qoc_mean_of_each(p->members, ad_real(o)));
  if (sum_count(p)) return ad_one_minus(gate_fidelity(o, p));
  return ad_one_minus(qoc_mean_of_each(
      p->members, p->states->open ? open_fidelity(o, p) : closed_fidelity(o, phase_of(p->term))));
}

static ad_var final_angles(ad_var observed, const qoc_probe *p) {
  ad_var rows = overlap_sums(all_overlaps(observed, p), p);
  int64_t count = ad_type_of(rows).shape[0];
  return qoc_local_angles(p->states, ad_slice(rows, 0, count - 1, count));
}

static ad_var leakage(ad_var observed, const qoc_probe *p) {
  if (p->term->traits.keeps_states)
    observed = populations(p->states, wanted_for(p, observed), observed);
  return ad_one_minus(
      qoc_mean_of_each(p->members, ad_real(qoc_without_coherences(p, observed, -1))));
}

/* A fidelity is the square of an overlap, so far from the target it curves as much less as the
 * overlap is small. */
static void infidelity_metric(const qoc_probe *p, double weight, double value, qoc_metric *sum) {
  phase_rule phase = phase_of(p->term);
  double states = (double)p->states->count;
  weight *= phase == FIXED ? 0.5 : sqrt(fmax(1 - value, 1e-6));
  sum->outside += weight;
  if (is_average(p->term)) weight *= states / (states + 1);
  sum->inside += weight;
  if (phase != EACH) sum->phases += weight;
  if (phase == GLOBAL || phase == FIXED) sum->local_phases += weight;
  if (phase == FIXED) sum->common_phase += weight;
}

static void leakage_metric(const qoc_probe *p, double weight, double value, qoc_metric *sum) {
  sum->outside += weight;
}

static const qoc_rule keys[] = {
    {"phase",
     QOC_CHOICE(settings,
                phase, [GLOBAL] = "global", [EACH] = "each", [FIXED] = "fixed", [LOCAL] = "local")},
    {"measure", QOC_CHOICE(settings, measure, [OVERLAP] = "overlap", [AVERAGE] = "average")},
    {QOC_WORST_CASE},
    {0}};

const qoc_cost_type qoc_overlap_costs[] = {
    {{"infidelity", "One less the fidelity of the final states", keys},
     {QOC_FINAL, .is_infidelity = true, .tests_truncation = true},
     prepare,
     bind,
     observe_overlaps,
     infidelity,
     .angles = final_angles,
     .stacks_with = overlaps_stack,
     .metric = infidelity_metric},
    {{"speed", "The mean of the infidelity over time", keys},
     {QOC_RUNNING, .is_infidelity = true, .tests_truncation = true},
     prepare,
     bind,
     observe_overlaps,
     infidelity,
     .angles = final_angles,
     .stacks_with = overlaps_stack},
    {{"leakage", "The population that ends outside the span of the targets",
      QOC_RULES({QOC_WORST_CASE})},
     {QOC_FINAL, .is_infidelity = true, .tests_truncation = true},
     .bind = bind_leakage,
     .observe = observe_populations,
     .reduce = leakage,
     .stacks_with = same_goal,
     .metric = leakage_metric},
    {{0}}};

/* Costs that compare the states with their targets. */
#include "qoc/costs/cost.h"

typedef enum { GLOBAL, EACH, FIXED } phase_rule;

typedef struct {
  phase_rule phase;
} settings;

static phase_rule phase_of(const qoc_term *term) {
  return ((const settings *)qoc_settings_of(term))->phase;
}

static void prepare(qoc_term *term, const qoc_context *c) {
  term->traits.needs_coherences = phase_of(term) == GLOBAL;
  term->traits.needs_basis = phase_of(term) == EACH;
}

static void bind(qoc_probe *p, qoc_system *system, const qoc_context *c) {
  const qoc_place *at = p->term->spec->at, *goal = c->spec->keys.goal.at;
  if (!p->states->target)
    qoc_refuse(goal, c->error, "the key \"target\" is missing, and the term \"%s\" needs it",
               p->term->spec->name);
  if (phase_of(p->term) == FIXED && p->states->open)
    qoc_refuse(qoc_at(at, "phase"), c->error,
               "a density matrix has no phase to fix: use \"global\" or \"each\"");
  if (phase_of(p->term) == GLOBAL && p->states->mixed && p->states->count > 1)
    qoc_refuse(at ? at : goal, c->error,
               "mixed initial states have no common phase: give the term \"phase\": \"each\"");
}

static ad_var overlaps(ad_var states, void *data) {
  const qoc_probe *p = data;
  return ad_inner(
      ad_slice(ad_use(states.tape, p->states->wanted), 0, p->first, p->first + p->count), states);
}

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

static ad_var infidelity(ad_var o, const qoc_probe *p) {
  return ad_one_minus(
      ad_mean(p->states->open ? open_fidelity(o, p) : closed_fidelity(o, phase_of(p->term))));
}

static const qoc_rule keys[] = {
    {"phase", QOC_CHOICE(settings, phase, [GLOBAL] = "global", [EACH] = "each", [FIXED] = "fixed")},
    {QOC_WORST_CASE},
    {0}};

const qoc_cost_type qoc_overlap_costs[] = {
    {{"infidelity", "One less the fidelity of the final states", keys},
     {QOC_FINAL, .is_infidelity = true, .tests_truncation = true},
     prepare,
     bind,
     overlaps,
     infidelity},
    {{"speed", "The mean of the infidelity over time", keys},
     {QOC_RUNNING, .is_infidelity = true, .tests_truncation = true},
     prepare,
     bind,
     overlaps,
     infidelity},
    {{0}}};

#include "qoc/optimize/sampled.h"
#include "qoc/optimize/weights.h"

bool qoc_check_sampling(const qoc_model *m, ad_error *error) {
  const qoc_optimizer_spec *optimizer = &m->spec->keys.optimizer;
  const qoc_states *states = &qoc_first_system(m)->states;
  bool is_trace = states->is_gate && !states->open;
  QOC_FOR(const qoc_term, term, m->terms)
    is_trace &= !term->traits.needs_basis && isinf(term->spec->peak_below);
  if (optimizer->samples && states->moving)
    return qoc_refuse(qoc_at(optimizer->at, "samples"), error,
                      "random states cannot stand in for a goal that free parameters move");
  return !optimizer->samples || is_trace ||
         qoc_refuse(qoc_at(optimizer->at, "samples"), error,
                    "random states stand in only for a gate in a closed system, with no \"each\" "
                    "or \"local\" phase, \"average\" measure, required peak, or formula or custom "
                    "cost of the states");
}

static int64_t basis_size(const qoc_search *s) { return qoc_first_system(s->model)->states.count; }

static bool use_own_states(qoc_search *s) {
  return qoc_sample_ensemble(&s->model->ensemble, s->sampling.count, s->sampling.seed, s->error);
}

/* Reads every term on `count` fresh states, or on the basis if that is 0 or no more work. */
static bool read_afresh(qoc_search *s, int64_t count) {
  qoc_query query = qoc_search_query(s, s->minimizer.x, s->fresh_readings);
  if (!count) query.shortcuts = (qoc_shortcuts){0};
  return qoc_sample_ensemble(&s->model->ensemble, count < basis_size(s) ? count : 0,
                             ad_random_bits(&s->random), s->error) &&
         !isnan(qoc_measure_at(s->model, &query, s->error)) && use_own_states(s);
}

static bool enlarge_if_overfitted(qoc_search *s) {
  for (int i = 0; i < s->model->terms.count; i++) {
    const qoc_term *term = &s->model->terms.items[i];
    double fitted = s->readings[i].value, fresh = s->fresh_readings[i].value;
    if (!term->traits.is_infidelity ||
        (fresh <= 2 * fabs(fitted) + 1e-9 && 1 - fresh >= 0.5 * (1 - fitted) - 0.02))
      continue;
    int64_t count = AD_MIN(2 * s->sampling.count, basis_size(s));
    s->sampling = (qoc_sampling){count < basis_size(s) ? count : 0, ad_random_bits(&s->random), 1};
    use_own_states(s);
    qoc_search_forget(s);
    qoc_note(s->notes,
             "%s is %.3g on the sampled states but %.3g on fresh ones; going on with %lld states",
             term->spec->name, fitted, fresh, (long long)count);
    return true;
  }
  return false;
}

bool qoc_cure_overfit(qoc_search *s) {
  return s->sampling.count && read_afresh(s, 2 * s->sampling.count) && enlarge_if_overfitted(s);
}

bool qoc_confirm(qoc_search *s) {
  if (!s->sampling.count) return true;
  for (int exact = 0; exact <= (s->purpose != QOC_FOR_STAGE); exact++) {
    if (!read_afresh(s, exact ? 0 : 4 * s->sampling.count) || enlarge_if_overfitted(s))
      return false;
    double ratio = qoc_worst_ratio(&s->model->terms, s->fresh_readings);
    if (ratio <= 1) continue;
    s->sampling.margin *= 0.97 / ratio;
    return false;
  }
  return true;
}

/* Optimising a large gate on a few random states, and checking on others that this is honest. */
#include "qoc/optimize/run.h"

int64_t qoc_first_samples(qoc_run *r) {
  int64_t samples = (int64_t)qoc_number_or(r->settings, "samples", 0);
  return samples < r->model->states ? samples : 0;
}

/* Reads every term on `count` fresh states, or on the basis if that is 0 or no more work. */
static bool read_afresh(qoc_run *r, int64_t count) {
  qoc_model *m = r->model;
  return qoc_sample_states(m, count < m->states ? count : 0, ad_random_bits(&r->state.random),
                           &r->error) &&
         !isnan(qoc_measure_at(m, r->minimizer.x, false, r->weights, r->scratch_readings, NULL,
                               &r->error)) &&
         qoc_sample_states(m, r->state.samples, r->state.sample_seed, &r->error);
}

static bool enlarge_if_overfitted(qoc_run *r) {
  qoc_run_state *s = &r->state;
  for (int i = 0; i < r->model->term_count; i++) {
    double fitted = r->readings[i * QOC_READINGS + QOC_VALUE],
           fresh = r->scratch_readings[i * QOC_READINGS + QOC_VALUE];
    if (!r->model->terms[i].phase ||
        (fresh <= 2 * fabs(fitted) + 1e-9 && 1 - fresh >= 0.5 * (1 - fitted) - 0.02))
      continue;
    s->samples = 2 * s->samples < r->model->states ? 2 * s->samples : 0;
    s->sample_seed = ad_random_bits(&s->random);
    s->best_merit = s->stalled_merit = INFINITY;
    s->margin = 1;
    qoc_sample_states(r->model, s->samples, s->sample_seed, &r->error);
    qoc_restart(r);
    qoc_note(r,
             "%s is %.3g on the sampled states but %.3g on fresh ones; going on with %lld states",
             r->model->term_names[i], fitted, fresh,
             (long long)(s->samples ? s->samples : r->model->states));
    return true;
  }
  return false;
}

bool qoc_cure_overfit(qoc_run *r) {
  return r->state.samples && read_afresh(r, 2 * r->state.samples) && enlarge_if_overfitted(r);
}

bool qoc_confirm(qoc_run *r) {
  if (!r->state.samples) return true;
  for (int exact = 0; exact <= !qoc_in_stage(r); exact++) {
    if (!read_afresh(r, exact ? 0 : 4 * r->state.samples) || enlarge_if_overfitted(r)) return false;
    double ratio = qoc_worst_ratio(r->model, r->scratch_readings);
    if (ratio <= 1) continue;
    r->state.margin *= 0.97 / ratio;
    return false;
  }
  return true;
}

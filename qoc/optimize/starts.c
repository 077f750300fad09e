#include "qoc/optimize/starts.h"
#include "qoc/optimize/weights.h"
#include "qoc/output/result.h"
#include <stdlib.h>
#include <string.h>

bool qoc_starts_init(qoc_starts *s, const qoc_model *m, ad_error *error) {
  int64_t count = m->spec->keys.optimizer.starts;
  if (count == 1) return true;
  s->model = m;
  s->endings = AD_NEW(qoc_ending, count, error);
  s->pulse = AD_NEW(double, qoc_leader_size(s), error);
  s->weights = AD_NEW(double, 2 * (int64_t)m->terms.count, error);
  s->origin = AD_NEW(double, m->ansatz.count, error);
  s->coefficients = (qoc_coefficient_list){AD_NEW(double, m->ansatz.count, error), m->ansatz.count};
  return s->coefficients.values && s->endings && s->pulse && s->weights && s->origin;
}

void qoc_starts_free(qoc_starts *s) {
  free(s->endings);
  free(s->pulse);
  free(s->weights);
  free(s->origin);
  free(s->coefficients.values);
}

/* Hashed, so that the runs of neighbouring seeds share no start. */
uint64_t qoc_seed_of_start(const qoc_starts *s, uint64_t seed) {
  return s->present ? ad_hash(0, (int64_t[]){(int64_t)seed, s->present}, 2 * sizeof seed) : seed;
}

bool qoc_note_ending(qoc_starts *s, const qoc_result *result, qoc_stop why, int64_t iterations,
                     ad_error *error) {
  for (int64_t i = 0; i < s->present; i++) iterations -= s->endings[i].iterations;
  qoc_ending *end = &s->endings[s->present];
  *end = (qoc_ending){why, iterations, NAN, NAN};
  if (!result || isnan(result->cost)) return true;
  qoc_reading *readings = AD_NEW(qoc_reading, result->terms.count, error);
  if (!readings) return false;
  for (int i = 0; i < result->terms.count; i++) {
    const qoc_term_result *t = &result->terms.items[i];
    readings[i] =
        (qoc_reading){fmax(t->value, t->continuous_value), fmax(t->peak, t->continuous_peak)};
  }
  end->cost = result->cost;
  end->ratio = qoc_worst_ratio(&s->model->terms, readings);
  free(readings);
  return true;
}

/* Meeting the requirements comes first. After that the merit is the one that a search goes by. */
int64_t qoc_best_start(const qoc_starts *s) {
  const qoc_ending *present = &s->endings[s->present], *leader = &s->endings[s->leader];
  if (isnan(present->cost)) return s->leader;
  bool by_ratio =
      qoc_has_automatic_weights(&s->model->terms) || (present->ratio <= 1) != (leader->ratio <= 1);
  bool wins = present->stopped == QOC_MET ||
              (by_ratio ? present->ratio < leader->ratio : present->cost < leader->cost);
  return wins ? s->present : s->leader;
}

void qoc_leave_start(qoc_starts *s, const double *pulse, const double *coefficients,
                     const double *weights) {
  s->leader = qoc_best_start(s);
  if (s->leader == s->present++) {
    memcpy(s->pulse, pulse, (size_t)qoc_leader_size(s) * sizeof *pulse);
    memcpy(s->coefficients.values, coefficients, (size_t)s->coefficients.count * sizeof *pulse);
    memcpy(s->weights, weights, 2 * (size_t)s->model->terms.count * sizeof *weights);
  }
}

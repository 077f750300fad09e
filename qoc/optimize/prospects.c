/* Distance is the logarithm of the worst ratio of value to limit. The fall in it over the later
 * half of a search is carried forward, which is free of any scale of cost or of time. */
#include "qoc/optimize/prospects.h"
#include "qoc/optimize/weights.h"

#define FIRST_REVIEW 10
/* A search crawls if it would take this many times its age to cover the distance, or the horizon.
 */
#define PATIENCE 20
#define HORIZON 5

/* A fidelity that grows from next to nothing is progress, though the infidelity hardly shows it. */
static double distance_of(const qoc_search *s) {
  const qoc_terms *terms = &s->model->terms;
  double distance = log(fmax(1, qoc_worst_ratio(terms, s->readings)));
  for (int i = 0; i < terms->count; i++)
    if (terms->items[i].traits.is_improbability && isfinite(terms->items[i].spec->below))
      distance -= log(fmin(1, fmax(1e-300, 1 - s->readings[i].value) / QOC_LOW_FIDELITY));
  return distance;
}

void qoc_note_progress(qoc_search *s) {
  qoc_prospects *p = &s->prospects;
  if (p->age++ == 0) *p = (qoc_prospects){1, FIRST_REVIEW, INFINITY, {INFINITY, INFINITY}};
  p->distance = fmin(p->distance, distance_of(s));
  /* Reviews are a root of two apart, so the one before last was at half the age. */
  if (p->age >= p->next_review) {
    p->crawls = 2 * PATIENCE * (p->marks[1] - p->distance) < fmin(p->distance, HORIZON);
    p->marks[1] = p->marks[0];
    p->marks[0] = p->distance;
    p->next_review = sqrt(2) * p->age;
  } else if (2 * PATIENCE * (p->marks[0] - p->distance) > HORIZON)
    p->crawls = 0;
}

/* Close to the limits, automatic weights and kicks are still likely to do it. */
bool qoc_is_hopeless(const qoc_search *s, int64_t start) {
  const qoc_prospects *p = &s->prospects;
  if (!qoc_has_requirements(&s->model->terms)) return false;
  bool is_far = p->distance > log(10), adapts = qoc_has_automatic_weights(&s->model->terms);
  double least_age = (is_far ? 25 : p->distance > log(2) ? 100 : 300) * (adapts ? 6 : 1);
  return s->trend.fruitless >= (adapts ? 4 : 1) ||
         (p->crawls != 0 && p->age >= least_age * (1 + 0.25 * (double)start));
}

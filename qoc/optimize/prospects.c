/* Distance is the logarithm of the worst ratio of value to limit. A search is judged by how far
 * that fell in the later half of its life, which is free of any scale of cost or of time. */
#include "qoc/optimize/prospects.h"
#include "qoc/optimize/weights.h"

#define FIRST_REVIEW 10
/* A search should cover this share of its distance, or else this much, each time its age doubles.
 */
#define LEAST_SHARE 0.67
#define LEAST_FALL 0.4

/* A fidelity that grows from next to nothing is progress, though the infidelity hardly shows it. */
static double distance_of(const qoc_search *s) {
  const qoc_terms *terms = &s->model->terms;
  double distance = log(fmax(1, qoc_worst_ratio(terms, s->readings)));
  for (int i = 0; i < terms->count; i++)
    if (terms->items[i].traits.is_improbability && isfinite(terms->items[i].spec->below))
      distance -= log(fmin(1, fmax(1e-300, 1 - s->readings[i].value) / QOC_LOW_FIDELITY));
  return distance;
}

/* Reviews are a root of two apart, so the one before last was at half the age. */
void qoc_note_progress(qoc_search *s) {
  qoc_prospects *p = &s->prospects;
  if (p->age++ == 0)
    *p = (qoc_prospects){1, FIRST_REVIEW, INFINITY, {INFINITY, INFINITY, INFINITY}};
  p->distance = fmin(p->distance, distance_of(s));
  if (p->age < p->next_review) return;
  p->marks[2] = p->marks[1];
  p->marks[1] = p->marks[0];
  p->marks[0] = p->distance;
  p->next_review = sqrt(2) * p->age;
}

bool qoc_is_hopeless(const qoc_search *s, int64_t before, double best_ratio) {
  const qoc_prospects *p = &s->prospects;
  if (!qoc_has_requirements(&s->model->terms)) return false;
  /* Automatic weights need several rounds, and cure stalls too. */
  bool adapts = qoc_has_automatic_weights(&s->model->terms);
  if (s->trend.fruitless >= (adapts ? 4 : 1)) return true;
  double least_age = (p->distance > log(10) ? 40 : 80) * (adapts ? 6 : 1), patience = 1;
  /* If start after start crawls, that is the problem's nature, and the best is left to it. */
  if (!(p->distance > log(best_ratio))) patience += 0.5 * (double)before;
  if (adapts || qoc_is_large(s->model)) patience *= 4;
  return p->age >= least_age * (1 + 0.1 * (double)before) &&
         patience * (p->marks[2] - p->distance) < fmin(LEAST_SHARE * p->distance, LEAST_FALL);
}

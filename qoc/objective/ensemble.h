/* The members of an ensemble side by side, over threads and processes. */
#ifndef QOC_ENSEMBLE_H
#define QOC_ENSEMBLE_H

#include "qoc/objective/batch.h"

/* A problem without an ensemble has one member. */
typedef struct {
  qoc_member *members;
  int count;
  bool has_free, has_pulse; /* among what members are given */
  const ad_array *weights;  /* with a sum of 1 */
  qoc_stack stack;
} qoc_ensemble;

/* Of the problem's first `count` members. */
bool qoc_build_ensemble(qoc_ensemble *ensemble, int count, const qoc_terms *terms,
                        const qoc_context *c);
void qoc_release_ensemble(qoc_ensemble *ensemble);
/* qoc_sample_states, with the same combinations in every member. */
bool qoc_sample_ensemble(qoc_ensemble *ensemble, int64_t count, uint64_t seed, ad_error *error);
/* Fills the measure of each term that is observed. */
void qoc_measure_ensemble(const qoc_request *request, const qoc_ensemble *ensemble,
                          const qoc_inputs *inputs, qoc_measure *out);

#endif

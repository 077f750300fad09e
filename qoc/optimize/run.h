/* One optimisation, which is a sequence of subproblems: the stages, then the problem itself, then
 * any trials of shorter durations. A start that misses the requirements gives way to the next, from
 * the first stage. What a run does next depends only on what a checkpoint holds, never on a clock.
 */
#ifndef QOC_RUN_H
#define QOC_RUN_H

#include "qoc/optimize/shortest.h"
#include "qoc/optimize/starts.h"

typedef struct {
  ad_error error;
  qoc_notes notes;
  qoc_model *whole; /* of the problem as given; the search may be on this one or on another */
  uint64_t fingerprint;
  int64_t stopped; /* a qoc_stop */
  int64_t subproblem, subproblem_iterations, iterations;
  double seconds;
  qoc_search search;
  qoc_starts starts;
  qoc_bracket bracket;
  double *kept; /* the pulse at the duration that is long enough, then its free parameters */
  qoc_coefficient_list kept_coefficients; /* empty if an old checkpoint did not have them */
  double *history;
  int64_t history_capacity;
} qoc_run;

static inline const qoc_optimizer_spec *qoc_optimizer_of(const qoc_run *r) {
  return &r->whole->spec->keys.optimizer;
}
/* NULL after the last stage. */
static inline const qoc_stage_spec *qoc_stage_at(const qoc_run *r, int64_t index) {
  return index < qoc_optimizer_of(r)->stages.count ? &qoc_optimizer_of(r)->stages.items[index]
                                                   : NULL;
}
static inline qoc_purpose qoc_purpose_of(const qoc_run *r) {
  int stages = r->whole->spec->keys.optimizer.stages.count;
  return r->subproblem < stages    ? QOC_FOR_STAGE
         : r->subproblem == stages ? QOC_FOR_RESULT
                                   : QOC_FOR_TRIAL;
}
static inline int64_t qoc_history_columns(const qoc_run *r) { return r->whole->terms.count + 1; }

#endif

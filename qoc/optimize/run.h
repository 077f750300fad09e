/* The run of one start, which is a sequence of subproblems: the stages, then the problem itself,
 * then any trials of shorter durations. What a run does next depends only on what a checkpoint
 * holds, never on a clock. Runs on different models share nothing that changes. */
#ifndef QOC_RUN_H
#define QOC_RUN_H

#include "qoc/optimize/shortest.h"
#include "qoc/optimize/steering.h"
#include "qoc/optimize/weights.h"

enum { QOC_DEFAULT_ITERATIONS = 5000 };

/* As qoc_read_coefficients gives them. */
typedef struct {
  double *values;
  int64_t count;
} qoc_coefficient_list;

typedef struct {
  ad_error error;
  qoc_notes notes, row_notes; /* since the last row of the history, and before it */
  qoc_model *whole; /* of the problem as given; the search may be on this one or on another */
  int64_t start;    /* counted from 0 */
  uint64_t seed;
  int64_t stopped; /* a qoc_stop */
  int64_t subproblem, subproblem_iterations, iterations;
  double seconds;
  qoc_search search;
  qoc_bracket bracket;
  double *kept; /* the pulse at the duration that is long enough, then its free parameters */
  qoc_coefficient_list kept_coefficients; /* empty if an old checkpoint did not have them */
  double *history;
  int64_t history_capacity;
} qoc_run;

static inline const qoc_optimizer_spec *qoc_optimizer_of(const qoc_run *r) {
  return &r->whole->spec->keys.optimizer;
}
/* Then the iteration limit is one for all starts together. */
static inline bool qoc_may_start_afresh(const qoc_model *whole) {
  const qoc_optimizer_spec *optimizer = &whole->spec->keys.optimizer;
  return !optimizer->starts && ((const qoc_method *)optimizer->method.kind)->is_automatic &&
         qoc_has_requirements(&whole->terms);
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

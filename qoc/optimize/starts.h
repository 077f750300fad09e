/* The record of a run's several starts: how each ended, and the best pulse of those that are over.
 */
#ifndef QOC_STARTS_H
#define QOC_STARTS_H

#include "qoc/optimize/steering.h"

/* As qoc_read_coefficients gives them. */
typedef struct {
  double *values;
  int64_t count;
} qoc_coefficient_list;

/* The figures are exact. Checkpoints hold arrays of these. */
typedef struct {
  int64_t stopped, iterations;
  double cost, ratio; /* the second is the worst of value over limit */
} qoc_ending;

/* All zero for a problem with one start. */
typedef struct {
  const qoc_model *model;
  int64_t present, leader; /* the second is the best of those before the first */
  qoc_ending *endings;
  double *pulse, *weights;           /* the leader's; its free parameters follow its pulse */
  qoc_coefficient_list coefficients; /* the leader's too */
  /* The parameters of a start that the user gave, which the later ones are scattered about. */
  int64_t has_origin;
  double *origin;
} qoc_starts;

bool qoc_starts_init(qoc_starts *starts, const qoc_model *model, ad_error *error);
void qoc_starts_free(qoc_starts *starts);
static inline int64_t qoc_leader_size(const qoc_starts *s) {
  return qoc_sample_count(s->model) + s->model->spec->keys.free.count;
}

/* The first start has the problem's own seed. */
uint64_t qoc_seed_of_start(const qoc_starts *starts, uint64_t seed);
/* Notes where the present start stands after the run's `iterations`. `result` is NULL if it has
 * none. */
bool qoc_note_ending(qoc_starts *starts, const qoc_result *result, qoc_stop why, int64_t iterations,
                     ad_error *error);
/* These two follow that. The first counts the present start too. */
int64_t qoc_best_start(const qoc_starts *starts);
void qoc_leave_start(qoc_starts *starts, const double *pulse, const double *coefficients,
                     const double *weights);

#endif

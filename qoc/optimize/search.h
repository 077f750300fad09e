/* The minimisation of one model's cost: the minimizer, its weights and the best point so far. */
#ifndef QOC_SEARCH_H
#define QOC_SEARCH_H

#include "qoc/numerics/minimizer.h"
#include "qoc/objective/curvature.h"
#include "qoc/optimize/notes.h"

/* What the minimisation is for, which sets how hard it tries. */
typedef enum {
  QOC_FOR_STAGE, /* a start for the next */
  QOC_FOR_RESULT,
  QOC_FOR_TRIAL /* only to tell whether a shorter duration will do */
} qoc_purpose;

/* Progress within a window of iterations, and since the last stall. */
typedef struct {
  int64_t window_age, fruitless;
  double window_start, window_low, best_merit, stalled_merit;
} qoc_trend;

/* Random states in place of a gate's basis, or 0; and the share of a limit that they must reach. */
typedef struct {
  int64_t count;
  uint64_t seed;
  double margin;
} qoc_sampling;

/* Only the method "auto" keeps the next two. Checkpoints hold them. */
typedef struct {
  double level;       /* the infidelity that the shortcuts are good for; 0 for full accuracy */
  int64_t steps;      /* of a coarser grid; or 0 */
  int64_t logarithms; /* as in qoc_shortcuts */
} qoc_pacing;

typedef struct {
  double age, next_review;
  double distance, marks[3]; /* from the requirements: the least so far, and at the last reviews */
} qoc_prospects;

typedef struct {
  /* These last from one model to the next. */
  qoc_selection method;
  qoc_notes *notes;
  ad_error *error;
  uint64_t random;
  int64_t evaluations;
  double *weights, *slopes; /* the second are room for the weights that a Jacobian sees */
  qoc_reading *readings, *fresh_readings; /* the second are of other states than those sampled */

  qoc_model *model;
  qoc_purpose purpose;
  qoc_minimizer minimizer;
  qoc_linearizer linearizer;
  double *best;
  qoc_trend trend;
  qoc_sampling sampling;
  qoc_prospects prospects;
  qoc_pacing pacing;
  qoc_shortcuts shortcuts; /* that it calls for */
  ad_matrix *merging;      /* theirs */
  /* These stay fixed while the minimizer builds its picture of the cost. */
  int64_t refinement;    /* of continuous time; 0 until the first evaluation has chosen it */
  int64_t full_accuracy; /* a loose solver.tolerance has been given up */
} qoc_search;

/* For models that all have `term_count` terms. */
bool qoc_search_init(qoc_search *s, qoc_selection method, int term_count, uint64_t seed,
                     qoc_notes *notes, ad_error *error);
void qoc_search_free(qoc_search *s);

/* Turns to a model, which it borrows. The caller then fills the minimizer's x and calls
 * qoc_search_begin, or calls qoc_search_rejoin and puts a checkpoint's arrays back. */
bool qoc_search_open(qoc_search *s, qoc_model *model, qoc_purpose purpose);
bool qoc_search_begin(qoc_search *s, bool exactly); /* as for qoc_unbound */
bool qoc_search_rejoin(qoc_search *s);
void qoc_search_close(qoc_search *s);
/* After the point, the weights or the states have changed. */
void qoc_search_restart(qoc_search *s);
/* The same, when costs from before can no longer be compared with those to come. */
void qoc_search_forget(qoc_search *s);

/* After the pacing has changed. */
bool qoc_take_shortcuts(qoc_search *s);
/* That of the minimizer, without any logarithm. */
double qoc_search_cost(const qoc_search *s);

/* Among many levels there are few traps but many saddles, a strong pulse scrambles the states, and
 * the cost of a guess says little of it. */
static inline bool qoc_is_large(const qoc_model *m) {
  return qoc_first_system(m)->states.dimension > 32;
}
static inline bool qoc_is_rough(const qoc_search *s) { return s->shortcuts.tolerance > 0; }
static inline bool qoc_is_automatic(const qoc_search *s) {
  return ((const qoc_method *)s->method.kind)->is_automatic;
}
static inline qoc_query qoc_search_query(const qoc_search *s, const double *x,
                                         qoc_reading *readings) {
  return (qoc_query){x,
                     .weights = s->weights,
                     .readings = readings,
                     .loosely = !s->full_accuracy,
                     .refinement = s->refinement,
                     .shortcuts = s->shortcuts};
}

#endif

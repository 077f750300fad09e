/* The fewest sub-steps that see everything that happens in time. Comparing a coarse result with a
 * finer one cannot tell that: both may alias a carrier, or step over a narrow feature. */
#ifndef QOC_RESOLVE_H
#define QOC_RESOLVE_H

#include "qoc/pulse/quadrature.h"

typedef struct {
  int64_t split; /* of the longest part of a step */
  bool brisk;    /* too much happens in a whole part for a fourth-order step to be worth trying */
  bool rough;    /* some signal has a kink or a jump, so errors fall slower than the order says */
} qoc_resolution;

/* All that has a pace of its own. */
typedef struct {
  const qoc_spec *spec;
  const qoc_drive *drive;
  QOC_LIST_OF(qoc_timed_signal) signals, driven; /* that name t; and that name controls */
  qoc_value *stack;                              /* with room for the height of any */
  double decay;                                  /* the fastest rate of any member */
} qoc_timescales;

/* Refuses whatever is past the limit, by name. */
bool qoc_resolve(const qoc_timescales *scales, const qoc_partition *partition,
                 const double *free_values, qoc_resolution *least, ad_error *error);

/* The most sub-steps that it allows, over the whole duration. */
static inline int64_t qoc_substep_limit(const qoc_grid *grid) {
  return AD_MAX((int64_t)QOC_MAX_SUBSTEPS, grid->steps);
}

#endif

/* The fewest sub-steps that see everything that happens in time. Comparing a coarse result with a
 * finer one cannot tell that: both may alias a carrier, or step over a narrow feature. */
#ifndef QOC_RESOLVE_H
#define QOC_RESOLVE_H

#include "qoc/pulse/mesh.h"

typedef struct {
  int64_t split; /* of the longest part of a step */
  bool brisk;    /* too much happens in a whole part for a fourth-order step to be worth trying */
  bool rough;    /* some signal has a kink or a jump, so errors fall slower than the order says */
} qoc_resolution;

/* These raise `least` as far as they need, or refuse whatever is past the limit, by name.
 * `stack` has room for the signal's height. */
bool qoc_resolve_drive(const qoc_spec *spec, const qoc_drive *drive, const qoc_partition *partition,
                       const double *free_values, qoc_resolution *least, ad_error *error);
bool qoc_resolve_signal(const qoc_grid *grid, const qoc_partition *partition,
                        const qoc_expression *signal, const qoc_bindings *bindings,
                        qoc_value *stack, qoc_resolution *least, ad_error *error);

/* The most sub-steps that those allow, over the whole duration. */
static inline int64_t qoc_substep_limit(const qoc_grid *grid) {
  return AD_MAX((int64_t)QOC_MAX_SUBSTEPS, grid->steps);
}

#endif

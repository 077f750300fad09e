/* One member of an ensemble, ready to evolve: its generator, its schedule and its states. */
#ifndef QOC_SYSTEM_H
#define QOC_SYSTEM_H

#include "backends/propagate/generator.h"
#include "qoc/system/basis.h"
#include "qoc/system/lindblad.h"

typedef struct {
  qoc_hamiltonian hamiltonian;
  qoc_bases bases;
  qoc_collapses collapses;
  qoc_states states;
  qoc_schedule schedule;
  const ad_generator *generator;
} qoc_system;

/* With `coherences`, an open system also evolves |r><s| for each pair of initial states. `first` is
 * the ensemble's first member, which may be this one. */
bool qoc_build_system(qoc_system *system, const qoc_system *first, bool coherences,
                      const qoc_context *c);
void qoc_release_system(qoc_system *system);
/* For a control that H lacks. */
bool qoc_refuse_idle_control(const qoc_context *c, int control);
/* A new matrix, whose rows are a closed system's initial states under the context's constants. */
ad_matrix *qoc_initial_states_with(const qoc_system *system, const qoc_context *c);

static inline const ad_term_bounds *qoc_drift_bounds(const ad_generator *g, const qoc_grid *grid) {
  return &g->bounds[qoc_scales_drift(grid) ? g->count - 1 : 0];
}

#endif

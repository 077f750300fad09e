/* One member of an ensemble, ready to evolve: its generator, its schedule and its states. */
#ifndef QOC_SYSTEM_H
#define QOC_SYSTEM_H

#include "qoc/system/hamiltonian.h"
#include "qoc/system/lindblad.h"

typedef struct {
  qoc_hamiltonian hamiltonian;
  qoc_collapses collapses;
  qoc_states states;
  qoc_schedule schedule;
  const ad_generator *generator;
} qoc_system;

/* With `coherences`, an open system also evolves |r><s| for each pair of initial states. */
bool qoc_build_system(qoc_system *system, bool coherences, const qoc_context *c);
void qoc_release_system(qoc_system *system);
/* Raises each control's entry to the norm of what it multiplies. */
void qoc_measure_strengths(const qoc_system *system, double *strengths);

#endif

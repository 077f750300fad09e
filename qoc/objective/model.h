/* A problem made ready to compute with: its parts, and the tape that they record on. */
#ifndef QOC_MODEL_H
#define QOC_MODEL_H

#include "qoc/objective/ensemble.h"
#include "qoc/pulse/drive.h"
#include "qoc/pulse/start.h"

struct qoc_model {
  const qoc_spec *spec;
  qoc_resources resources;
  qoc_arena arena;
  qoc_warnings warnings;
  uint64_t file_hash;
  ad_tape *tape;

  qoc_grid grid;
  qoc_guesses guesses;
  qoc_ansatz ansatz;
  qoc_drive drive;
  qoc_ensemble ensemble;
  ad_evolution evolution;
  qoc_terms terms;
};

qoc_model *qoc_build_model(const qoc_problem *problem, const qoc_resources *resources,
                           ad_error *error);

/* Members differ only in their numbers, so the first tells the sizes of all. */
static inline const qoc_system *qoc_first_system(const qoc_model *m) {
  return &m->ensemble.members->system;
}
static inline int64_t qoc_sample_count(const qoc_model *m) {
  return m->grid.steps * m->ansatz.control_count;
}

#endif

/* Problems made from a spec: stages, solutions and replays. The caller frees each, and a failure is
 * recorded on it. */
#ifndef QOC_DERIVE_H
#define QOC_DERIVE_H

#include "qoc/spec/spec.h"

/* On another grid, unless the duration is the same; and with the free parameters at these values,
 * unless they are NULL. */
qoc_problem *qoc_problem_lasting(const qoc_spec *spec, double duration, int64_t steps,
                                 const double *free_values);
qoc_problem *qoc_problem_of_stage(const qoc_spec *spec, const qoc_stage_spec *stage);
/* With at least as many levels in each mode. */
qoc_problem *qoc_problem_with_levels(const qoc_spec *spec, const int64_t *levels);

typedef struct {
  double duration;
  int64_t steps;
  qoc_time time;
  const bool *envelopes; /* for each control: the pulse holds those of its carriers */
  bool keeps_duration;   /* in expressions, that word keeps its old value */
  bool is_padded;        /* the grid goes on after the pulse */
} qoc_playing;

/* The same physics on an instrument's grid, without what only shapes an optimisation. */
qoc_problem *qoc_problem_as_played(const qoc_spec *spec, const qoc_playing *how);
/* With an ensemble in which one constant takes `count` evenly spaced values. */
qoc_problem *qoc_problem_swept(const qoc_spec *spec, const char *name, double start, double step,
                               int count);

/* Tells whether a checkpoint belongs to a problem. `file_hash` covers the files that it reads. */
uint64_t qoc_fingerprint(const qoc_spec *spec, uint64_t file_hash, ad_error *error);

#endif

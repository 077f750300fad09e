/* Continuous time: how every step is cut into sub-steps, and each sub-step into exponentials. */
#ifndef QOC_MESH_H
#define QOC_MESH_H

#include "qoc/pulse/drive.h"

/* What a signal may call for over the whole duration, unless there are more steps than that; and
 * how many times more the error control may take. */
enum { QOC_MAX_SUBSTEPS = 1000000, QOC_MAX_REFINEMENT = 20 };
enum { QOC_MAX_NODES = 4, QOC_MAX_STAGES = 5 };

/* A commutator-free Magnus step of length 1. Each stage is one exponential, whose coefficients
 * are a weighted sum of those at Gauss's nodes. */
typedef struct {
  int order, node_count, stages;
  double nodes[QOC_MAX_NODES], node_weights[QOC_MAX_NODES];
  double weights[QOC_MAX_NODES * QOC_MAX_STAGES]; /* [node_count, stages] */
  double lengths[QOC_MAX_STAGES];                 /* the weights of something constant */
} qoc_scheme;

qoc_scheme qoc_sixth_order(void);

/* The parts of a step, between the jumps of a filtered drive and the features of signals. */
typedef struct {
  const double *edges; /* from 0 to 1 */
  int64_t count;
  double longest;
  double shortest; /* a shorter part is split as if it were this long, so that it is refined too */
  bool varies;     /* anything does, within a step */
  bool curves;     /* anything does, within a part */
} qoc_partition;

/* `signals` says whether any depends on t. */
bool qoc_build_partition(qoc_partition *partition, const qoc_drive *drive, bool signals,
                         const qoc_context *c);

bool qoc_cut_partition(qoc_partition *partition, const double *places, int64_t count,
                       const qoc_context *c);

/* A refinement of 1 takes one fourth-order sub-step for each part. Each further one adds a
 * sixth-order sub-step to the longest part, and the others get sub-steps no longer than those. */
typedef struct {
  const qoc_partition *partition;
  qoc_scheme scheme;
  int64_t split;    /* of the longest part */
  int64_t substeps; /* in a step */
} qoc_mesh;

qoc_mesh qoc_mesh_of(const qoc_partition *partition, int64_t refinement);
static inline int64_t qoc_refinement_for(int64_t split) { return split + 1; }
static inline int64_t qoc_stride_of(const qoc_mesh *mesh) {
  return mesh->substeps * mesh->scheme.stages;
}
/* The start of `count` sub-steps of a step, from `first` on, and then the end of the last. */
void qoc_substep_edges(const qoc_mesh *mesh, int64_t first, int64_t count, double *edges);

#endif

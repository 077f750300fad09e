/* Continuous time: from the drive to the coefficients of each exponential. */
#ifndef QOC_MAGNUS_H
#define QOC_MAGNUS_H

#include "ops/substeps.h"
#include "qoc/pulse/mesh.h"
#include "qoc/pulse/schedule.h"

/* How one member is stepped through time. `mesh` is NULL for one exponential a step. */
typedef struct {
  const qoc_schedule *schedule;
  const qoc_drive *drive;
  const qoc_mesh *mesh;
  const ad_matrix *merging; /* without a mesh: takes the steps onto a coarser grid; or NULL */
} qoc_stepping;

/* What ad_evolve_substeps takes: returns its input, and fills `substeps`. The mesh must last until
 * the backward sweep. `held` is from qoc_record_drive. */
ad_var qoc_record_stepping(const qoc_stepping *stepping, ad_var held, ad_var free,
                           ad_substeps *substeps);
/* A generous count of what recording one exponential's row takes, with its gradient. */
double qoc_row_bytes(const qoc_stepping *stepping);
/* The coefficients at every node of the mesh, [nodes, count], and the nodes' times. */
ad_var qoc_record_at_nodes(const qoc_stepping *stepping, ad_var held, ad_var free, ad_var *times);
/* The same at any places. The mesh is not used. */
ad_var qoc_record_at_places(const qoc_stepping *stepping, const qoc_nodes *nodes, ad_var held,
                            ad_var free);
/* All the nodes of a mesh. The tape keeps their places. */
bool qoc_nodes_of(const qoc_mesh *mesh, int64_t steps, ad_tape *tape, qoc_nodes *nodes);

#endif

/* From the pulse to the drive: what the system sees, after filters and a user's response. */
#ifndef QOC_DRIVE_H
#define QOC_DRIVE_H

#include "qoc/pulse/controls.h"
#include "qoc/pulse/filters.h"

typedef struct {
  const qoc_grid *grid;
  const qoc_control *controls;
  int control_count, columns;
  qoc_filter *filters; /* one for each control */
  bool has_filters;
  bool varies; /* some filter does so within a step */
  ad_observer response;
} qoc_drive;

bool qoc_build_drive(qoc_drive *drive, const qoc_control *controls, const qoc_context *c);
/* One value for each step and column. In continuous time, the filters that vary within a step and
 * whatever follows them are left to qoc_record_within. */
ad_var qoc_record_drive(const qoc_drive *drive, ad_var pulse, ad_var free);

/* The same places in each of some consecutive steps. */
typedef struct {
  int64_t first_step, steps, count;
  const double *places; /* from 0 to 1 */
} qoc_nodes;

/* Each control's drive at the nodes, on its carriers: [steps, count], or [steps, 1] if it is held.
 * `held` is from qoc_record_drive. NULL after a failure. */
const ad_var *qoc_record_within(const qoc_drive *drive, const qoc_nodes *nodes, ad_var held,
                                ad_var free);
/* The nodes' times: those at which their steps start, [steps, 1], and what they add, [count]. */
void qoc_record_times(const qoc_grid *grid, const qoc_nodes *nodes, ad_var free, ad_var *starts,
                      ad_var *offsets);

#endif

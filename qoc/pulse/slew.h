/* Limits on how fast a control changes.
 *
 * A control whose samples lie between its coefficients takes those from a walk (ops/walk.h), so its
 * parameters are shares. A formula is cut back step by step, to its bounds too, and any other shape
 * is scaled down. */
#ifndef QOC_SLEW_H
#define QOC_SLEW_H

#include "qoc/pulse/controls.h"

/* A pair shares one walk, whose first track is the control that comes first. */
static inline bool qoc_leads(const qoc_control *controls, int k) {
  return controls[k].partner < 0 || controls[k].partner > k;
}
/* Whether it or its partner has a slew limit. */
bool qoc_is_slewed(const qoc_control *controls, int k);

/* The walk of a leading control's steps; and that of its coefficients, whose tracks come with their
 * bounds and sizes. Both refuse a limit that the bounds contradict. */
const ad_walk *qoc_walk_of_steps(const qoc_control *controls, int k, const qoc_context *c);
const ad_walk *qoc_walk_of_coefficients(const qoc_control *controls, int k, const ad_track *tracks,
                                        const qoc_context *c);

/* Brings a pulse whose steps are `stretch` times those of the grid within the slew limits. */
bool qoc_limit_slew(const qoc_spec *spec, const qoc_control *controls, double stretch,
                    double *pulse, ad_error *error);
/* Warns if any of `width` columns changes faster than control k may. A row has `columns` values,
 * and lasts `dt`. */
void qoc_warn_of_slew(const qoc_spec *spec, int k, const double *values, int64_t rows,
                      int64_t columns, int width, double dt, qoc_warnings *warnings,
                      ad_error *error);

#endif

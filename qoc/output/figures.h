/* The figures of a report that need the pulse to be replayed. */
#ifndef QOC_FIGURES_H
#define QOC_FIGURES_H

#include "qoc/output/chart.h"
#include "qoc/output/result.h"

/* Populations over time, and the final Wigner function of `wigner_mode` unless that is negative. */
void qoc_draw_dynamics(qoc_buffer *out, qoc_model *model, const double *pulse, int wigner_mode,
                       ad_error *error);
/* The terms against each constant that the ensemble varies. */
void qoc_draw_sweeps(qoc_buffer *out, const qoc_model *model, const double *pulse, ad_error *error);

#endif

/* A signal's values before there is a pulse: at trial values of the controls that it names. */
#ifndef QOC_SAMPLER_H
#define QOC_SAMPLER_H

#include "qoc/pulse/controls.h"

typedef struct {
  const qoc_context *c;
  const qoc_expression *signal;
  int *named, count; /* of the controls in it */
  bool is_guessing;  /* the values of some are not bounded, so the trials may lie where none goes */
  double *controls;  /* one for each of the problem's; typical ones at first */
  qoc_value *stack;
  const double *sizes; /* of the controls, for those without bounds; NULL takes 1 */
} qoc_sampler;

bool qoc_open_sampler(qoc_sampler *sampler, const qoc_expression *signal, const qoc_context *c);
void qoc_close_sampler(qoc_sampler *sampler);
/* Sets the controls within the bounds of a step. A seed gives all samplers the same values. */
void qoc_draw_controls(qoc_sampler *sampler, int64_t step, uint64_t seed);
/* NaN where the signal is not defined. */
ad_complex qoc_sample_at(const qoc_sampler *sampler, const double *varied,
                         const double *free_values, double t);

/* The widest bounds of a control's drive, which may be infinite; and a value within them. */
void qoc_range_of(const qoc_context *c, int control, double *low, double *high);
double qoc_typical_value(const qoc_context *c, int control);

#endif

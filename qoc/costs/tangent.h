/* States evolved together with their derivatives in a constant, under a block generator:
 *
 *     [ H       0       ]
 *     [ dH   H + w      ]
 *
 * has the response to a change exp(i w t) in its lower half. There is one such row for each tone.
 */
#ifndef QOC_TANGENT_H
#define QOC_TANGENT_H

#include "qoc/costs/cost.h"
#include "qoc/system/derivative.h"

typedef struct {
  double frequency; /* angular */
  double power;
} qoc_tone;

typedef struct qoc_tangent qoc_tangent;

/* `initial` is the derivative of the initial states, or NULL. NULL after a failure. */
const qoc_tangent *qoc_build_tangent(const qoc_system *system, const qoc_derivative *derivative,
                                     const ad_matrix *initial, const qoc_tone *tones, int count,
                                     const qoc_context *c);
/* The sum over tones of the power times the sensitivity. */
ad_var qoc_record_tangent(const qoc_tangent *tangent, const qoc_inputs *inputs,
                          const qoc_stepping *stepping, const ad_evolution *evolution);

/* Takes from `errors`, [states, any, dimension], what only changes the common phase of `states`,
 * which are [states, 1, dimension] and of norm 1. */
ad_var qoc_without_phase(ad_var errors, ad_var states);

#endif

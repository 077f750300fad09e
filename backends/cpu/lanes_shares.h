/* From a step's coefficients to the slots of its matrix, scaled as its series wants, and back. */
#ifndef AD_LANES_SHARES_H
#define AD_LANES_SHARES_H

#include "backends/cpu/lanes.h"
#include "backends/cpu/vector.h"

AD_INLINE double factor_of(const ad_step *step) {
  return step->scale * (1 + step->series->chebyshev);
}

AD_INLINE void add_shares(const ad_lanes *l, int64_t step, vec *slots) {
  const double factor = factor_of(&l->series[step]);
  const vec *c = (const vec *)l->coefficients + step, *values = (const vec *)l->values;
  const ad_stack_share *shares = l->stack->shares;
  for (int64_t i = 0, count = l->stack->share_count, pitch = l->pitch; i < count; i++)
    slots[shares[i].slot] += factor * values[i] * c[shares[i].matrix * pitch];
}

AD_INLINE void add_slopes(const ad_lanes *l, int64_t step, const vec *slopes) {
  const double factor = factor_of(&l->series[step]);
  vec *gradient = (vec *)l->gradient + step;
  const vec *values = (const vec *)l->values;
  const ad_stack_share *shares = l->stack->shares;
  for (int64_t i = 0, count = l->stack->share_count, pitch = l->pitch; i < count; i++)
    if (shares[i].matrix)
      gradient[shares[i].matrix * pitch] += factor * values[i] * slopes[shares[i].slot];
}

#endif

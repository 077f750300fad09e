/* The fidelity of a gate, up to a rotation exp(i angle n) of each mode after it. */
#ifndef QOC_LOCAL_H
#define QOC_LOCAL_H

#include "qoc/system/states.h"

/* The fidelity is made from one number for each basis state of the subspace, or in an open system
 * for each pair of them. Those are sums over the evolved states. */
static inline int64_t qoc_local_width(const qoc_states *s) {
  return s->open ? s->count * s->count : s->count;
}
/* What each of `states` adds to them. `wanted` are its targets. */
ad_var qoc_local_overlaps(const qoc_states *s, ad_var wanted, ad_var states);
/* For each row of sums: the best angles, [rows, modes]; and the overlap of the whole gate after
 * them, which has the gradient of the best overlap although the angles are constants. */
ad_var qoc_local_angles(const qoc_states *s, ad_var sums);
ad_var qoc_rotated_overlap(const qoc_states *s, ad_var sums);

#endif

/* Fidelities to targets that are matrices. */
#ifndef QOC_MIXED_H
#define QOC_MIXED_H

#include "qoc/system/states.h"

/* A real number for each of `states`, which are those from `first` on and have the targets
 * `wanted`. With `any_phase`, the sign or phase of a traceless operator does not count. */
ad_var qoc_mixed_fidelities(const qoc_states *s, int64_t first, ad_var wanted, ad_var states,
                            bool any_phase);

#endif

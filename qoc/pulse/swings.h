/* The fewest sub-steps for signals that name controls, whose pace is known only with a pulse. */
#ifndef QOC_SWINGS_H
#define QOC_SWINGS_H

#include "qoc/pulse/resolve.h"

/* Raises `least` for this drive, which is from qoc_record_drive. Failures go to its tape. */
bool qoc_resolve_swings(const qoc_timescales *scales, const qoc_partition *partition, ad_var held,
                        ad_var free, const double *free_values, qoc_resolution *least);

#endif

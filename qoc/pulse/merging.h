/* A coarser grid for the same pulse, on which a search can take several steps as one. */
#ifndef QOC_MERGING_H
#define QOC_MERGING_H

#include "backends/linalg/sparse.h"
#include "ops/ops.h"

/* The [coarse, steps] matrix that gives the coefficients of the longer steps. */
ad_matrix *qoc_merging_matrix(int64_t steps, int64_t coarse, ad_error *error);

static inline ad_var qoc_merge_rows(const ad_matrix *merging, ad_var rows) {
  return merging ? ad_transpose(ad_apply(merging, ad_transpose(rows))) : rows;
}

#endif

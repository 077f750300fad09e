/* A filter is the transfer function between what an instrument plays and what the system sees. */
#ifndef QOC_FILTERS_H
#define QOC_FILTERS_H

#include "qoc/pulse/context.h"

typedef struct {
  qoc_kind kind;
  /* Gives what `apply` needs, kept in the context's arena. */
  const void *(*prepare)(const qoc_filter_spec *filter, const qoc_context *c);
  /* Filters one control, which is a column. A free duration stretches the steps: follow qoc_stretch
   * here, or refuse a stretched grid in `prepare`. */
  ad_var (*apply)(const void *prepared, const qoc_grid *grid, ad_var column, ad_var free);
} qoc_filter_type;

const qoc_kind *qoc_filter_at(int index);

#endif

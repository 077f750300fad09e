/* A filter is the transfer function between what an instrument plays and what the system sees. */
#ifndef QOC_FILTERS_H
#define QOC_FILTERS_H

#include "qoc/pulse/context.h"

typedef struct qoc_filter_type qoc_filter_type;

/* One control's filter. Times are in steps. */
typedef struct {
  const qoc_filter_type *type; /* NULL for none */
  const qoc_filter_spec *spec;
  const void *prepared;
  /* What continuous time needs to know. */
  bool varies;          /* within a step, so that `apply` is only an approximation */
  int64_t past, future; /* how many steps it reaches */
  const double *breaks; /* places in a step, between 0 and 1, at which a sub-step must end */
  int64_t break_count;
  /* Within `edge_reach` of a step's ends, no sub-step may be longer than `edge_spacing`, or than
   * `edge_growth` times its distance if that is more. */
  double edge_reach, edge_spacing, edge_growth;
  double rise; /* the time that sub-steps must resolve elsewhere; 0 if it is flat */
} qoc_filter;

struct qoc_filter_type {
  qoc_kind kind;
  /* Fills the filter from `prepared` on, keeping things in the context's arena. */
  void (*prepare)(qoc_filter *filter, const qoc_context *c);
  /* Filters one column of the pulse. A free duration stretches the steps: follow qoc_stretch here
   * and below, or refuse a stretched grid in `prepare`. */
  ad_var (*apply)(const qoc_filter *filter, const qoc_grid *grid, ad_var column, ad_var free);
  /* Its output, as a vector, at `count` times after the input has jumped from 0 to 1. It may
   * overwrite the times. */
  ad_var (*step_response)(const qoc_filter *filter, const qoc_grid *grid, double *times,
                          int64_t count, ad_var free);
};

const qoc_kind *qoc_filter_at(int index);

#endif

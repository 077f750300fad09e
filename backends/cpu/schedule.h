/* Sharing time stepping among threads, which take whole panels: a few states, or one density
 * matrix. They meet only at the end of a span, and every sum is taken in an order that the problem
 * alone fixes, so results do not depend on their number. */
#ifndef AD_SCHEDULE_H
#define AD_SCHEDULE_H

#include "backends/cpu/handoff.h"
#include "backends/propagate/propagator.h"

/* A span, and the propagator that steps through it. */
typedef struct {
  void *owner;
  const ad_span *span;
  double product_cycles; /* of one product with one panel, roughly */
  bool is_serial;        /* the owner has another use for the threads */
} ad_workload;

/* The arguments of a propagator's `advance` and `adjoint`. */
typedef struct {
  ad_workload work;
  bool reverse;
  const double *from;
  double *to;
  int64_t stride;
} ad_advancing;

typedef struct {
  ad_workload work;
  const double *before, *sources;
  double *lambda;
  bool hands_off; /* set by the schedule: other threads may take some of a panel's steps */
} ad_pulling;

/* What a propagator does on one thread. All but the first run with subnormals flushed. */
typedef struct {
  /* Makes room for `repeats` series of `order` terms; both are 0 if no gradient is due. */
  bool (*reserve)(const ad_workload *work, int thread, bool for_adjoint, int order, int repeats,
                  ad_error *error);
  void (*advance)(const ad_advancing *a, int thread, int64_t panel);
  /* These give the thread the lambda of one panel, and copy out what has become of it. */
  void (*load)(const ad_pulling *p, int thread, int64_t panel, double *lambda);
  void (*save)(const ad_pulling *p, int thread, int64_t panel, double *lambda);
  /* Takes it down through steps `top` - 1 to `bottom`. Unless `gradient` is NULL, adds to their
   * rows of it. */
  void (*pull_back)(const ad_pulling *p, int thread, int64_t panel, int64_t top, int64_t bottom,
                    double *gradient);
  bool in_place; /* a loaded lambda is worked on where it lies */
} ad_panel_methods;

/* The owner sets the first five members, and zeroes the rest. */
typedef struct {
  const ad_panel_methods *methods;
  ad_device *device;
  int64_t panels, panel_doubles, terms;
  ad_handoff handoff;
  double *gradients;
  int64_t gradient_capacity;
} ad_schedule;

bool ad_schedule_reserve(ad_schedule *s, ad_workload work, bool for_adjoint, ad_error *error);
void ad_schedule_release(ad_schedule *s);
void ad_schedule_advance(const ad_schedule *s, ad_advancing a);
void ad_schedule_adjoint(ad_schedule *s, ad_pulling p, double *gradient);

#endif

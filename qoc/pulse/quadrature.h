/* Whether Gauss's nodes on an interval see all that a signal does there. */
#ifndef QOC_QUADRATURE_H
#define QOC_QUADRATURE_H

#include "qoc/pulse/mesh.h"
#include "qoc/pulse/schedule.h"

/* A signal that depends on t or on controls, in one member. */
typedef struct {
  const qoc_expression *expression;
  const double *varied;
  double strength;  /* the largest entry that it multiplies in H; 0 if that depends on the pulse */
  double peak_area; /* of its largest narrow feature, once that has been found */
  const double *controls; /* typical values */
  /* A signal may stand still until a constant moves. For a derivative, it is taken as moved. */
  const qoc_slope *slope;
  int free_count;
} qoc_timed_signal;

/* `moved` is room for the free parameters. */
qoc_bindings qoc_bindings_of(const qoc_timed_signal *signal, const double *free_values,
                             double *moved);

typedef struct {
  const qoc_timed_signal *signal;
  const double *free_values;
  qoc_value *stack;
  qoc_scheme scheme;
  double dt;
  double size, seen; /* the integral of its modulus: from samples, and from what was bisected */
  int halves, most_halves;
  bool rough; /* a kink or a jump was met */
} qoc_quadrature;

/* `stack` has room for the signal's height. */
qoc_quadrature qoc_open_quadrature(const qoc_timed_signal *signal, const qoc_grid *grid,
                                   const double *free_values, qoc_value *stack);
qoc_value qoc_enclose_signal(const qoc_quadrature *q, double t, double radius);
/* What the nodes miss of the signal's integral and first moment. It is 0 if disc arithmetic vouches
 * for the interval, and not finite if bisecting it gives no answer. */
double qoc_quadrature_error(qoc_quadrature *q, double start, double length);
/* What those errors may add up to. */
double qoc_quadrature_slack(const qoc_quadrature *q);

#endif

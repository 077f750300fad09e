/* From the drive to the real coefficient of each matrix of a Hamiltonian, at every step. */
#ifndef QOC_SCHEDULE_H
#define QOC_SCHEDULE_H

#include "qoc/pulse/context.h"

/* A coefficient is the product of up to three things. */
typedef struct {
  int control;                  /* or -1 */
  int free_parameter;           /* whose change from its start is a factor; or -1 */
  const qoc_expression *signal; /* or NULL */
  bool imaginary;               /* takes the signal's imaginary part */
} qoc_factors;

/* Gives each coefficient one input, less its start, or else 1: matrix * inputs + offset. */
typedef struct {
  const ad_matrix *matrix; /* NULL if there is nothing to pick */
  const ad_array *offset;
} qoc_picker;

typedef struct {
  const qoc_grid *grid;
  const double *varied; /* the member's constants */
  const qoc_factors *factors;
  int count, free_count;
  const double *free_start;
  qoc_picker controls, free;
  const ad_array *signals; /* [steps, count], of those that free parameters do not move; or NULL */
  bool varies;             /* some signal depends on t */
} qoc_schedule;

bool qoc_build_schedule(qoc_schedule *schedule, const qoc_factors *factors, int count,
                        const qoc_context *c);
/* [steps, count] */
ad_var qoc_record_coefficients(const qoc_schedule *schedule, ad_var drive, ad_var free);
/* The same as a generator takes them. Steps keep their length when the duration is free, so then
 * every matrix is scaled instead. See qoc_scales_drift for when the drift gets a last column. */
ad_var qoc_record_schedule(const qoc_schedule *schedule, ad_var drive, ad_var free);

#endif

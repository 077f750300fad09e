/* From the drive to the real coefficient of each matrix of a Hamiltonian, at every step. */
#ifndef QOC_SCHEDULE_H
#define QOC_SCHEDULE_H

#include "qoc/numerics/difference.h"
#include "qoc/pulse/context.h"

/* How to take a signal's derivative in a constant, from its values at some shifts of that. */
typedef struct {
  qoc_stencil stencil;
  const double *varied[2 * QOC_MAX_PAIRS]; /* the member's constants at each shift */
  int free_parameter;                      /* if it is one that is shifted; or -1 */
} qoc_slope;

static inline double qoc_shift_of(const qoc_slope *slope, int index) {
  return slope->stencil.steps[index / 2] * (index % 2 ? -1 : 1);
}

/* A coefficient is the product of up to three things. */
typedef struct {
  int control;                  /* or -1 */
  int free_parameter;           /* whose change from its start is a factor; or -1 */
  const qoc_expression *signal; /* or NULL */
  bool imaginary;               /* takes the signal's imaginary part */
  const qoc_slope *slope;       /* takes its derivative; or NULL */
  /* An expectation value of the operator as it was given, whose imaginary parts must cancel in H.
   * It is 0 if they always do. */
  ad_complex expectation;
} qoc_factors;

static inline bool qoc_names_controls(const qoc_factors *f) {
  return f->signal && f->signal->depends & QOC_CONTROL;
}
/* Summands that share a signal follow each other. */
static inline bool qoc_repeats_signal(const qoc_factors *factors, int i) {
  return i && factors[i].signal == factors[i - 1].signal &&
         factors[i].slope == factors[i - 1].slope;
}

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
  const ad_array *signals; /* [steps, count], of those that are known in advance; or NULL */
  int recorded_count;      /* of the coefficients whose signals are not */
  qoc_picker recorded;     /* from those */
  bool varies;             /* some signal depends on t */
  bool names_controls;     /* some signal does */
  bool may_lose_balance;   /* H is Hermitian only for some of their values */
  const double *ranges;    /* then: each control's lowest and highest bound */
  int range_count;
} qoc_schedule;

bool qoc_build_schedule(qoc_schedule *schedule, const qoc_factors *factors, int count,
                        const qoc_context *c);
/* Whether another member, with these factors, has the same coefficients. */
bool qoc_schedule_serves(const qoc_schedule *schedule, const qoc_factors *factors, int count);
/* [steps, count] */
ad_var qoc_record_coefficients(const qoc_schedule *schedule, ad_var drive, ad_var free);
/* The same as a generator takes them. Steps keep their length when the duration is free, so then
 * every matrix is scaled instead. See qoc_scales_drift for when the drift gets a last column. */
ad_var qoc_record_schedule(const qoc_schedule *schedule, ad_var drive, ad_var free);

/* The controls as signals see them. Round-off in a shape or a filter can take one just past its
 * bound, where a signal such as sqrt(1 - u) turns complex, so that much is taken back. */
const ad_var *qoc_for_signals(const qoc_schedule *schedule, const ad_var *controls);
/* The real factor that summand i has from its signal. `signal` carries over from the one before. */
ad_var qoc_record_signal(const qoc_schedule *schedule, int i, const qoc_bindings *bindings,
                         ad_var *signal);
/* Fails if rows of coefficients make H non-Hermitian, and else returns them. Each of some steps
 * from `first_step` on has `stride` of them, and they may have further columns. */
ad_var qoc_require_balance(const qoc_schedule *schedule, ad_var rows, int64_t first_step,
                           int64_t stride);

#define QOC_ALLOW_LOSS "; set \"hermitian\": false to allow that"

#endif

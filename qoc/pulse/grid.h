/* The time grid. A pulse is held on each step. Bounds, shapes and guesses are taken at the step's
 * midpoint, and so are signals unless time is continuous. */
#ifndef QOC_GRID_H
#define QOC_GRID_H

#include "qoc/spec/spec.h"

typedef struct {
  int64_t steps;
  double duration, dt;   /* at the start, if the duration is free */
  int free_duration;     /* its position among the free parameters, or -1 */
  const ad_array *times; /* the one that stands for each step */
  bool continuous;
} qoc_grid;

bool qoc_grid_open(qoc_grid *grid, const qoc_spec *spec, qoc_arena *arena, ad_error *error);
static inline bool qoc_is_stretched(const qoc_grid *grid) { return grid->free_duration >= 0; }
/* Whether exponentials differ in length, so that the drift needs a coefficient too. */
static inline bool qoc_scales_drift(const qoc_grid *grid) {
  return qoc_is_stretched(grid) || grid->continuous;
}
/* A step's time on an axis where the pulse runs from 0 to `length`. */
double qoc_position(const qoc_grid *grid, int64_t step, double length);

/* An expression's value on each step. These do nothing for a NULL one. */
bool qoc_sample_steps(const qoc_grid *grid, const qoc_expression *e, const qoc_bindings *bindings,
                      ad_complex *out, ad_error *error);
bool qoc_sample_real(const qoc_grid *grid, const qoc_expression *e, const qoc_bindings *bindings,
                     double *out, ad_error *error);
/* Whether the expression moves so little within a step that `samples` can stand for it. */
bool qoc_resolves(const qoc_grid *grid, const qoc_expression *e, const qoc_bindings *bindings,
                  const ad_complex *samples, ad_error *error);
/* The same at the share `within` of each step, with the free parameters of the bindings setting the
 * duration. False, with no error, if the expression is not defined at all of those times. */
bool qoc_sample_within(const qoc_grid *grid, const qoc_expression *e, const qoc_bindings *bindings,
                       double within, ad_complex *out, ad_error *error);

/* The duration with these free parameters. */
static inline double qoc_duration_with(const qoc_grid *grid, const double *free_values) {
  return qoc_is_stretched(grid) ? free_values[grid->free_duration] : grid->duration;
}

/* Recording. `free` holds the free parameters, and is ignored when there are none. */
ad_var qoc_stretch(const qoc_grid *grid, ad_var free); /* the duration over that at the start */
ad_var qoc_times(const qoc_grid *grid, ad_var free);
/* Whether an expression's values on the steps change with the free parameters. */
bool qoc_moves(const qoc_grid *grid, const qoc_expression *e);
/* Those values as a column, or one value if they are all the same. */
ad_var qoc_record_steps(const qoc_grid *grid, const qoc_expression *e, const double *varied,
                        ad_var free);

/* Averages rows onto a grid whose steps are `ratio` times as long. Past the end the pulse is zero.
 */
void qoc_resample(const double *from, int64_t from_steps, int64_t controls, double ratio,
                  double *to, int64_t to_steps);

#endif

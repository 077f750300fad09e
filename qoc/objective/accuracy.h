/* How accurately a model is solved: the tolerance of its series, and in continuous time the error
 * control that chooses its sub-steps. docs/theory.md has the rules. */
#ifndef QOC_ACCURACY_H
#define QOC_ACCURACY_H

#include "qoc/objective/model.h"

/* `mesh` may be NULL. Only if `loosely` does a solver.tolerance above the default count. */
ad_evolution qoc_evolution_of(const qoc_model *model, const qoc_mesh *mesh, bool loosely);
bool qoc_is_loose(const qoc_model *model);
/* The error allowed in a term's value, or in its peak, from the sub-steps. `demands` may be NULL.
 */
double qoc_allowed_error(const qoc_demands *demands, double value, double limit,
                         int64_t exponentials);

/* A sequence of ever finer meshes, and the errors that the last two showed. */
typedef struct {
  const qoc_model *model;
  qoc_resolution least;
  int64_t refinements[3]; /* the finest first; 0 before there is one */
  double last_error;
  int fruitless;
} qoc_refiner;

qoc_refiner qoc_start_refining(const qoc_model *model, qoc_resolution least);
/* Takes how far the finest mesh's values lie from those of the two before it, in units of what is
 * allowed. Gives an estimate of its own error in those units, which holds if the error falls no
 * faster than it has been seen to; with `strictly`, even if it hardly falls. */
double qoc_estimate_error(const qoc_refiner *r, const double differences[2], bool strictly);
/* Goes on to a mesh that should bring the last `difference` down far enough. `term` is blamed if
 * that is past the limit, or if refining has stopped helping. */
bool qoc_refine(qoc_refiner *r, double difference, const qoc_term *term, ad_error *error);

#endif

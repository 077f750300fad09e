/* A shape makes a control a sum of basis functions, whose weights are its parameters; or a formula.
 */
#ifndef QOC_SHAPES_H
#define QOC_SHAPES_H

#include "qoc/pulse/context.h"

typedef struct {
  qoc_kind kind;
  /* Sets the number of columns, and fills a row for each step. Every shape has the key zero_ends,
   * so it must honour that or refuse it. */
  void (*fill_basis)(const qoc_shape_spec *shape, const qoc_context *c, ad_builder *out);
  bool convex; /* samples lie between parameters, so bounds on those suffice */
  /* If it is convex: the steps over which parameter `index` takes over from the one before, such
   * that no slope of the pulse is steeper than all of those between parameters. With zero ends it
   * is also asked for the first, and for one past the last. */
  double (*spacing)(const qoc_shape_spec *shape, const qoc_grid *grid, int64_t index);
  /* Optional: the time for which it holds a value. The duration must be a multiple of that. */
  double (*hold)(const qoc_shape_spec *shape);
  /* In place of all those: the control is this expression, and has no parameters of its own. */
  const qoc_source *(*formula)(const qoc_shape_spec *shape);
} qoc_shape_type;

const qoc_kind *qoc_shape_at(int index);
static inline const qoc_shape_type *qoc_shape_type_of(const qoc_shape_spec *shape) {
  return (const qoc_shape_type *)shape->type.kind;
}

#endif

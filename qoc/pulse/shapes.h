/* A shape makes a control a sum of basis functions, whose weights are its parameters. */
#ifndef QOC_SHAPES_H
#define QOC_SHAPES_H

#include "qoc/pulse/context.h"

typedef struct {
  qoc_kind kind;
  /* Sets the number of columns, and fills a row for each step. Every shape has the key zero_ends,
   * so it must honour that or refuse it. */
  void (*fill_basis)(const qoc_shape_spec *shape, const qoc_context *c, ad_builder *out);
  bool convex; /* samples lie between parameters, so bounds on those suffice */
  /* Optional: the time for which it holds a value. The duration must be a multiple of that. */
  double (*hold)(const qoc_shape_spec *shape);
} qoc_shape_type;

const qoc_kind *qoc_shape_at(int index);
static inline const qoc_shape_type *qoc_shape_type_of(const qoc_shape_spec *shape) {
  return (const qoc_shape_type *)shape->type.kind;
}

#endif

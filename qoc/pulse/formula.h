/* A control whose shape is a formula. */
#ifndef QOC_FORMULA_SHAPE_H
#define QOC_FORMULA_SHAPE_H

#include "qoc/pulse/controls.h"

/* Its values as a row, [1, steps], before any limit. The tape fails if they are not real. */
ad_var qoc_record_formula_shape(const qoc_control *control, const qoc_grid *grid, ad_var free);

#endif

/* What a function from qoc_add_cost_function is handed. */
#ifndef QOC_VIEW_H
#define QOC_VIEW_H

#include "qoc/costs/scene.h"

/* The formulas that a function has asked one member for, so that each is compiled once. */
typedef struct qoc_formulas qoc_formulas;
qoc_formulas *qoc_keep_formulas(const qoc_context *c);

struct qoc_view {
  const qoc_probe *probe;
  qoc_scene *scene;
  qoc_formulas *formulas;
  ad_var states; /* as they were evolved */
};

#endif

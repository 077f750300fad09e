#include "qoc/objective/vocabulary.h"
#include "qoc/costs/terms.h"
#include "qoc/numerics/methods.h"
#include "qoc/pulse/filters.h"
#include "qoc/pulse/shapes.h"
#include "qoc/spec/save.h"
#include "qoc/spec/schema.h"

const qoc_vocabulary qoc_known_kinds = {{[QOC_COSTS] = qoc_cost_at,
                                         [QOC_SHAPES] = qoc_shape_at,
                                         [QOC_FILTERS] = qoc_filter_at,
                                         [QOC_METHODS] = qoc_method_at}};

char *qoc_schema(ad_error *error) {
  ad_error own = {0};
  char *text = qoc_write_schema(&qoc_known_kinds, &own);
  ad_forward_error(error, &own);
  return text;
}

bool qoc_problem_save(const qoc_problem *problem, const char *path, ad_error *error) {
  return qoc_save_problem(problem, &qoc_known_kinds, path, error);
}

#include "qoc/optimize/stages.h"
#include "qoc/spec/names.h"
#include <stdlib.h>
#include <string.h>

bool qoc_check_stage(const qoc_spec *spec, const qoc_stage_spec *stage, ad_error *error) {
  for (int i = 0; i < stage->modes.count; i++)
    qoc_require_mode(spec, stage->modes.items[i], qoc_at_item(stage->modes.at, i), error);
  QOC_FOR(const qoc_levels_spec, given, stage->levels)
    qoc_require_mode(spec, given->at->key, given->at, error);
  QOC_FOR(const qoc_copy_spec, copy, stage->copy) {
    int to = qoc_require_control(spec, copy->at->key, copy->at, error),
        from = qoc_require_control(spec, copy->from, copy->at, error);
    if (!error->status &&
        spec->keys.controls.items[to].columns != spec->keys.controls.items[from].columns)
      qoc_refuse(copy->at, error, "the two controls must have as many carriers");
  }
  if (stage->steps && spec->maps.map_guess)
    qoc_refuse(qoc_at(stage->at, "steps"), error, "a pulse map fixes the number of steps");
  return !error->status;
}

bool qoc_copy_controls(const qoc_spec *spec, const qoc_stage_spec *stage, double *pulse,
                       int64_t steps, ad_error *error) {
  int64_t columns = spec->column_count, count = steps * columns;
  double *before = AD_NEW(double, count, error);
  if (!before) return false;
  memcpy(before, pulse, (size_t)count * sizeof *pulse);
  QOC_FOR(const qoc_copy_spec, copy, stage->copy) {
    const qoc_control_spec *to = &spec->keys.controls.items[qoc_find_control(spec, copy->at->key)],
                           *from = &spec->keys.controls.items[qoc_find_control(spec, copy->from)];
    for (int64_t row = 0; row < count; row += columns)
      memcpy(pulse + row + to->first_column, before + row + from->first_column,
             (size_t)to->columns * sizeof *pulse);
  }
  free(before);
  return true;
}

#include "qoc/pulse/formula.h"
#include "ops/toolkit.h"

static ad_var real_part(const qoc_expression *e, ad_var values) {
  ad_type type = ad_type_of(values);
  if (type.dtype == AD_REAL) return values;
  ad_complex *seen = ad_keep_host(values.tape, (double)ad_bytes(type));
  bool known = seen && ad_read(values, &seen->re);
  for (int64_t j = 0; known && j < ad_size(type); j++)
    if (!qoc_is_real(seen[j]) && !isnan(seen[j].im)) {
      ad_fail(&values.tape->error, AD_INVALID,
              "must be real, but has become complex at step %lld; narrow the bounds of the free "
              "parameters",
              (long long)j);
      qoc_locate_key(e->source->at, &values.tape->error);
      break;
    }
  return ad_real(values);
}

ad_var qoc_record_formula_shape(const qoc_control *c, const qoc_grid *grid, ad_var free) {
  ad_var start = ad_use(free.tape, c->formula_start);
  if (!qoc_moves(grid, c->formula)) return start;
  ad_var row = ad_reshape(real_part(c->formula, qoc_record_steps(grid, c->formula, NULL, free)),
                          AD_SHAPE(1, -1));
  return c->formula->depends & QOC_TIME ? row : ad_add(row, ad_scale(start, 0));
}

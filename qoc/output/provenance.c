#include "qoc/output/provenance.h"
#include "qoc/objective/model.h"
#include "qoc/output/evaluate.h"

bool qoc_keep_source(qoc_result *r, const qoc_pulse_file *file, ad_error *error) {
  if (!r || !file) return true;
  ad_error own = {0};
  r->source = qoc_arena_hold(&r->arena, ad_shared_retain(file), &own);
  for (int64_t i = 0; i < file->notes.count; i++)
    qoc_warn(&r->warnings, &own, "%s", file->notes.items[i]);
  if (file->notes.count && !own.status) qoc_refresh(r, &own);
  return ad_forward_error(error, &own);
}

static bool fits(const qoc_model *m, const qoc_pulse_file *file, ad_error *error) {
  if (!m || !file) return ad_fail(error, AD_INVALID, "the model or the pulse file is NULL");
  return (file->steps == m->grid.steps && file->controls == m->spec->column_count) ||
         ad_fail(
             error, AD_INVALID,
             "the pulse was read for %lld steps of %lld controls, but the problem has %lld of %d",
             (long long)file->steps, (long long)file->controls, (long long)m->grid.steps,
             m->spec->column_count);
}

qoc_result *qoc_evaluate_file(qoc_model *m, const qoc_pulse_file *file, double *gradient,
                              ad_error *error) {
  qoc_result *r = fits(m, file, error) ? qoc_evaluate(m, file->values, gradient, error) : NULL;
  if (qoc_keep_source(r, file, error)) return r;
  qoc_result_free(r);
  return NULL;
}

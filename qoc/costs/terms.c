#include "qoc/costs/terms.h"

const qoc_kind *qoc_cost_at(int index) {
  static const qoc_cost_type *const files[] = {qoc_overlap_costs,    qoc_expectation_costs,
                                               qoc_pulse_costs,      qoc_formula_costs,
                                               qoc_robustness_costs, qoc_custom_costs};
  for (int i = 0; i < AD_COUNT(files); i++)
    for (const qoc_cost_type *type = files[i]; type->kind.name; type++)
      if (index-- == 0) return &type->kind;
  return NULL;
}

static bool build_term(qoc_term *term, const qoc_cost_spec *spec, const qoc_context *c) {
  const qoc_cost_type *type = (const qoc_cost_type *)spec->type.kind;
  *term = (qoc_term){spec,        type, c->grid, c->spec->column_count, c->spec->keys.free.count,
                     type->traits};
  if (type->prepare) type->prepare(term, c);
  if (isfinite(spec->peak_below) && !term->traits.has_peak)
    qoc_refuse(qoc_at(spec->at, "peak_below"), c->error, "only a running cost has a peak");
  if (spec->automatic && isinf(spec->below) && isinf(spec->peak_below))
    qoc_refuse(qoc_at(spec->at, "weight"), c->error,
               "\"auto\" needs a requirement: \"below\" or \"peak_below\"");
  return qoc_ok(c);
}

bool qoc_build_terms(qoc_terms *terms, const qoc_context *c) {
  int count = c->spec->keys.costs.count;
  *terms = (qoc_terms){QOC_KEEP(c, qoc_term, count), count};
  for (int i = 0; terms->items && i < count; i++)
    if (!build_term(&terms->items[i], &c->spec->keys.costs.items[i], c)) return false;
  return qoc_ok(c);
}

qoc_probe *qoc_bind_terms(const qoc_terms *terms, qoc_system *system, const qoc_context *c) {
  qoc_probe *probes = QOC_KEEP(c, qoc_probe, terms->count);
  for (int i = 0; probes && i < terms->count && qoc_ok(c); i++) {
    qoc_term *term = &terms->items[i];
    probes[i] = (qoc_probe){term, &system->states};
    if (term->type->bind) term->type->bind(&probes[i], system, c);
  }
  return qoc_ok(c) ? probes : NULL;
}

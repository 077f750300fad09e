#include "qoc/optimize/shortest.h"
#include "qoc/optimize/weights.h"
#include "qoc/pulse/shapes.h"

bool qoc_check_shortest(const qoc_model *m, ad_error *error) {
  const qoc_shortest_spec *search = &m->spec->keys.optimizer.shortest;
  return !search->at ||
         (!qoc_is_stretched(&m->grid) && qoc_has_requirements(&m->terms) &&
          search->min < m->grid.duration) ||
         qoc_refuse(
             search->at, error,
             "needs a requirement, a duration that is not free, and a minimum below that duration");
}

/* The longest time for which a control holds a sample, or 0. Durations are multiples of it. */
static double quantum_of(const qoc_model *m) {
  double quantum = 0;
  QOC_FOR(const qoc_control_spec, control, m->spec->keys.controls) {
    const qoc_shape_type *type = qoc_shape_type_of(&control->shape);
    if (control->shape.at && type->hold) quantum = fmax(quantum, type->hold(&control->shape));
  }
  return quantum;
}

int64_t qoc_steps_for(const qoc_model *m, double duration) {
  return quantum_of(m) > 0 ? llround(duration / m->grid.dt) : m->grid.steps;
}

double qoc_next_duration(const qoc_model *m, const qoc_bracket *bracket) {
  const qoc_shortest_spec *search = &m->spec->keys.optimizer.shortest;
  double low = bracket->too_short, high = bracket->long_enough, middle = (low + high) / 2,
         quantum = quantum_of(m);
  if (!search->at || high - low <= search->tolerance * high || high < 1e-6 * m->grid.duration)
    return 0;
  if (quantum == 0) return middle;
  middle = quantum * round(middle / quantum);
  return middle > low + 1e-6 * quantum && middle < high - 1e-6 * quantum ? middle : 0;
}

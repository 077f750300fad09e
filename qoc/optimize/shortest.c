/* The bisection for the shortest duration that meets the requirements. */
#include "qoc/optimize/run.h"

/* The longest time for which a control holds a sample, or 0. Durations are multiples of it. */
static double quantum_of(const qoc_run *r) {
  double quantum = 0;
  QOC_EACH(control, qoc_key(qoc_root(r->whole), "controls"))
    quantum = fmax(quantum, 1 / qoc_number_or(qoc_key(control, "shape"), "rate", INFINITY));
  return quantum;
}

int64_t qoc_steps_for(const qoc_run *r, double duration) {
  return quantum_of(r) > 0 ? llround(duration / r->whole->dt) : r->whole->steps;
}

double qoc_next_duration(const qoc_run *r) {
  const cJSON *search = qoc_key(r->settings, "shortest");
  double low = r->state.too_short, high = r->state.long_enough, middle = (low + high) / 2,
         quantum = quantum_of(r);
  if (!search || high - low <= qoc_number_or(search, "tolerance", 0.01) * high ||
      high < 1e-6 * r->whole->duration)
    return 0;
  if (quantum == 0) return middle;
  middle = quantum * round(middle / quantum);
  return middle > low + 1e-6 * quantum && middle < high - 1e-6 * quantum ? middle : 0;
}

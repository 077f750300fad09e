#include "qoc/optimize/guess.h"
#include "qoc/pulse/scatter.h"
#include <string.h>

/* A start has one seed for its guess and another for what scatters it. */
bool qoc_choose_guess(qoc_search *s, int64_t start, uint64_t seed, const double *origin) {
  qoc_model *m = s->model;
  double *x = s->minimizer.x;
  if (origin)
    memcpy(x, origin, (size_t)m->ansatz.count * sizeof *x);
  else if (!qoc_guess(&m->ansatz, &m->guesses, m->tape, seed, x, s->error))
    return false;
  return !start || qoc_scatter(&m->ansatz, start, ~seed, x, s->error);
}

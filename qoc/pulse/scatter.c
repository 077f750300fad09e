/* Noise that changes with every step mostly averages out, and would lead back to the same trap. So
 * it is smooth. */
#include "qoc/pulse/scatter.h"

/* Turns back what would leave the bounds, which clipping would pile up on them. */
static double reflected(double x, double low, double high) {
  if (isfinite(high - low) && high > low) x = low + fabs(remainder(x - low, 2 * (high - low)));
  x = x < low ? 2 * low - x : x > high ? 2 * high - x : x;
  return fmin(fmax(x, low), high);
}

/* A sum of the lowest cosines, with a deviation of `size`. */
static void add_waves(double *x, int64_t count, int64_t swings, double size, uint64_t *random) {
  swings = AD_MIN(swings, count);
  for (int64_t k = 0; k < swings; k++) {
    double weight = size * sqrt((k ? 2 : 1) / (double)swings) * ad_random_normal(random);
    for (int64_t i = 0; i < count; i++)
      x[i] += weight * cos(AD_PI * (double)k * ((double)i + 0.5) / (double)count);
  }
}

static void scatter_control(const qoc_ansatz *a, int k, double amount, int64_t swings,
                            uint64_t *random, double *parameters) {
  const qoc_control *c = &a->controls[k];
  if (!c->count) return;
  double *own = parameters + a->offsets[k],
         size = amount * a->sizes[k] / a->units->tensor.data[a->offsets[k]];
  for (int e = 0; e < c->envelopes; e++, own += c->count)
    if (c->convex)
      add_waves(own, c->count, swings, size, random);
    else
      for (int64_t i = 0; i < c->count; i++) own[i] += size * ad_random_normal(random);
}

/* Nothing is known of a pulse map's parameters but the size of their guess. */
static void scatter_map(const qoc_ansatz *a, double amount, uint64_t *random, double *parameters) {
  double size = 0;
  for (int64_t i = 0; i < a->shaping; i++) size = hypot(size, parameters[i]);
  size = size > 0 ? size / sqrt((double)a->shaping) : 1;
  for (int64_t i = 0; i < a->shaping; i++)
    parameters[i] += amount * size * ad_random_normal(random);
}

bool qoc_scatter(const qoc_ansatz *ansatz, qoc_scattering how, uint64_t seed, double *parameters,
                 ad_error *error) {
  const qoc_ansatz *a = qoc_direct(ansatz);
  if (!qoc_convert_shares(ansatz, AD_FROM_SHARES, parameters, error)) return false;
  double each = how.turn / sqrt(a->control_count);
  if (a->spec->maps.map_guess)
    scatter_map(a, how.amount, &seed, parameters);
  else
    for (int k = 0; k < a->control_count; k++)
      scatter_control(a, k, fmin(how.amount, each / a->turns[k]), how.swings, &seed, parameters);
  for (int64_t i = a->shaping; how.moves_free_parameters && i < a->count; i++)
    parameters[i] += how.amount * (a->high[i] - a->low[i]) / 2 * ad_random_normal(&seed);
  for (int64_t i = 0; i < a->count; i++)
    parameters[i] = reflected(parameters[i], a->low[i], a->high[i]);
  return qoc_convert_shares(ansatz, AD_TO_SHARES, parameters, error);
}

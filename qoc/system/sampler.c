#include "qoc/system/sampler.h"
#include <stdlib.h>

#define GOLDEN 0.6180339887498949

/* The corners of a pair's square lie outside its circle. */
static void range_at(const qoc_control *control, int64_t step, double *low, double *high) {
  double radius = control->radius * (control->partner >= 0 ? sqrt(0.5) : 1);
  *low = fmax(control->low[step], -radius);
  *high = fmin(control->high[step], radius);
}

void qoc_range_of(const qoc_context *c, int control, double *low, double *high) {
  *low = -(*high = -INFINITY);
  for (int64_t j = 0; j < c->grid->steps; j++) {
    double own_low, own_high;
    range_at(&c->controls[control], j, &own_low, &own_high);
    *low = fmin(*low, own_low);
    *high = fmax(*high, own_high);
  }
}

/* Without two bounds, the share stands for a distance from 1e-3 to 10 times the size. */
static double value_within(double low, double high, double size, double share) {
  if (isfinite(high - low)) return low + share * (high - low);
  double distance = 1e-3 * size * pow(1e4, fmod(2 * share, 1));
  return isfinite(low)    ? low + distance
         : isfinite(high) ? high - distance
                          : copysign(distance, share - 0.5);
}

double qoc_typical_value(const qoc_context *c, int control) {
  double low, high;
  qoc_range_of(c, control, &low, &high);
  return value_within(low, high, 1, isfinite(high - low) ? GOLDEN : 0.75);
}

bool qoc_open_sampler(qoc_sampler *s, const qoc_expression *signal, const qoc_context *c) {
  int count = c->spec->keys.controls.count;
  *s = (qoc_sampler){c, signal, AD_NEW(int, count, c->error),
                     .controls = AD_NEW(double, count, c->error),
                     .stack = AD_NEW(qoc_value, signal->height, c->error)};
  if (!s->named || !s->controls || !s->stack) return false;
  for (int k = 0; signal->depends & QOC_CONTROL && k < count; k++) {
    if (!qoc_uses_control(signal, k)) continue;
    double low, high;
    qoc_range_of(c, k, &low, &high);
    s->is_guessing |= !isfinite(high - low) || c->spec->maps.response.function;
    s->controls[k] = qoc_typical_value(c, k);
    s->named[s->count++] = k;
  }
  return true;
}

void qoc_close_sampler(qoc_sampler *s) {
  free(s->named);
  free(s->controls);
  free(s->stack);
  *s = (qoc_sampler){0};
}

void qoc_draw_controls(qoc_sampler *s, int64_t step, uint64_t seed) {
  for (const int *k = s->named; k < s->named + s->count; k++) {
    double low, high;
    uint64_t random = ad_hash(seed, k, sizeof *k);
    range_at(&s->c->controls[*k], step, &low, &high);
    s->controls[*k] =
        value_within(low, high, s->sizes ? s->sizes[*k] : 1, ad_random_uniform(&random));
  }
}

ad_complex qoc_sample_at(const qoc_sampler *s, const double *varied, const double *free_values,
                         double t) {
  qoc_bindings bindings = {varied, free_values, .t = t, .controls = s->controls};
  return qoc_enclose(s->signal, &bindings, s->stack).scalar;
}

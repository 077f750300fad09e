#include "qoc/pulse/grid.h"
#include "ad/internal.h"
#include <stdlib.h>
#include <string.h>

#define MIDPOINT 0.5
/* A second look within the step, at no simple ratio, so that a carrier cannot hide from both. */
#define LATER 0.87

static void fill_times(const qoc_grid *grid, double within, double dt, double *times) {
  for (int64_t j = 0; j < grid->steps; j++) times[j] = ((double)j + within) * dt;
}

bool qoc_grid_open(qoc_grid *grid, const qoc_spec *spec, qoc_arena *arena, ad_error *error) {
  int64_t steps = spec->keys.steps;
  ad_array *times =
      qoc_arena_hold(arena, ad_array_zeros((ad_type){AD_REAL, 1, {steps}}, error), error);
  *grid = (qoc_grid){
      steps, spec->keys.duration,    spec->keys.duration / (double)steps, spec->free_duration,
      times, qoc_is_continuous(spec)};
  if (times) fill_times(grid, MIDPOINT, grid->dt, times->tensor.data);
  return times != NULL;
}

double qoc_position(const qoc_grid *grid, int64_t step, double length) {
  return length * ((double)step + MIDPOINT) / (double)grid->steps;
}

bool qoc_sample_steps(const qoc_grid *grid, const qoc_expression *e, const qoc_bindings *bindings,
                      ad_complex *out, ad_error *error) {
  return qoc_sample(e, bindings, grid->times->tensor.data, grid->steps, out, error);
}

bool qoc_sample_real(const qoc_grid *grid, const qoc_expression *e, const qoc_bindings *bindings,
                     double *out, ad_error *error) {
  ad_complex *samples = e ? AD_NEW(ad_complex, grid->steps, error) : NULL;
  bool ok = samples && qoc_sample_steps(grid, e, bindings, samples, error);
  for (int64_t j = 0; ok && j < grid->steps; j++) {
    out[j] = samples[j].re;
    ok = qoc_is_real(samples[j]) ||
         qoc_refuse(e->source->at, error, "must be real, but is complex at t = %g",
                    grid->times->tensor.data[j]);
  }
  free(samples);
  return ok;
}

bool qoc_sample_within(const qoc_grid *grid, const qoc_expression *e, const qoc_bindings *bindings,
                       double within, ad_complex *out, ad_error *error) {
  double *times = AD_NEW(double, grid->steps, error);
  ad_error own = {0};
  if (times)
    fill_times(grid, within, qoc_duration_with(grid, bindings->free) / (double)grid->steps, times);
  bool sampled = times && qoc_sample(e, bindings, times, grid->steps, out, &own);
  if (own.status == AD_NO_MEMORY) ad_forward_error(error, &own);
  free(times);
  return sampled;
}

bool qoc_resolves(const qoc_grid *grid, const qoc_expression *e, const qoc_bindings *bindings,
                  const ad_complex *samples, ad_error *error) {
  if (!(e->depends & QOC_TIME)) return true;
  ad_complex *later = AD_NEW(ad_complex, grid->steps, error);
  double size = 0, change = 0;
  bool sampled = later && qoc_sample_within(grid, e, bindings, LATER, later, error);
  for (int64_t j = 0; sampled && j < grid->steps; j++) {
    size = fmax(size, fmax(ad_cabs(samples[j]), ad_cabs(later[j])));
    change = fmax(change, hypot(later[j].re - samples[j].re, later[j].im - samples[j].im));
  }
  free(later);
  return !(change > 0.3 * size);
}

ad_var qoc_stretch(const qoc_grid *grid, ad_var free) {
  return ad_scale(ad_at(free, 0, grid->free_duration), 1 / grid->duration);
}

ad_var qoc_times(const qoc_grid *grid, ad_var free) {
  ad_var times = ad_use(free.tape, grid->times);
  return qoc_is_stretched(grid) ? ad_mul(times, qoc_stretch(grid, free)) : times;
}

bool qoc_moves(const qoc_grid *grid, const qoc_expression *e) {
  return e && e->depends & (qoc_is_stretched(grid) ? QOC_FREE | QOC_TIME : QOC_FREE);
}

ad_var qoc_record_steps(const qoc_grid *grid, const qoc_expression *e, const double *varied,
                        ad_var free) {
  qoc_bindings bindings = {varied, .recorded_free = free};
  if (e->depends & QOC_TIME) bindings.recorded_t = qoc_times(grid, free);
  return ad_reshape(qoc_record(e, &bindings), 2, (int64_t[]){-1, 1});
}

void qoc_resample(const double *from, int64_t from_steps, int64_t controls, double ratio,
                  double *to, int64_t to_steps) {
  const double slack = 1e-9; /* edges that differ by round-off are the same edge */
  for (int64_t j = 0; j < to_steps; j++) {
    double start = (double)j * ratio, end = (double)(j + 1) * ratio;
    for (int64_t k = 0; k < controls; k++) {
      double sum = 0, largest = 0;
      for (int64_t i = (int64_t)(start + slack); i < from_steps && (double)i < end - slack; i++) {
        double share = (fmin(end, (double)i + 1) - fmax(start, (double)i)) / ratio;
        sum += (share > 1 - slack ? 1 : share) * from[i * controls + k];
        largest = fmax(largest, fabs(from[i * controls + k]));
      }
      /* Round-off must not carry a mean past a bound that all its parts keep. */
      to[j * controls + k] = fabs(sum) > largest ? copysign(largest, sum) : sum;
    }
  }
}

/* Samples for an instrument, and what they do when played. */
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include "qoc/output/qasm.h"
#include "qoc/output/result.h"
#include "qoc/problem/derive.h"
#include <stdlib.h>

/* The same physics on the samples' grid, without what only shapes an optimisation. */
static qoc_problem *as_played(const qoc_result *r, double duration, int64_t steps) {
  qoc_problem *p = qoc_problem_copy(r->problem);
  if (!qoc_usable(p)) return p;
  qoc_change_grid(p, duration, steps);
  qoc_drop_pulse_map(p);
  qoc_drop_custom_terms(p, false, steps != r->steps);
  qoc_set(p, "free", "null");
  qoc_set(p, "pairs", "null");
  QOC_EACH(control, qoc_key(p->root, "controls")) {
    cJSON_DeleteItemFromObjectCaseSensitive(control, "shape");
    cJSON_DeleteItemFromObjectCaseSensitive(control, "carriers");
  }
  return p;
}

static bool write_samples(const qoc_result *r, const qoc_grid *grid, const double *samples,
                          const char *path, ad_error *error) {
  if (qoc_ends_with(path, ".npy"))
    return qoc_write_file(path, qoc_npy_format(grid->steps, grid->controls, samples), error);
  return qoc_write_file(path,
                        qoc_ends_with(path, ".csv") ? qoc_csv_format(grid, samples)
                                                    : qoc_qasm_format(r->problem, grid, samples),
                        error);
}

static qoc_result *export_samples(const qoc_result *r, double rate, const char *path,
                                  const qoc_options *options, ad_error *error) {
  double duration = qoc_number_or(r->problem->root, "duration", 0),
         wanted = ceil(duration * rate * (1 - 1e-9));
  if (!qoc_ends_with(path, ".npy") && !qoc_ends_with(path, ".csv") && !qoc_ends_with(path, ".qasm"))
    ad_fail(error, AD_INVALID, "%s: the name must end in .csv, .npy or .qasm", path);
  if (!(wanted >= 1 && wanted <= QOC_MAX_STEPS))
    ad_fail(error, AD_INVALID,
            "a rate of %g gives %g samples, outside the limits of 1 and %d; the rate is in samples "
            "per unit of the problem's time",
            rate, wanted, QOC_MAX_STEPS);
  if (error->status) return NULL;
  /* The replay's grid is never coarser than the problem's. */
  double ratio = (double)r->steps / (duration * rate);
  int64_t count = (int64_t)wanted,
          hold = (int64_t)fmin(ceil(ratio * (1 - 1e-9)), (double)QOC_MAX_STEPS + 1);
  qoc_problem *p = as_played(r, wanted / rate, count * hold);
  qoc_model *m = qoc_model_new(p, options, error);
  qoc_problem_free(p);
  double *samples = m ? AD_NEW(double, (count + m->steps) * r->controls, error) : NULL;
  qoc_result *played = NULL;
  if (samples) {
    double *held = samples + count * r->controls;
    qoc_resample(r->pulse, r->steps, r->controls, ratio, samples, count);
    for (int64_t i = 0; i < m->steps * r->controls; i++)
      held[i] = samples[i / r->controls / hold * r->controls + i % r->controls];
    qoc_grid grid = qoc_grid_of(m);
    grid.steps = count;
    grid.dt = 1 / rate;
    played = qoc_evaluate(m, held, NULL, error);
    if (played && fabs(m->duration - duration) > 1e-8 * duration)
      qoc_put_text(qoc_key(played->root, "warnings"), NULL,
                   "the duration is not a whole number of samples, so the last sample runs past "
                   "it, as does this replay",
                   error);
    if (played && qoc_refresh(played, error) && !m->options.rank)
      write_samples(r, &grid, samples, path, error);
  }
  free(samples);
  qoc_model_free(m);
  return played;
}

qoc_result *qoc_export(const qoc_result *r, double rate, const char *path,
                       const qoc_options *options, ad_error *error) {
  ad_error own = {0};
  qoc_result *played = r && path ? export_samples(r, rate, path, options, &own) : NULL;
  if (!played) ad_fail(&own, AD_INVALID, "the result or the path is NULL");
  if (ad_forward_error(error, &own)) return played;
  qoc_result_free(played);
  return NULL;
}

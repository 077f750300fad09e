/* Export. A new format is a row of the table. */
#include "qoc/output/export.h"
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include "qoc/objective/model.h"
#include "qoc/output/evaluate.h"
#include "qoc/output/pulse_files.h"
#include "qoc/output/qasm.h"
#include "qoc/spec/derive.h"
#include <stdlib.h>

typedef struct {
  const char *ending;
  qoc_buffer (*write)(const qoc_spec *spec, const qoc_table *table, const double *samples);
} export_format;

static qoc_buffer as_csv(const qoc_spec *spec, const qoc_table *table, const double *samples) {
  return qoc_csv_format(table, samples);
}

static qoc_buffer as_npy(const qoc_spec *spec, const qoc_table *table, const double *samples) {
  return qoc_npy_format(table->steps, table->controls, samples);
}

static const export_format formats[] = {
    {".csv", as_csv}, {".npy", as_npy}, {".qasm", qoc_qasm_format}};

static const export_format *format_of(const char *path, ad_error *error) {
  for (int i = 0; i < AD_COUNT(formats); i++)
    if (qoc_ends_with(path, formats[i].ending)) return &formats[i];
  qoc_buffer list = {0};
  for (int i = 0; i < AD_COUNT(formats); i++)
    qoc_print(&list, "%s%s",
              !i                          ? ""
              : i + 1 < AD_COUNT(formats) ? ", "
                                          : " or ",
              formats[i].ending);
  char *endings = qoc_take(&list, error);
  if (endings) ad_fail(error, AD_INVALID, "%s: the name must end in %s", path, endings);
  free(endings);
  return NULL;
}

/* Evaluates samples that each last for `hold` steps of the model. */
static qoc_result *play(qoc_model *m, const double *samples, int64_t hold, ad_error *error) {
  int64_t controls = m->ansatz.control_count;
  double *held = AD_NEW(double, qoc_sample_count(m), error);
  for (int64_t i = 0; held && i < qoc_sample_count(m); i++)
    held[i] = samples[i / controls / hold * controls + i % controls];
  qoc_result *played = held ? qoc_evaluate(m, held, NULL, error) : NULL;
  free(held);
  return played;
}

static qoc_result *write_and_play(const qoc_result *r, double rate, const char *path,
                                  const qoc_resources *resources, ad_error *error) {
  const export_format *format = format_of(path, error);
  qoc_table table = qoc_table_of(r->spec);
  int64_t steps = table.steps;
  double duration = r->spec->keys.duration, wanted = ceil(duration * rate * (1 - 1e-9));
  if (!(wanted >= 1 && wanted <= QOC_MAX_STEPS))
    ad_fail(error, AD_INVALID,
            "a rate of %g gives %g samples, outside the limits of 1 and %d; the rate is in samples "
            "per unit of the problem's time",
            rate, wanted, QOC_MAX_STEPS);
  if (!format || error->status) return NULL;
  table.steps = (int64_t)wanted;
  table.dt = 1 / rate;
  /* The replay's grid is never coarser than the problem's. */
  double ratio = (double)steps / (duration * rate);
  int64_t hold = (int64_t)fmin(ceil(ratio * (1 - 1e-9)), (double)QOC_MAX_STEPS + 1);
  qoc_problem *p = qoc_problem_as_played(r->spec, wanted / rate, table.steps * hold);
  qoc_model *m = qoc_build_model(p, resources, error);
  qoc_problem_free(p);
  double *samples = m ? AD_NEW(double, table.steps *table.controls, error) : NULL;
  if (samples) qoc_resample(r->pulse, steps, table.controls, ratio, samples, table.steps);
  qoc_result *played = samples ? play(m, samples, hold, error) : NULL;
  if (played && fabs(wanted / rate - duration) > 1e-8 * duration)
    qoc_warn(&played->warnings, error,
             "the duration is not a whole number of samples, so the last sample runs past it, as "
             "does this replay");
  if (played && qoc_refresh(played, error) && !resources->rank)
    qoc_write_file(path, format->write(r->spec, &table, samples), error);
  free(samples);
  qoc_model_free(m);
  return played;
}

qoc_result *qoc_export_samples(const qoc_result *r, double rate, const char *path,
                               const qoc_resources *resources, ad_error *error) {
  ad_error own = {0};
  qoc_result *played = r && path ? write_and_play(r, rate, path, resources, &own) : NULL;
  if (!played) ad_fail(&own, AD_INVALID, "the result or the path is NULL");
  if (ad_forward_error(error, &own)) return played;
  qoc_result_free(played);
  return NULL;
}

/* The calls that take a qoc_config, and those of release 1.0.0 that take qoc_options for one. */
#include "qoc/objective/model.h"
#include "qoc/optimize/config.h"
#include "qoc/optimize/run_files.h"
#include "qoc/output/export.h"
#include "qoc/output/inputs.h"
#include "qoc/output/provenance.h"
#include "qoc/output/report.h"
#include "qoc/output/result.h"
#include "qoc/output/truncation.h"

static bool is_usable(const qoc_config *config, ad_error *error) {
  return ad_forward_error(error, qoc_config_error(config));
}

qoc_model *qoc_model_new_with(const qoc_problem *problem, const qoc_config *config,
                              ad_error *error) {
  return is_usable(config, error) ? qoc_build_model(problem, &config->resources, error) : NULL;
}

qoc_pulse_file *qoc_pulse_file_read(const qoc_model *model, const char *path,
                                    const qoc_config *config, ad_error *error) {
  return is_usable(config, error) ? qoc_load_pulse(model, path, &config->reading, error) : NULL;
}

qoc_pulse_file *qoc_pulse_file_parse(const qoc_model *model, const void *bytes, int64_t size,
                                     const qoc_config *config, ad_error *error) {
  return is_usable(config, error)
             ? qoc_pulse_of_bytes(model, bytes, (size_t)AD_MAX(size, 0), &config->reading, error)
             : NULL;
}

/* A path that is NULL is refused by whatever writes it. */
static bool may_write(qoc_input_files inputs, const char *path, const char *output,
                      ad_error *error) {
  return !path ||
         (qoc_spare_inputs(inputs, path, output, error) && qoc_spare_runs(path, output, error));
}

bool qoc_check_output(const qoc_problem *problem, const qoc_pulse_file *pulse, const char *path,
                      const char *output, ad_error *error) {
  if (!path) return ad_fail(error, AD_INVALID, "the path is NULL");
  return may_write((qoc_input_files){problem, pulse}, path, output ? output : "the output", error);
}

static bool is_trusted(const qoc_result *r, ad_error *error) {
  return !r || !r->confirmation.term ||
         ad_fail(
             error, AD_DEVICE,
             "the CPU has refuted this result's figures: evaluate its pulse again, and use that");
}

bool qoc_check_truncation_with(qoc_result *result, const qoc_config *config, ad_error *error) {
  return is_usable(config, error) && is_trusted(result, error) &&
         qoc_test_truncation(result, &config->resources, error);
}

bool qoc_report_with(const qoc_result *result, const char *wigner_mode, const char *path,
                     const qoc_config *config, ad_error *error) {
  return is_usable(config, error) && is_trusted(result, error) &&
         may_write(qoc_inputs_of(result), path, "the report", error) &&
         qoc_write_report(result, wigner_mode, path, &config->resources, error);
}

qoc_result *qoc_export_with(const qoc_result *result, double rate, const char *path,
                            const qoc_config *config, ad_error *error) {
  if (!is_usable(config, error) || !may_write(qoc_inputs_of(result), path, "the export", error))
    return NULL;
  qoc_instrument instrument = config->instrument;
  instrument.rate = rate;
  qoc_result *played = qoc_export_samples(result, &instrument, path, &config->resources, error);
  if (!played || qoc_keep_source(played, result->source, error)) return played;
  qoc_result_free(played);
  return NULL;
}

/* It borrows from the options, so there is nothing to free. */
static qoc_config config_of(const qoc_options *o) {
  if (!o) return (qoc_config){0};
  return (qoc_config){{o->backend, o->threads, o->rank, o->ranks, o->sum, o->data},
                      .start = o->start,
                      .out = o->out,
                      .resume = o->resume,
                      .progress = o->progress,
                      .progress_data = o->data};
}

qoc_result *qoc_optimize(const qoc_problem *problem, const qoc_options *options, ad_error *error) {
  qoc_config config = config_of(options);
  return qoc_optimize_with(problem, &config, error);
}

qoc_model *qoc_model_new(const qoc_problem *problem, const qoc_options *options, ad_error *error) {
  qoc_config config = config_of(options);
  return qoc_model_new_with(problem, &config, error);
}

bool qoc_check_truncation(qoc_result *result, const qoc_options *options, ad_error *error) {
  qoc_config config = config_of(options);
  return qoc_check_truncation_with(result, &config, error);
}

bool qoc_report(const qoc_result *result, const char *wigner_mode, const char *path,
                const qoc_options *options, ad_error *error) {
  qoc_config config = config_of(options);
  return qoc_report_with(result, wigner_mode, path, &config, error);
}

qoc_result *qoc_export(const qoc_result *result, double rate, const char *path,
                       const qoc_options *options, ad_error *error) {
  qoc_config config = config_of(options);
  return qoc_export_with(result, rate, path, &config, error);
}

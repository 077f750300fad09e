#include "qoc/optimize/folder.h"
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include "qoc/optimize/checkpoint_file.h"
#include "qoc/optimize/previous.h"
#include "qoc/optimize/run_files.h"
#include "qoc/output/parameter_files.h"
#include "qoc/output/pulse_files.h"
#include "qoc/output/report.h"
#include "qoc/output/result.h"
#include "qoc/spec/save.h"
#include "qoc/tables/csv.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool can_write(const char *folder) {
  qoc_path probe = qoc_path_in(folder, "probe-XXXXXX");
  int descriptor = mkstemp(probe.text);
  return descriptor >= 0 && close(descriptor) == 0 && unlink(probe.text) == 0;
}

bool qoc_prepare_folder(const char *folder, qoc_input_files inputs, bool afresh, qoc_notes *notes,
                        ad_error *error) {
  if (!can_write(folder)) return qoc_refuse_folder(folder, error);
  qoc_remove_partial_files(folder, qoc_run_file_names, QOC_RUN_FILES);
  return qoc_keep_previous(folder, inputs, afresh, notes, error);
}

bool qoc_load_checkpoint(const char *folder, bool (*restore)(void *data, const qoc_buffer *bytes),
                         void *data, ad_error *error) {
  if (!folder) return ad_fail(error, AD_INVALID, "resuming needs the output folder");
  if (!qoc_holds(folder, QOC_CHECKPOINT_BIN)) return false;
  qoc_path p = qoc_path_of(folder, QOC_CHECKPOINT_BIN);
  qoc_buffer bytes;
  bool ok =
      qoc_read_signed(p.text, QOC_CHECKPOINT_SIGNATURE, ad_physical_memory(), &bytes, error) &&
      restore(data, &bytes);
  free(bytes.data);
  return ok || ad_blame(error, "%s", p.text);
}

bool qoc_save_checkpoint(const char *folder, qoc_buffer bytes, ad_error *error) {
  return qoc_write_files(folder, &(qoc_file){qoc_run_file_names[QOC_CHECKPOINT_BIN], bytes}, 1,
                         error);
}

void qoc_refute_checkpoint(const char *folder) {
  rename(qoc_path_of(folder, QOC_CHECKPOINT_BIN).text, qoc_path_of(folder, QOC_REFUTED_BIN).text);
}

bool qoc_load_refuted(const char *folder, qoc_parameter_set *set, qoc_arena *arena,
                      ad_error *error) {
  return qoc_holds(folder, QOC_REFUTED_BIN) && qoc_holds(folder, QOC_PARAMETERS_JSON) &&
         qoc_load_parameters(set, qoc_path_of(folder, QOC_PARAMETERS_JSON).text, arena, error);
}

static qoc_buffer format_history(const qoc_result *r) {
  int64_t columns = r->terms.count + 1;
  qoc_buffer out = {0};
  qoc_print(&out, "iteration,cost");
  QOC_FOR(const qoc_term_result, term, r->terms) qoc_csv_name(&out, term->spec->name);
  for (int64_t row = 0; row < r->run.rows; row++) {
    qoc_print(&out, "\n%lld", (long long)row);
    for (int64_t i = 0; i < columns; i++)
      qoc_print(&out, ",%.17g", r->run.history[row * columns + i]);
  }
  qoc_print(&out, "\n");
  return out;
}

bool qoc_save_result(const char *folder, const qoc_result *r, ad_error *error) {
  qoc_layout table = qoc_layout_of(r->spec);
  const char *const *names = qoc_run_file_names;
  qoc_file files[] = {{names[QOC_PULSE_NPY], qoc_npy_format(table.steps, table.controls, r->pulse)},
                      {names[QOC_PULSE_CSV], qoc_csv_format(&table, r->pulse)},
                      {names[QOC_SOLVED_JSON], qoc_problem_format(r->spec->problem)},
                      {names[QOC_HISTORY_CSV], format_history(r)},
                      {names[QOC_RESULT_JSON]},
                      {names[QOC_PARAMETERS_JSON]}};
  bool has_parameters = r->parameters.units != NULL;
  if (has_parameters) files[QOC_PARAMETERS_JSON].content = qoc_parameters_format(&r->parameters);
  qoc_append(&files[QOC_RESULT_JSON].content, r->json, strlen(r->json));
  if (!qoc_write_files(folder, files, AD_COUNT(files) - !has_parameters, error)) return false;
  if (!has_parameters && qoc_holds(folder, QOC_PARAMETERS_JSON))
    unlink(qoc_path_of(folder, QOC_PARAMETERS_JSON).text);
  if (qoc_holds(folder, QOC_REPORT_HTML)) unlink(qoc_path_of(folder, QOC_REPORT_HTML).text);
  return true;
}

bool qoc_save_report(const char *folder, const qoc_result *r, const qoc_resources *resources,
                     ad_error *error) {
  return qoc_write_report(r, NULL, qoc_path_of(folder, QOC_REPORT_HTML).text, resources, error);
}

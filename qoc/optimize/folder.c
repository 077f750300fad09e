#include "qoc/optimize/folder.h"
#include "qoc/files/csv.h"
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include "qoc/output/parameter_files.h"
#include "qoc/output/pulse_files.h"
#include "qoc/output/report.h"
#include "qoc/output/result.h"
#include "qoc/spec/save.h"
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
  PULSE_NPY,
  PULSE_CSV,
  SOLVED,
  HISTORY,
  RESULT,
  PARAMETERS,
  REPORT,
  CHECKPOINT,
  REFUTED,
  FILE_COUNT
};
static const char *const names[FILE_COUNT] = {"pulse.npy",   "pulse.csv",      "solved.json",
                                              "history.csv", "result.json",    QOC_PARAMETERS_FILE,
                                              "report.html", "checkpoint.bin", "refuted.bin"};

typedef struct {
  char text[PATH_MAX + 64];
} path;

static path path_in(const char *folder, const char *name) {
  path p;
  snprintf(p.text, sizeof p.text, "%.*s/%.60s", PATH_MAX, folder, name);
  return p;
}

static bool holds(const char *folder, int file) {
  struct stat status;
  return stat(path_in(folder, names[file]).text, &status) == 0 && S_ISREG(status.st_mode);
}

static bool make_folders(const char *folder) {
  path p = path_in(folder, "");
  for (char *slash = strchr(p.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = 0;
    if (mkdir(p.text, 0777) != 0 && errno != EEXIST && access(p.text, F_OK) != 0) return false;
    *slash = '/';
  }
  return true;
}

static bool set_aside(const char *out, qoc_notes *notes) {
  bool any = false;
  for (int file = 0; file < FILE_COUNT; file++) any |= holds(out, file);
  for (int number = 1; any; number++) {
    char name[32];
    snprintf(name, sizeof name, "previous-%d", number);
    path aside = path_in(out, name);
    if (mkdir(aside.text, 0777) != 0) {
      if (errno == EEXIST) continue;
      return false;
    }
    for (int file = FILE_COUNT - 1; file >= 0; file--)
      if (holds(out, file) &&
          rename(path_in(out, names[file]).text, path_in(aside.text, names[file]).text) != 0)
        return false;
    qoc_note(notes, "the earlier result was moved to %s", aside.text);
    break;
  }
  return true;
}

static bool can_write(const char *folder) {
  path probe = path_in(folder, "probe-XXXXXX");
  int descriptor = mkstemp(probe.text);
  return descriptor >= 0 && close(descriptor) == 0 && unlink(probe.text) == 0;
}

bool qoc_prepare_folder(const char *folder, bool afresh, qoc_notes *notes, ad_error *error) {
  if (!*folder || strlen(folder) > PATH_MAX - 64)
    return ad_fail(error, AD_INVALID, "the name of the output folder is empty or too long");
  if (make_folders(folder) && can_write(folder) && (!afresh || set_aside(folder, notes)))
    return true;
  return ad_fail(error, errno == ENOSPC || errno == EDQUOT ? AD_IO : AD_INVALID,
                 "%s: the output folder cannot be written: %s", folder, strerror(errno));
}

bool qoc_load_checkpoint(const char *folder, bool (*restore)(void *data, const qoc_buffer *bytes),
                         void *data, ad_error *error) {
  if (!folder) return ad_fail(error, AD_INVALID, "resuming needs the output folder");
  if (!holds(folder, CHECKPOINT)) return false;
  path p = path_in(folder, names[CHECKPOINT]);
  qoc_buffer bytes;
  bool ok = qoc_read_file(p.text, ad_physical_memory(), &bytes, error) && restore(data, &bytes);
  free(bytes.data);
  return ok || ad_blame(error, "%s", p.text);
}

bool qoc_save_checkpoint(const char *folder, qoc_buffer bytes, ad_error *error) {
  return qoc_write_files(folder, &(qoc_file){names[CHECKPOINT], bytes}, 1, error);
}

void qoc_refute_checkpoint(const char *folder) {
  rename(path_in(folder, names[CHECKPOINT]).text, path_in(folder, names[REFUTED]).text);
}

bool qoc_load_refuted(const char *folder, qoc_parameter_set *set, qoc_arena *arena,
                      ad_error *error) {
  return holds(folder, REFUTED) && holds(folder, PARAMETERS) &&
         qoc_load_parameters(set, path_in(folder, names[PARAMETERS]).text, arena, error);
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
  qoc_file files[] = {{names[PULSE_NPY], qoc_npy_format(table.steps, table.controls, r->pulse)},
                      {names[PULSE_CSV], qoc_csv_format(&table, r->pulse)},
                      {names[SOLVED], qoc_problem_format(r->spec->problem)},
                      {names[HISTORY], format_history(r)},
                      {names[RESULT]},
                      {names[PARAMETERS]}};
  bool has_parameters = r->parameters.units != NULL;
  if (has_parameters) files[PARAMETERS].content = qoc_parameters_format(&r->parameters);
  qoc_append(&files[RESULT].content, r->json, strlen(r->json));
  if (!qoc_write_files(folder, files, AD_COUNT(files) - !has_parameters, error)) return false;
  if (!has_parameters && holds(folder, PARAMETERS)) unlink(path_in(folder, names[PARAMETERS]).text);
  if (holds(folder, REPORT)) unlink(path_in(folder, names[REPORT]).text);
  return true;
}

bool qoc_save_report(const char *folder, const qoc_result *r, const qoc_resources *resources,
                     ad_error *error) {
  return qoc_write_report(r, NULL, path_in(folder, names[REPORT]).text, resources, error);
}

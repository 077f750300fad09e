/* The output folder. Only the first process writes to it. */
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include "qoc/optimize/run.h"
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { PULSE_NPY, PULSE_CSV, SOLVED, HISTORY, RESULT, REPORT, CHECKPOINT, FILE_COUNT };
static const char *const names[FILE_COUNT] = {"pulse.npy",     "pulse.csv",   "solved.json",
                                              "history.csv",   "result.json", "report.html",
                                              "checkpoint.bin"};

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

static bool set_aside(qoc_run *r) {
  const char *out = r->options.out;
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
    qoc_note(r, "the earlier result was moved to %s", aside.text);
    break;
  }
  return true;
}

static bool can_write(const char *folder) {
  path probe = path_in(folder, "probe-XXXXXX");
  int descriptor = mkstemp(probe.text);
  return descriptor >= 0 && close(descriptor) == 0 && unlink(probe.text) == 0;
}

bool qoc_prepare_folder(qoc_run *r) {
  const char *out = r->options.out;
  if (!out || r->options.rank) return true;
  if (!*out || strlen(out) > PATH_MAX - 64)
    return ad_fail(&r->error, AD_INVALID, "the name of the output folder is empty or too long");
  if (make_folders(out) && can_write(out) && (r->state.iterations || set_aside(r))) return true;
  return ad_fail(&r->error, errno == ENOSPC || errno == EDQUOT ? AD_IO : AD_INVALID,
                 "%s: the output folder cannot be written: %s", out, strerror(errno));
}

bool qoc_resume(qoc_run *r) {
  if (!r->options.out) return ad_fail(&r->error, AD_INVALID, "resuming needs the output folder");
  if (!holds(r->options.out, CHECKPOINT)) return false;
  path p = path_in(r->options.out, names[CHECKPOINT]);
  qoc_buffer bytes;
  bool ok = qoc_read_file(p.text, ad_physical_memory(), &bytes, &r->error) &&
            qoc_checkpoint_restore(r, bytes.data, (size_t)bytes.size);
  free(bytes.data);
  return ok || ad_blame(&r->error, "%s", p.text);
}

bool qoc_save_checkpoint(qoc_run *r) {
  return !r->options.out || r->options.rank ||
         qoc_write_files(r->options.out, &(qoc_file){names[CHECKPOINT], qoc_checkpoint_format(r)},
                         1, &r->error);
}

static qoc_buffer format_history(const qoc_run *r, const qoc_result *result) {
  qoc_buffer out = {0};
  qoc_print(&out, "iteration,cost");
  for (int i = 0; i < r->whole->term_count; i++) qoc_csv_name(&out, r->whole->term_names[i]);
  for (int64_t row = 0; row < result->history_rows; row++) {
    qoc_print(&out, "\n%lld", (long long)row);
    for (int64_t i = 0; i < result->history_columns; i++)
      qoc_print(&out, ",%.17g", result->history[row * result->history_columns + i]);
  }
  qoc_print(&out, "\n");
  return out;
}

bool qoc_save_result(const qoc_run *r, const qoc_result *result, bool with_report,
                     ad_error *error) {
  const char *out = r->options.out;
  if (!out || r->options.rank) return true;
  qoc_grid grid = qoc_grid_of(r->whole);
  grid.steps = result->steps;
  grid.dt = qoc_number_or(result->problem->root, "duration", 0) / (double)result->steps;
  qoc_file files[] = {
      {names[PULSE_NPY], qoc_npy_format(result->steps, result->controls, result->pulse)},
      {names[PULSE_CSV], qoc_csv_format(&grid, result->pulse)},
      {names[SOLVED], qoc_problem_format(result->problem)},
      {names[HISTORY], format_history(r, result)},
      {names[RESULT]}};
  qoc_append(&files[RESULT].content, result->json, strlen(result->json));
  path report = path_in(out, names[REPORT]);
  if (!qoc_write_files(out, files, AD_COUNT(files), error)) return false;
  /* The report of a run that is being resumed shows a pulse that is no longer here. */
  if (!with_report && holds(out, REPORT)) unlink(report.text);
  return !with_report || qoc_report(result, NULL, report.text, &r->options, error);
}

#include "qoc/optimize/run_files.h"
#include "qoc/output/parameter_files.h"
#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

const char *const qoc_run_file_names[QOC_RUN_FILES] = {
    "pulse.npy",         "pulse.csv",   "solved.json",    "history.csv", "result.json",
    QOC_PARAMETERS_FILE, "report.html", "checkpoint.bin", "refuted.bin"};

bool qoc_holds(const char *folder, qoc_run_file file) {
  struct stat status;
  return stat(qoc_path_of(folder, file).text, &status) == 0 && S_ISREG(status.st_mode);
}

static bool has_run(const char *folder) {
  return qoc_holds(folder, QOC_CHECKPOINT_BIN) ||
         (qoc_holds(folder, QOC_RESULT_JSON) && qoc_holds(folder, QOC_SOLVED_JSON)) ||
         access(qoc_path_in(folder, QOC_LOCK_FILE).text, F_OK) == 0;
}

bool qoc_spare_runs(const char *path, const char *output, ad_error *error) {
  const char *name = qoc_last_name(path);
  bool is_reserved = !strcmp(name, QOC_LOCK_FILE);
  for (int file = 0; file < QOC_RUN_FILES; file++)
    is_reserved |= file != QOC_REPORT_HTML && !strcmp(name, qoc_run_file_names[file]);
  return !is_reserved || !has_run(qoc_folder_of(path).text) ||
         ad_fail(error, AD_INVALID,
                 "%s: %s would replace a file of the run in that folder; choose another name", path,
                 output);
}

bool qoc_refuse_folder(const char *folder, ad_error *error) {
  return ad_fail(error, errno == ENOSPC || errno == EDQUOT ? AD_IO : AD_INVALID,
                 "%s: the output folder cannot be written: %s", folder, strerror(errno));
}

bool qoc_make_folder(const char *folder, ad_error *error) {
  if (!*folder || strlen(folder) > PATH_MAX - 64)
    return ad_fail(error, AD_INVALID, "the name of the output folder is empty or too long");
  qoc_path p = qoc_path_in(folder, "");
  for (char *slash = strchr(p.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = 0;
    if (mkdir(p.text, 0777) != 0 && errno != EEXIST && access(p.text, F_OK) != 0)
      return qoc_refuse_folder(folder, error);
    *slash = '/';
  }
  return true;
}

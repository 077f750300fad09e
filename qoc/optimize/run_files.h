/* The names of a run's files, and the folder that they are in. */
#ifndef QOC_RUN_FILES_H
#define QOC_RUN_FILES_H

#include "qoc/files/path.h"

#define QOC_LOCK_FILE ".qoctape.lock"

typedef enum {
  QOC_PULSE_NPY,
  QOC_PULSE_CSV,
  QOC_SOLVED_JSON,
  QOC_HISTORY_CSV,
  QOC_RESULT_JSON,
  QOC_PARAMETERS_JSON,
  QOC_REPORT_HTML,
  QOC_CHECKPOINT_BIN,
  QOC_REFUTED_BIN,
  QOC_RUN_FILES
} qoc_run_file;
extern const char *const qoc_run_file_names[QOC_RUN_FILES];

static inline qoc_path qoc_path_of(const char *folder, qoc_run_file file) {
  return qoc_path_in(folder, qoc_run_file_names[file]);
}
/* Whether it is there, and is not a device or a pipe. */
bool qoc_holds(const char *folder, qoc_run_file file);
/* Refuses a path that is a file of a run, finished or not, whose result.json would become untrue.
 * A report can be drawn again. `output` is like "the gradient". */
bool qoc_spare_runs(const char *path, const char *output, ad_error *error);

/* With any folders above it. */
bool qoc_make_folder(const char *folder, ad_error *error);
/* Fails with the cause in errno. */
bool qoc_refuse_folder(const char *folder, ad_error *error);

#endif

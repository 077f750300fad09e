#include "qoc/optimize/previous.h"
#include "qoc/files/file.h"
#include "qoc/optimize/run_files.h"
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* The files gather here first, so a move that is cut short is finished by the next run. */
#define GATHERED "previous.partial"
#define MOVED "the earlier result was moved to "

/* What each file can be read back as. */
static const qoc_role own_roles[QOC_RUN_FILES] = {[QOC_PULSE_NPY] = QOC_AS_PULSE,
                                                  [QOC_PULSE_CSV] = QOC_AS_PULSE,
                                                  [QOC_SOLVED_JSON] = QOC_AS_PROBLEM,
                                                  [QOC_PARAMETERS_JSON] = QOC_AS_PARAMETERS};

bool qoc_check_run_inputs(const char *folder, qoc_input_files inputs, ad_error *error) {
  for (int file = 0; file < QOC_RUN_FILES; file++) {
    qoc_path path = qoc_path_of(folder, file);
    if (qoc_role_of(inputs, path.text) != own_roles[file] &&
        !qoc_spare_inputs(inputs, path.text, "the run's output", error))
      return false;
  }
  return true;
}

static bool exists(const char *path) {
  struct stat status;
  return lstat(path, &status) == 0;
}

/* Gives the gathered files the first number that is free. */
static bool number_gathered(const char *folder, qoc_path *numbered) {
  for (int number = 1;; number++) {
    char name[32];
    snprintf(name, sizeof name, "previous-%d", number);
    *numbered = qoc_path_in(folder, name);
    if (!exists(numbered->text))
      return rename(qoc_path_in(folder, GATHERED).text, numbered->text) == 0;
  }
}

static bool begin_gathering(const char *folder, const char *gathered, const bool *is_kept) {
  bool clashes = false;
  for (int file = 0; file < QOC_RUN_FILES; file++)
    clashes |= is_kept[file] && exists(qoc_path_of(gathered, file).text);
  qoc_path numbered;
  return (!clashes || number_gathered(folder, &numbered)) &&
         (mkdir(gathered, 0777) == 0 || errno == EEXIST);
}

static bool copy_file(const char *from, const char *to, ad_error *error) {
  qoc_buffer bytes;
  ad_error own = {0};
  if (!qoc_read_file(from, QOC_MAX_ARRAY_BYTES, &bytes, &own)) ad_blame(&own, "%s", from);
  return ad_forward_error(error, &own) && qoc_write_file(to, bytes, error);
}

/* The checkpoint goes first, so that nobody resumes half a run. */
static bool gather(const char *folder, const bool *is_kept, const qoc_role *roles,
                   ad_error *error) {
  qoc_path gathered = qoc_path_in(folder, GATHERED);
  if (!begin_gathering(folder, gathered.text, is_kept)) return qoc_refuse_folder(folder, error);
  for (int file = QOC_RUN_FILES - 1; file >= 0; file--)
    if (is_kept[file] && !roles[file] &&
        rename(qoc_path_of(folder, file).text, qoc_path_of(gathered.text, file).text) != 0)
      return qoc_refuse_folder(folder, error);
  for (int file = 0; file < QOC_RUN_FILES; file++)
    if (roles[file] &&
        !copy_file(qoc_path_of(folder, file).text, qoc_path_of(gathered.text, file).text, error))
      return false;
  return true;
}

bool qoc_keep_previous(const char *folder, qoc_input_files inputs, bool afresh, qoc_notes *notes,
                       ad_error *error) {
  qoc_role roles[QOC_RUN_FILES];
  bool is_kept[QOC_RUN_FILES], any = afresh && exists(qoc_path_in(folder, GATHERED).text);
  for (int file = 0; file < QOC_RUN_FILES; file++) {
    roles[file] = qoc_role_of(inputs, qoc_path_of(folder, file).text);
    any |= is_kept[file] = roles[file] || (afresh && qoc_holds(folder, file));
  }
  if (!any) return true;
  qoc_path numbered;
  if (!gather(folder, is_kept, roles, error)) return false;
  if (!number_gathered(folder, &numbered)) return qoc_refuse_folder(folder, error);
  if (afresh) qoc_note(notes, MOVED "%s", numbered.text);
  for (int file = 0; file < QOC_RUN_FILES; file++)
    if (roles[file])
      qoc_note(notes, "%s that was read is kept as %s", qoc_role_name(roles[file]),
               qoc_path_of(numbered.text, file).text);
  return true;
}

static void mention(const char *remark, ad_error *error) {
  size_t used = strlen(error->message);
  snprintf(error->message + used, sizeof error->message - used, "; %s", remark);
}

void qoc_mention_move(const qoc_notes *notes, ad_error *error) {
  const char *note = strstr(notes->text, MOVED);
  if (note && error->status) mention(note, error);
}

void qoc_mention_rewritten_problem(const char *folder, qoc_input_files inputs, ad_error *error) {
  if (error->status == AD_INVALID && qoc_holds(folder, QOC_CHECKPOINT_BIN) &&
      qoc_role_of(inputs, qoc_path_of(folder, QOC_SOLVED_JSON).text) == QOC_AS_PROBLEM)
    mention("the run rewrites solved.json, so if it began from that, resume with the copy in "
            "previous-N",
            error);
}

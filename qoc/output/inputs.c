#include "qoc/output/inputs.h"
#include "qoc/output/pulse_files.h"
#include "qoc/output/result.h"
#include "qoc/spec/origin.h"

qoc_input_files qoc_inputs_of(const qoc_result *r) {
  return r ? (qoc_input_files){r->spec->problem, r->source} : (qoc_input_files){0};
}

const char *qoc_role_name(qoc_role role) {
  static const char *const names[] = {[QOC_AS_MATRIX] = "a matrix of the problem",
                                      [QOC_AS_PROBLEM] = "the problem",
                                      [QOC_AS_PULSE] = "the pulse",
                                      [QOC_AS_PARAMETERS] = "the set of parameters"};
  return names[role];
}

static bool is_at(const char *path, const struct stat *file, qoc_path *name) {
  if (!path || !qoc_leads_to(path, file)) return false;
  *name = qoc_path_in(NULL, path);
  return true;
}

/* A terminal or a pipe loses nothing by being written to. */
static qoc_role find_input(qoc_input_files in, const char *path, qoc_path *name) {
  struct stat file;
  if (stat(path, &file) != 0 || !S_ISREG(file.st_mode)) return QOC_NO_ROLE;
  if (in.problem && qoc_is_matrix_file(in.problem, &file, name)) return QOC_AS_MATRIX;
  if (in.problem && qoc_is_problem_file(in.problem, &file, name)) return QOC_AS_PROBLEM;
  for (int64_t i = 0; in.pulse && i < in.pulse->sources.count; i++)
    if (is_at(in.pulse->sources.items[i], &file, name)) return QOC_AS_PULSE;
  return is_at(in.parameters, &file, name) ? QOC_AS_PARAMETERS : QOC_NO_ROLE;
}

qoc_role qoc_role_of(qoc_input_files inputs, const char *path) {
  qoc_path name;
  return find_input(inputs, path, &name);
}

bool qoc_spare_inputs(qoc_input_files inputs, const char *path, const char *output,
                      ad_error *error) {
  qoc_path name;
  qoc_role role = find_input(inputs, path, &name);
  return !role || ad_fail(error, AD_INVALID,
                          "%s: %s would replace %s, which is read from %s; write it elsewhere",
                          path, output, qoc_role_name(role), name.text);
}

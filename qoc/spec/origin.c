#include "qoc/spec/origin.h"
#include "qoc/spec/problem.h"

bool qoc_is_problem_file(const qoc_problem *p, const struct stat *file, qoc_path *name) {
  if (!p->path) return false;
  *name = qoc_path_in(p->folder, p->folder ? qoc_last_name(p->path) : p->path);
  return qoc_leads_to(name->text, file);
}

static bool is_named_in(const cJSON *node, const char *folder, const struct stat *file,
                        qoc_path *name) {
  QOC_EACH(child, node)
    if (is_named_in(child, folder, file, name)) return true;
  const char *given = cJSON_IsObject(node) ? qoc_text_or(node, "file", NULL) : NULL;
  if (given) *name = qoc_path_in(folder, given);
  return given && qoc_leads_to(name->text, file);
}

bool qoc_is_matrix_file(const qoc_problem *p, const struct stat *file, qoc_path *name) {
  return p->root && is_named_in(p->root, p->folder, file, name);
}

/* Making, loading and copying problems. */
#include "qoc/spec/problem.h"
#include "backends/linalg/sparse.h"
#include "qoc/files/file.h"
#include <stdlib.h>
#include <string.h>

const char *qoc_version(void) { return QOC_VERSION; }
void qoc_free(void *memory) { free(memory); }

qoc_problem *qoc_problem_new(const char *units, double duration, int64_t steps) {
  qoc_problem *p = AD_NEW(qoc_problem, 1, NULL);
  if (!p) return NULL;
  p->root = cJSON_CreateObject();
  qoc_put_number(p->root, "version", 1, &p->error);
  qoc_put_text(p->root, "units", units ? units : "", &p->error);
  if (!isfinite(duration)) ad_fail(&p->error, AD_INVALID, "duration: the number is not finite");
  if (qoc_usable(p)) qoc_put_number(p->root, "duration", duration, &p->error);
  if (qoc_usable(p)) qoc_put_number(p->root, "steps", (double)steps, &p->error);
  return p;
}

static void read_document(qoc_problem *p, const char *path) {
  char *text = qoc_read_text(path, &p->error);
  if (text) p->root = qoc_json_parse(text, true, &p->error);
  free(text);
  if (p->root && !cJSON_IsObject(p->root))
    ad_fail(&p->error, AD_INVALID, "a problem must be a JSON object");
}

qoc_problem *qoc_problem_load(const char *path) {
  qoc_problem *p = AD_NEW(qoc_problem, 1, NULL);
  if (!p) return NULL;
  read_document(p, path);
  ad_blame(&p->error, "%s", path ? path : "problem");
  if (!qoc_usable(p) || !path) return p;
  const char *slash = strrchr(path, '/');
  char *folder = slash ? qoc_format(&p->error, "%.*s", (int)(slash + 1 - path), path)
                       : qoc_format(&p->error, ".");
  p->path = qoc_format(&p->error, "%s", path);
  p->folder = folder ? realpath(folder, NULL) : NULL;
  free(folder);
  return p;
}

qoc_problem *qoc_problem_copy(const qoc_problem *from) {
  qoc_problem *p = from ? AD_NEW(qoc_problem, 1, NULL) : NULL;
  if (!p) return NULL;
  *p = (qoc_problem){.root = cJSON_Duplicate(from->root, true),
                     .maps = from->maps,
                     .dropped_modes = from->dropped_modes,
                     .error = from->error};
  memcpy(p->added_levels, from->added_levels, sizeof p->added_levels);
  ad_shared_retain(p->maps.map_guess);
  if (!p->root) ad_out_of_memory(&p->error, sizeof *p);
  if (from->path) p->path = qoc_format(&p->error, "%s", from->path);
  if (from->folder) p->folder = qoc_format(&p->error, "%s", from->folder);
  for (int64_t i = 0; i < from->attachment_count; i++) {
    const qoc_attachment *original = &from->attachments[i];
    qoc_attachment *copy = qoc_attach(p, original->name, original->matrix);
    if (!copy) continue;
    *copy = (qoc_attachment){copy->name,          ad_shared_retain(original->matrix),
                             original->kind,      original->cost,
                             original->reduction, original->viewer};
    if (original->expression) copy->expression = qoc_format(&p->error, "%s", original->expression);
  }
  return p;
}

cJSON *qoc_problem_document(const qoc_problem *p, ad_error *error) {
  cJSON *root = cJSON_Duplicate(p->root, true);
  if (p->maps.response.function) qoc_put_text(root, "response", "custom", error);
  if (p->maps.pulse_map.function) qoc_put_text(root, "pulse_map", "custom", error);
  return root;
}

void qoc_problem_free(qoc_problem *p) {
  if (!p) return;
  for (int64_t i = 0; i < p->attachment_count; i++) {
    free(p->attachments[i].name);
    free(p->attachments[i].expression);
    ad_matrix_free(p->attachments[i].matrix);
  }
  free(p->attachments);
  ad_array_free(p->maps.map_guess);
  cJSON_Delete(p->root);
  free(p->path);
  free(p->folder);
  free(p);
}

const ad_error *qoc_problem_error(const qoc_problem *p) {
  static const ad_error missing = {AD_NO_MEMORY, "the problem is NULL: out of memory"};
  return p ? &p->error : &missing;
}

void qoc_problem_clear_error(qoc_problem *p) {
  if (p && cJSON_IsObject(p->root)) p->error = (ad_error){0};
}

qoc_attachment *qoc_find_attachment(const qoc_problem *p, const char *name, bool is_matrix) {
  for (int64_t i = 0; name && i < p->attachment_count; i++) {
    qoc_attachment *a = &p->attachments[i];
    if (a->name && (a->matrix != NULL) == is_matrix && !strcmp(a->name, name)) return a;
  }
  return NULL;
}

qoc_attachment *qoc_attach(qoc_problem *p, const char *name, bool is_matrix) {
  if (!qoc_usable(p)) return NULL;
  qoc_attachment *found = qoc_find_attachment(p, name, is_matrix);
  if (found || !ad_reserve(&p->attachments, &p->attachment_capacity, p->attachment_count + 1,
                           sizeof *found, &p->error))
    return found;
  found = &p->attachments[p->attachment_count];
  found->name = name ? qoc_format(&p->error, "%s", name) : NULL;
  if (!qoc_usable(p)) return NULL;
  p->attachment_count++;
  return found;
}

const ad_matrix *qoc_attach_matrix(qoc_problem *p, const char *name, ad_matrix *matrix) {
  qoc_attachment *a = qoc_attach(p, name, true);
  if (a)
    ad_matrix_replace(&a->matrix, matrix);
  else
    ad_matrix_free(matrix);
  return a ? matrix : NULL;
}

bool qoc_has_argument(qoc_problem *p, const void *argument, const char *what) {
  return qoc_usable(p) && (argument || ad_fail(&p->error, AD_INVALID, "%s is NULL", what));
}

/* Making, loading, copying and saving problems. */
#include "qoc/problem/problem.h"
#include "qoc/files/file.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const char *qoc_version(void) { return QOC_VERSION; }
void qoc_free(void *memory) { free(memory); }

qoc_problem *qoc_problem_new(const char *units, double duration, int64_t steps) {
  qoc_problem *p = AD_NEW(qoc_problem, 1, NULL);
  if (!p) return NULL;
  p->root = cJSON_CreateObject();
  qoc_json_put(p->root, "version", qoc_json_number(1), &p->error);
  qoc_json_put(p->root, "units", cJSON_CreateString(units ? units : ""), &p->error);
  qoc_set_number(p, "duration", duration);
  qoc_set_number(p, "steps", (double)steps);
  return p;
}

static void read_document(qoc_problem *p, const char *path) {
  qoc_buffer bytes;
  if (!qoc_read_file(path, QOC_MAX_TEXT_BYTES, &bytes, &p->error)) return;
  char *text = qoc_decode(bytes.data, (size_t)bytes.size, &p->error);
  free(bytes.data);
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
                     .pulse_map = from->pulse_map,
                     .response = from->response,
                     .map_guess = ad_shared_retain(from->map_guess),
                     .dropped_modes = from->dropped_modes,
                     .regridded = from->regridded,
                     .error = from->error};
  if (!p->root) ad_out_of_memory(&p->error, sizeof *p);
  if (from->path) p->path = qoc_format(&p->error, "%s", from->path);
  if (from->folder) p->folder = qoc_format(&p->error, "%s", from->folder);
  for (int64_t i = 0; i < from->attachment_count; i++) {
    const qoc_attachment *original = &from->attachments[i];
    qoc_attachment *copy = qoc_attach(p, original->name, original->matrix);
    if (copy)
      *copy = (qoc_attachment){copy->name, ad_shared_retain(original->matrix), original->kind,
                               original->cost, original->reduction};
  }
  return p;
}

void qoc_problem_free(qoc_problem *p) {
  if (!p) return;
  for (int64_t i = 0; i < p->attachment_count; i++) {
    free(p->attachments[i].name);
    ad_matrix_free(p->attachments[i].matrix);
  }
  free(p->attachments);
  ad_array_free(p->map_guess);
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

char *qoc_resolve_path(const qoc_problem *p, const char *path, ad_error *error) {
  return *path == '/' || !p->folder ? qoc_format(error, "%s", path)
                                    : qoc_format(error, "%s/%s", p->folder, path);
}

bool qoc_locate(const qoc_problem *p, const cJSON *node, ad_error *error) {
  qoc_json_blame(p->root, node, error);
  return p->path && ad_blame(error, "%s", p->path);
}

bool qoc_refuse(const qoc_problem *p, const cJSON *node, ad_error *error, const char *format, ...) {
  if (!error || error->status) return false;
  error->status = AD_INVALID;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(error->message, sizeof error->message, format, arguments);
  va_end(arguments);
  return qoc_locate(p, node, error);
}

uint64_t qoc_matrix_hash(const ad_matrix *matrix) {
  const ad_csr *a = &matrix->csr;
  uint64_t hash = ad_hash(0, a->value, (size_t)a->count * sizeof *a->value);
  hash = ad_hash(hash, a->row, (size_t)a->count * sizeof *a->row);
  return ad_hash(hash, a->column, (size_t)a->count * sizeof *a->column);
}

static cJSON *spell_out(const ad_csr *a) {
  qoc_buffer text = {0};
  qoc_print(&text, "{\"shape\": [%lld, %lld], \"entries\": [", (long long)a->rows,
            (long long)a->columns);
  for (int64_t i = 0; i < a->count; i++)
    qoc_print(&text, "%s[%d, %d, %.17g, %.17g]", i ? ", " : "", a->row[i], a->column[i],
              a->value[i].re, a->value[i].im);
  qoc_print(&text, "]}");
  cJSON *node = text.failed ? NULL : cJSON_CreateRaw(text.data);
  free(text.data);
  return node;
}

/* So that the copy finds its files from any folder. */
static void anchor_paths(const qoc_problem *p, cJSON *node, ad_error *error) {
  QOC_EACH(child, node) anchor_paths(p, child, error);
  const char *file = cJSON_GetArraySize(node) == 1 ? qoc_text_or(node, "file", NULL) : NULL;
  char *path = file ? qoc_resolve_path(p, file, error) : NULL;
  if (path) qoc_json_put(node, "file", cJSON_CreateString(path), error);
  free(path);
}

qoc_buffer qoc_problem_format(const qoc_problem *p) {
  ad_error error = {0};
  cJSON *root = cJSON_Duplicate(p->root, true);
  anchor_paths(p, root, &error);
  for (const qoc_attachment *a = p->attachments; a && a < p->attachments + p->attachment_count;
       a++) {
    if (!a->name || !a->matrix) continue;
    cJSON *definitions = qoc_key(root, "definitions");
    qoc_json_put(definitions ? definitions
                             : qoc_json_put(root, "definitions", cJSON_CreateObject(), &error),
                 a->name, spell_out(&a->matrix->csr), &error);
  }
  qoc_buffer text = {.failed = !root || error.status};
  if (root) qoc_json_print(&text, root);
  cJSON_Delete(root);
  return text;
}

bool qoc_problem_save(const qoc_problem *p, const char *path, ad_error *error) {
  if (!path) return ad_fail(error, AD_INVALID, "the path is NULL");
  return ad_forward_error(error, qoc_problem_error(p)) &&
         qoc_write_file(path, qoc_problem_format(p), error);
}

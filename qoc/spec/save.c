#include "qoc/spec/save.h"
#include "backends/linalg/sparse.h"
#include "qoc/files/file.h"
#include "qoc/spec/problem.h"
#include "qoc/spec/read.h"
#include "qoc/spec/spec.h"
#include <stdlib.h>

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
  char *path = file ? qoc_resolve_path(p->folder, file, error) : NULL;
  if (path) qoc_put_text(node, "file", path, error);
  free(path);
}

qoc_buffer qoc_problem_format(const qoc_problem *p) {
  ad_error error = {0};
  cJSON *root = qoc_problem_document(p, &error);
  anchor_paths(p, root, &error);
  for (const qoc_attachment *a = p->attachments; a && a < p->attachments + p->attachment_count;
       a++) {
    if (!a->name || !a->matrix) continue;
    cJSON *definitions = qoc_key(root, "definitions");
    qoc_json_put(definitions ? definitions : qoc_put_object(root, "definitions", &error), a->name,
                 spell_out(&a->matrix->csr), &error);
  }
  qoc_buffer text = {.failed = !root || error.status};
  if (root) qoc_json_print(&text, root);
  cJSON_Delete(root);
  return text;
}

/* Reading a document gives it the schema's spellings, up to where it is incomplete or wrong. */
static bool respell(qoc_problem *p, const qoc_vocabulary *vocabulary, ad_error *error) {
  qoc_arena arena = {0};
  qoc_keys keys = {0};
  qoc_place root = {0};
  bool ok = true;
  for (const qoc_rule *rule = qoc_problem_keys; ok && rule->form; rule++) {
    ad_error own = {0};
    qoc_read_key(&(qoc_reader){vocabulary, &arena, &own}, p->root, &root, rule, &keys);
    if (own.status == AD_NO_MEMORY) ok = ad_forward_error(error, &own);
  }
  qoc_arena_free(&arena);
  return ok;
}

bool qoc_save_problem(const qoc_problem *problem, const qoc_vocabulary *vocabulary,
                      const char *path, ad_error *error) {
  if (!path) return ad_fail(error, AD_INVALID, "the path is NULL");
  qoc_problem *p = qoc_problem_copy(problem);
  bool ok = ad_forward_error(error, qoc_problem_error(p)) && respell(p, vocabulary, error) &&
            qoc_write_file(path, qoc_problem_format(p), error);
  qoc_problem_free(p);
  return ok;
}

/* Reading JSON. A node's line is kept in `valueint`, which cJSON no longer uses. */
#include "qoc/files/json.h"
#include "qoc/files/json_strict.h"
#include "qoc/files/place.h"
#include "qoc/files/spelling.h"
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_KEYS = 20000 };

typedef struct {
  const char *at;
  int line;
} cursor;

static void skip_string(cursor *c) {
  for (c->at++; *c->at && *c->at != '"'; c->at++) {
    if (*c->at == '\\' && c->at[1]) c->at++;
    c->line += *c->at == '\n';
  }
  c->at += *c->at == '"';
}

/* Steps over the next key, scalar or opening bracket of valid JSON, and returns its line. */
static int next_token(cursor *c) {
  for (; *c->at && ((unsigned char)*c->at <= ' ' || strchr(",:]}", *c->at)); c->at++)
    c->line += *c->at == '\n';
  int line = c->line;
  if (*c->at == '"')
    skip_string(c);
  else if (*c->at == '[' || *c->at == '{')
    c->at++;
  else
    c->at += strcspn(c->at, ",]} \t\n");
  return line;
}

static bool check_keys(const cJSON *object, const qoc_place *at, int count, ad_error *error) {
  qoc_name_index keys = {AD_NEW(qoc_listed_name, count, error)};
  if (!keys.items) return false;
  QOC_EACH(item, object) qoc_list_name(&keys, item->string);
  qoc_sort_names(&keys);
  int repeat = count;
  for (int i = 1; i < count; i++)
    if (!strcmp(keys.items[i - 1].name, keys.items[i].name))
      repeat = AD_MIN(repeat, keys.items[i].position);
  free(keys.items);
  const cJSON *twin = cJSON_GetArrayItem(object, repeat);
  return !twin || qoc_refuse(&(qoc_place){at, .key = twin->string, .line = twin->valueint}, error,
                             "duplicate key");
}

typedef struct {
  cursor cursor;
  bool keep_lines;
  const char *root_key; /* under which the whole value is to stand */
  ad_error *error;
} inspection;

/* Python writes an open bound as infinity, where JSON has null. */
static bool take_infinity(const inspection *i, cJSON *node, const qoc_place *at) {
  const qoc_place *list = at->parent;
  const char *key = !list ? NULL : list->parent ? list->key : i->root_key;
  if (!key || strcmp(key, "bounds") != 0 || at->key || at->index != (node->valuedouble > 0))
    return qoc_refuse(at, i->error, "the number is not finite");
  node->type = cJSON_NULL;
  node->valuedouble = 0;
  return true;
}

static bool inspect(inspection *i, cJSON *node, qoc_place *at) {
  at->line = node->valueint = next_token(&i->cursor) * i->keep_lines;
  if (cJSON_IsNumber(node)) return isfinite(node->valuedouble) || take_infinity(i, node, at);
  int count = 0;
  QOC_EACH(child, node) {
    if (child->string && count == MAX_KEYS)
      return qoc_refuse(at, i->error, "has more keys than the limit of %d", MAX_KEYS);
    if (child->string) next_token(&i->cursor);
    if (!inspect(i, child, &(qoc_place){at, .key = child->string, .index = count++})) return false;
  }
  return !cJSON_IsObject(node) || check_keys(node, at, count, i->error);
}

/* A value of two bytes takes a node, and a model has a copy of its own. */
static bool fits_in_memory(const char *text, ad_error *error) {
  double commas = 0;
  for (const char *c = text; *c; c++) commas += *c == ',';
  double bytes = 2 * commas * sizeof(cJSON);
  return bytes < 1e8 || bytes < ad_physical_memory() || ad_out_of_memory(error, bytes);
}

static cJSON *parse_strict(const char *text, const char *strict, ad_error *error) {
  /* cJSON writes its error position to a global on every call. */
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  const char *end = strict;
  locale_t previous = qoc_plain_locale();
  pthread_mutex_lock(&lock);
  errno = 0;
  cJSON *root = cJSON_ParseWithOpts(strict, &end, true);
  bool lacks_memory = errno == ENOMEM;
  pthread_mutex_unlock(&lock);
  uselocale(previous);
  if (!root && lacks_memory) ad_out_of_memory(error, sizeof *root);
  if (!root) qoc_json_explain(text, end - strict, error);
  return root;
}

static cJSON *parse(const char *text, bool keep_lines, const char *root_key, ad_error *error) {
  if (!fits_in_memory(text, error)) return NULL;
  qoc_buffer rewritten = qoc_json_strict(text);
  char *strict = qoc_take(&rewritten, error);
  cJSON *root = strict ? parse_strict(text, strict, error) : NULL;
  bool ok = root &&
            inspect(&(inspection){{strict, 1}, keep_lines, root_key, error}, root, &(qoc_place){0});
  free(strict);
  if (ok) return root;
  cJSON_Delete(root);
  return NULL;
}

cJSON *qoc_json_parse(const char *text, bool keep_lines, ad_error *error) {
  return parse(text, keep_lines, NULL, error);
}

cJSON *qoc_json_parse_for(const char *path, const char *text, ad_error *error) {
  const char *dot = strrchr(path, '.');
  return parse(text, false, dot ? dot + 1 : path, error);
}

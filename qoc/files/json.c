/* Reading and printing JSON. A node's line is kept in `valueint`, which cJSON no longer uses. */
#include "qoc/files/json.h"
#include "qoc/files/file.h"
#include "qoc/files/place.h"
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DEPTH = 32, MAX_KEYS = 20000 };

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

static bool inspect(cJSON *node, qoc_place *at, cursor *c, bool keep_lines, int depth,
                    ad_error *error) {
  at->line = node->valueint = next_token(c) * keep_lines;
  if (cJSON_IsNumber(node) && !isfinite(node->valuedouble))
    return qoc_refuse(at, error, "the number is not finite");
  if (depth > MAX_DEPTH)
    return qoc_refuse(at, error, "nesting is deeper than the limit of %d", MAX_DEPTH);
  if (cJSON_IsObject(node) && cJSON_GetArraySize(node) > MAX_KEYS)
    return qoc_refuse(at, error, "has more keys than the limit of %d", MAX_KEYS);
  int index = 0;
  QOC_EACH(child, node) {
    qoc_place inner = {at, .key = child->string, .index = index++};
    if (child->string) next_token(c);
    if (!inspect(child, &inner, c, keep_lines, depth + 1, error)) return false;
    if (child->string && qoc_key(node, child->string) != child)
      return qoc_refuse(&inner, error, "duplicate key");
  }
  return true;
}

static void refuse_at(const char *text, const char *at, const char *cause, ad_error *error) {
  int line = 1;
  const char *start = text;
  for (const char *c = text; c < at; c++)
    if (*c == '\n') {
      line++;
      start = c + 1;
    }
  int shown = 0;
  while (shown < 20 && at[shown] >= ' ' && at[shown] <= '~') shown++;
  if (!strncmp(at, "NaN", 3) || !strncmp(at + (*at == '-'), "Infinity", 8))
    cause = "a number that is not finite";
  ad_fail(error, AD_INVALID, "line %d, column %d: %s at \"%.*s\"%s", line, (int)(at - start) + 1,
          cause, shown, at, *at ? "" : ", the end of the text");
}

cJSON *qoc_json_parse(const char *text, bool keep_lines, ad_error *error) {
  const char *end = qoc_invalid_utf8(text);
  if (end) {
    refuse_at(text, end, "a byte that is not UTF-8 (save the file as UTF-8)", error);
    return NULL;
  }
  /* cJSON writes its error position to a global on every call. */
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  locale_t previous = qoc_plain_locale();
  pthread_mutex_lock(&lock);
  cJSON *root = cJSON_ParseWithOpts(text, &end, true);
  pthread_mutex_unlock(&lock);
  uselocale(previous);
  if (!root) {
    refuse_at(text, end ? end : text, "invalid JSON", error);
    return NULL;
  }
  if (inspect(root, &(qoc_place){0}, &(cursor){text, 1}, keep_lines, 0, error)) return root;
  cJSON_Delete(root);
  return NULL;
}

cJSON *qoc_json_load(const char *path, ad_error *error) {
  qoc_buffer bytes;
  if (!qoc_read_file(path, QOC_MAX_TEXT_BYTES, &bytes, error)) return NULL;
  char *text = qoc_decode(bytes.data, (size_t)bytes.size, error);
  free(bytes.data);
  cJSON *root = text ? qoc_json_parse(text, true, error) : NULL;
  free(text);
  return root;
}

static void print_string(qoc_buffer *out, const char *text) {
  qoc_append(out, "\"", 1);
  for (const char *c = text; *c; c++)
    if ((unsigned char)*c < ' ')
      qoc_print(out, "\\u%04x", *c);
    else {
      if (*c == '"' || *c == '\\') qoc_append(out, "\\", 1);
      qoc_append(out, c, 1);
    }
  qoc_append(out, "\"", 1);
}

/* Says whether a list or an object gets a line for each item. */
typedef bool layout(const cJSON *node, int depth);

static void print_node(qoc_buffer *out, const cJSON *node, int depth, layout *spreads) {
  if (cJSON_IsString(node))
    print_string(out, node->valuestring);
  else if (cJSON_IsRaw(node))
    qoc_append(out, node->valuestring, strlen(node->valuestring));
  else if (cJSON_IsNumber(node) && isfinite(node->valuedouble))
    qoc_print_number(out, node->valuedouble);
  else if (!cJSON_IsArray(node) && !cJSON_IsObject(node))
    qoc_print(out, cJSON_IsTrue(node) ? "true" : cJSON_IsFalse(node) ? "false" : "null");
  else {
    bool spread = node->child && spreads(node, depth);
    qoc_append(out, cJSON_IsArray(node) ? "[" : "{", 1);
    QOC_EACH(child, node) {
      if (spread) qoc_print(out, "\n%*s", 2 * depth + 2, "");
      if (cJSON_IsObject(node)) {
        print_string(out, child->string);
        qoc_append(out, ": ", 2);
      }
      print_node(out, child, depth + 1, spreads);
      if (child->next) qoc_append(out, ", ", spread ? 1 : 2);
    }
    if (spread) qoc_print(out, "\n%*s", 2 * depth, "");
    qoc_append(out, cJSON_IsArray(node) ? "]" : "}", 1);
  }
}

static bool is_outermost(const cJSON *node, int depth) {
  return depth == 0 || (depth == 1 && cJSON_IsObject(node->child));
}

static bool holds_objects(const cJSON *node, int depth) {
  QOC_EACH(child, node)
    if (cJSON_IsObject(child) || holds_objects(child, depth + 1)) return true;
  return false;
}

/* cJSON's own printer rounds about a tenth of all doubles wrongly. */
void qoc_json_print(qoc_buffer *out, const cJSON *node) {
  print_node(out, node, 0, is_outermost);
  qoc_append(out, "\n", 1);
}

void qoc_json_print_indented(qoc_buffer *out, const cJSON *node) {
  print_node(out, node, 0, holds_objects);
  qoc_append(out, "\n", 1);
}

uint64_t qoc_json_hash(const cJSON *node) {
  if (cJSON_IsString(node)) return ad_hash(1, node->valuestring, strlen(node->valuestring));
  if (cJSON_IsNumber(node)) return ad_hash(2, &node->valuedouble, sizeof(double));
  uint64_t hash = cJSON_IsTrue(node) ? 3 : 4;
  QOC_EACH(child, node) {
    uint64_t own = qoc_json_hash(child);
    hash = cJSON_IsObject(node) ? hash + ad_hash(own, child->string, strlen(child->string))
                                : ad_hash(hash, &own, sizeof own);
  }
  return hash;
}

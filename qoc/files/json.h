/* JSON in cJSON's nodes. Parsed nodes know their line, and numbers print exactly. */
#ifndef QOC_JSON_H
#define QOC_JSON_H

#include "qoc/files/text.h"
#include <cjson/cJSON.h>

/* Takes comments, trailing commas and the spellings of Python and JavaScript. Refuses duplicate
 * keys, numbers that are not finite and text after the value. */
cJSON *qoc_json_parse(const char *text, bool keep_lines, ad_error *error);
/* The same without lines, for a value that is to be put at `path`. */
cJSON *qoc_json_parse_for(const char *path, const char *text, ad_error *error);
void qoc_json_print(qoc_buffer *out, const cJSON *node);
/* The same with a line for each nested object. */
void qoc_json_print_indented(qoc_buffer *out, const cJSON *node);
/* A checksum that the order of keys does not change. */
uint64_t qoc_json_hash(const cJSON *node);

static inline int qoc_line_of(const cJSON *node) { return node->valueint; }

static inline cJSON *qoc_key(const cJSON *object, const char *key) {
  return cJSON_IsObject(object) ? cJSON_GetObjectItemCaseSensitive(object, key) : NULL;
}
static inline cJSON *qoc_first(const cJSON *list) { return list ? list->child : NULL; }
static inline double qoc_number_or(const cJSON *object, const char *key, double fallback) {
  const cJSON *node = qoc_key(object, key);
  return cJSON_IsNumber(node) ? node->valuedouble : fallback;
}
static inline const char *qoc_text_or(const cJSON *object, const char *key, const char *fallback) {
  const char *text = cJSON_GetStringValue(qoc_key(object, key));
  return text ? text : fallback;
}
#define QOC_EACH(item, list) for (cJSON * (item) = qoc_first(list); (item); (item) = (item)->next)

/* An item's "name", or else its "type". */
static inline const char *qoc_name_of(const cJSON *item) {
  return qoc_text_or(item, "name", qoc_text_or(item, "type", ""));
}
/* The position of the item with that name, or -1. */
int qoc_index_of(const cJSON *list, const char *name);

/* The node at a path such as "costs.leakage.weight", or NULL. */
cJSON *qoc_json_find(const cJSON *root, const char *path);
/* Puts `value` at `path`, making what is missing on the way; JSON null removes. It takes `value`
 * over, and treats NULL as out of memory. */
bool qoc_json_set(cJSON *root, const char *path, cJSON *value, ad_error *error);
/* The same for one key, taken literally, or for the end of a list if `key` is NULL. Returns
 * `value`. */
cJSON *qoc_json_put(cJSON *parent, const char *key, cJSON *value, ad_error *error);
cJSON *qoc_json_number(double value);

static inline void qoc_put_number(cJSON *parent, const char *key, double value, ad_error *error) {
  qoc_json_put(parent, key, qoc_json_number(value), error);
}
static inline void qoc_put_text(cJSON *parent, const char *key, const char *text, ad_error *error) {
  qoc_json_put(parent, key, cJSON_CreateString(text), error);
}
static inline void qoc_put_flag(cJSON *parent, const char *key, bool value, ad_error *error) {
  qoc_json_put(parent, key, cJSON_CreateBool(value), error);
}
static inline cJSON *qoc_put_object(cJSON *parent, const char *key, ad_error *error) {
  return qoc_json_put(parent, key, cJSON_CreateObject(), error);
}
static inline cJSON *qoc_put_list(cJSON *parent, const char *key, ad_error *error) {
  return qoc_json_put(parent, key, cJSON_CreateArray(), error);
}

#endif

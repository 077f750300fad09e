/* Reaching into JSON by dotted paths. */
#include "qoc/files/json.h"
#include <stdlib.h>
#include <string.h>

cJSON *qoc_json_number(double value) {
  cJSON *node = cJSON_CreateNumber(0);
  if (node) node->valuedouble = value;
  return node;
}

int qoc_index_of(const cJSON *list, const char *name) {
  int index = 0;
  QOC_EACH(item, list) {
    if (!strcmp(qoc_name_of(item), name)) return index;
    index++;
  }
  return -1;
}

/* The child that `*path` starts with, moving the path past it. Names may hold dots, so the longest
 * one that fits wins. */
static cJSON *step_into(const cJSON *parent, const char **path) {
  cJSON *found = NULL;
  size_t longest = 0;
  QOC_EACH(child, parent) {
    const char *name = cJSON_IsObject(parent) ? child->string : qoc_name_of(child);
    size_t length = strlen(name);
    if (length <= longest || strncmp(*path, name, length) != 0 ||
        ((*path)[length] && (*path)[length] != '.'))
      continue;
    found = child;
    longest = length;
  }
  size_t digits = strspn(*path, "0123456789");
  if (!found && cJSON_IsArray(parent) && digits && digits < 9 && digits == strcspn(*path, ".")) {
    found = cJSON_GetArrayItem(parent, (int)strtol(*path, NULL, 10));
    longest = digits;
  }
  if (found) *path += longest + ((*path)[longest] == '.');
  return found;
}

cJSON *qoc_json_find(const cJSON *root, const char *path) {
  cJSON *node = (cJSON *)root;
  while (node && path && *path) node = step_into(node, &path);
  return path ? node : NULL;
}

cJSON *qoc_json_put(cJSON *parent, const char *key, cJSON *value, ad_error *error) {
  cJSON *old = key ? qoc_key(parent, key) : NULL;
  if (!parent || !value ||
      !(key ? cJSON_AddItemToObject(parent, key, value) : cJSON_AddItemToArray(parent, value))) {
    cJSON_Delete(value);
    ad_out_of_memory(error, sizeof *value);
    return NULL;
  }
  if (old) cJSON_ReplaceItemViaPointer(parent, old, cJSON_DetachItemViaPointer(parent, value));
  return value;
}

/* Attaches `value` under `parent` by a path of which nothing exists yet. */
static bool grow(cJSON *parent, const char *path, cJSON *value, ad_error *error) {
  size_t length = strcspn(path, ".");
  bool appends = length == 1 && *path == '+';
  if (appends ? !cJSON_IsArray(parent) : !cJSON_IsObject(parent)) {
    cJSON_Delete(value);
    return parent ? ad_fail(error, AD_INVALID, "there is no \"%.*s\" to set", (int)length, path)
                  : ad_out_of_memory(error, sizeof *value);
  }
  if (path[length]) {
    cJSON *inner = path[length + 1] == '+' ? cJSON_CreateArray() : cJSON_CreateObject();
    if (!grow(inner, path + length + 1, value, error)) {
      cJSON_Delete(inner);
      return false;
    }
    value = inner;
  }
  char *key = appends ? NULL : qoc_format(error, "%.*s", (int)length, path);
  bool ok = qoc_json_put(appends || key ? parent : NULL, key, value, error);
  free(key);
  return ok;
}

bool qoc_json_set(cJSON *root, const char *path, cJSON *value, ad_error *error) {
  if (!value) return ad_out_of_memory(error, sizeof *value);
  cJSON *parent = root, *node = root;
  while (node && *path) {
    parent = node;
    node = step_into(parent, &path);
  }
  if (cJSON_IsNull(value)) {
    cJSON_Delete(value);
    if (node && node != root) cJSON_Delete(cJSON_DetachItemViaPointer(parent, node));
    return true;
  }
  if (!node || node == root) return grow(parent, path, value, error);
  return cJSON_IsObject(parent) ? qoc_json_put(parent, node->string, value, error) != NULL
                                : cJSON_ReplaceItemViaPointer(parent, node, value);
}

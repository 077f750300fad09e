/* Printing strict JSON, and its checksum. */
#include "qoc/files/json.h"
#include "qoc/files/printable.h"
#include <math.h>
#include <string.h>

/* The length of a character that qoc_decode would make plain when the file is read again; or 0. */
static int fragile_character(const char *text, unsigned *code) {
  static const struct {
    const char *bytes;
    unsigned code;
  } marks[] = {{"\xef\xbb\xbf", 0xfeff},
               {"\xe2\x88\x92", 0x2212},
               {"\xc2\xa0", 0xa0},
               {"\xe2\x80\xaf", 0x202f}};
  for (int i = 0; (unsigned char)*text >= 0x80 && i < AD_COUNT(marks); i++) {
    *code = marks[i].code;
    if (!strncmp(text, marks[i].bytes, strlen(marks[i].bytes))) return (int)strlen(marks[i].bytes);
  }
  return 0;
}

static void print_string(qoc_buffer *out, const char *text) {
  qoc_append(out, "\"", 1);
  while (*text) {
    unsigned code;
    int length = qoc_control_character(text, &code);
    if (!length) length = fragile_character(text, &code);
    if (*text == '"' || *text == '\\') qoc_append(out, "\\", 1);
    if (length)
      qoc_print(out, "\\u%04x", code);
    else
      qoc_append(out, text, 1);
    text += AD_MAX(length, 1);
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

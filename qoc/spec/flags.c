#include "qoc/spec/flags.h"
#include "qoc/spec/problem.h"
#include <stdlib.h>
#include <string.h>

#define WORD "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"

static void print_quoted(qoc_buffer *out, const char *text) {
  bool is_plain = !text[strspn(text, WORD ".=+-")];
  qoc_print(out, "%s", is_plain ? "" : "'");
  for (; *text; text++)
    if (*text == '\'')
      qoc_print(out, "'\\''");
    else if (*text != '\n')
      qoc_append(out, text, 1);
  qoc_print(out, "%s", is_plain ? "" : "'");
}

/* A `value` of NULL removes the key. */
static void print_edit(qoc_buffer *out, const char *path, const cJSON *value) {
  qoc_buffer edit = {0};
  qoc_print(&edit, "%s=%s", path, value ? "" : "null");
  if (value) qoc_json_print(&edit, value);
  out->failed |= edit.failed;
  if (!edit.failed) {
    if (value) edit.data[edit.size - 1] = 0; /* the end of its line */
    qoc_print(out, " --set ");
    print_quoted(out, edit.data);
  }
  free(edit.data);
}

static void compare(qoc_buffer *out, const char *path, const cJSON *from, const cJSON *to);

static void compare_under(qoc_buffer *out, const char *path, const char *key, int index,
                          const cJSON *from, const cJSON *to) {
  if (from && to && qoc_json_hash(from) == qoc_json_hash(to)) return;
  char *inner = *key && !key[strspn(key, WORD)]
                    ? qoc_format(NULL, "%s%s%s", path, *path ? "." : "", key)
                    : qoc_format(NULL, "%s.%d", path, index);
  out->failed |= !inner;
  if (inner) compare(out, inner, from, index < 0 && !strcmp(key, "bounds") ? NULL : to);
  free(inner);
}

static void compare(qoc_buffer *out, const char *path, const cJSON *from, const cJSON *to) {
  if (cJSON_IsObject(to) && (!from || cJSON_IsObject(from))) {
    QOC_EACH(now, to) compare_under(out, path, now->string, -1, qoc_key(from, now->string), now);
    QOC_EACH(old, from)
      if (!qoc_key(to, old->string)) compare_under(out, path, old->string, -1, old, NULL);
  } else if (cJSON_IsArray(from) && cJSON_IsArray(to) &&
             cJSON_GetArraySize(from) == cJSON_GetArraySize(to)) {
    int index = 0;
    for (const cJSON *old = qoc_first(from), *now = qoc_first(to); old && now;
         old = old->next, now = now->next)
      compare_under(out, path, qoc_name_of(old), index++, old, now);
  } else
    print_edit(out, path, to);
}

void qoc_print_edits(qoc_buffer *out, const qoc_problem *from, const qoc_problem *to) {
  compare(out, "", from->root, to->root);
}

/* Reading JSON as people write it. cJSON's own parser knows neither comments nor lines. A node's
 * line is kept in `valueint`, which cJSON no longer uses. */
#include "qoc/files/json.h"
#include "qoc/files/json_scan.h"
#include "qoc/files/place.h"
#include "qoc/files/spelling.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_DEPTH = 32, MAX_KEYS = 20000 };

typedef struct {
  qoc_json_scanner s;
  bool keep_lines;
  const char *root_key; /* under which the whole value is to stand */
  int depth;
} parser;

/* Whatever goes wrong after a missing quote says little about it. */
static bool invalid(const parser *p, const char *fix) {
  char doubt[200];
  snprintf(doubt, sizeof doubt, "%s; or a quote is missing on line %d", fix, p->s.unclosed_line);
  return qoc_json_refuse(&p->s, "invalid JSON", p->s.unclosed_line ? doubt : fix);
}

static cJSON *made(const parser *p, cJSON *node) {
  if (!node) ad_out_of_memory(p->s.error, sizeof *node);
  return node;
}

/* Python writes an open bound as infinity, where JSON has null. */
static bool is_open_bound(const parser *p, const qoc_place *at, double sign) {
  const qoc_place *list = at->parent;
  const char *key = !list ? NULL : list->parent ? list->key : p->root_key;
  return key && !strcmp(key, "bounds") && !at->key && at->index == (sign > 0);
}

static const char *advice_on_a_value(const parser *p) {
  const char *at = p->s.at;
  if (!*at && !p->depth) return "it is empty, or has only comments";
  if (!strncmp(at, "np.", 3) || !strncmp(at, "array(", 6))
    return "this is NumPy's notation; write the file with json.dump, and arrays with .tolist()";
  return qoc_json_word_length(&p->s) ? "text needs quotes" : "expected a value";
}

static cJSON *read_number(parser *p, const qoc_place *at) {
  qoc_json_scanner *s = &p->s;
  const char *start = s->at;
  double sign = qoc_json_scan_sign(s), size;
  if (qoc_json_scan_digits(s, &size)) {
    if (isfinite(size)) return made(p, qoc_json_number(sign * size));
    qoc_refuse(at, s->error, "the number is not finite");
    return NULL;
  }
  bool is_infinite = qoc_json_accept_word(s, "infinity") || qoc_json_accept_word(s, "inf"),
       is_nan = !is_infinite && qoc_json_accept_word(s, "nan");
  if (is_infinite && is_open_bound(p, at, sign)) return made(p, cJSON_CreateNull());
  s->at = start;
  if (is_infinite || is_nan)
    qoc_json_refuse(s, "a number that is not finite",
                    is_nan ? NULL : "only bounds may be open; for no limit, leave the key out");
  else
    invalid(p, advice_on_a_value(p));
  return NULL;
}

/* The key is for free(). */
static char *read_key(parser *p) {
  qoc_json_scanner *s = &p->s;
  size_t word = qoc_json_word_length(s);
  char *key = NULL;
  if (word)
    key = qoc_format(s->error, "%.*s", (int)word, s->at);
  else if (!qoc_json_at_string(s))
    invalid(p, "expected a key");
  else if (qoc_json_scan_string(s))
    key = qoc_format(s->error, "%s", s->string.data);
  s->at += word;
  if (key && qoc_json_skip(s) && (*s->at == ':' || invalid(p, "expected \":\" after the key"))) {
    s->at++;
    return key;
  }
  free(key);
  return NULL;
}

static cJSON *read_value(parser *p, qoc_place *at);

static bool read_item(parser *p, cJSON *parent, const qoc_place *at, int index) {
  bool has_key = cJSON_IsObject(parent);
  if (has_key && index == MAX_KEYS)
    return qoc_refuse(at, p->s.error, "has more keys than the limit of %d", MAX_KEYS);
  char *key = has_key ? read_key(p) : NULL;
  cJSON *item =
      has_key && !key ? NULL : read_value(p, &(qoc_place){at, .key = key, .index = index});
  bool added =
      item && (key ? cJSON_AddItemToObject(parent, key, item) : cJSON_AddItemToArray(parent, item));
  free(key);
  if (added || !item) return added;
  cJSON_Delete(item);
  return ad_out_of_memory(p->s.error, sizeof *item);
}

static const char *advice_after(const parser *p, const cJSON *value, const char *otherwise) {
  const char *at = p->s.at;
  if (!cJSON_IsNumber(value) || !*at) return otherwise;
  if (*at == ',' || *at == '\'' || *at == '.')
    return "write a number with a decimal point, and without separators of thousands";
  if (strchr("ijJ", *at) && qoc_json_word_length(&p->s) == 1)
    return "a complex number goes in an expression in quotes, or in a matrix's \"re\" and \"im\"";
  if (strchr(value->string ? "*/^+-" : "*/^", *at))
    return "work the number out, or put an expression in quotes";
  bool is_unit = (qoc_json_word_length(&p->s) || *at == '%') && p->s.line == value->valueint;
  return is_unit ? "a number stands alone, in the problem's units" : otherwise;
}

/* Steps over the comma after an item, unless the bracket `end` comes first. */
static bool read_separator(parser *p, const cJSON *parent, char end) {
  qoc_json_scanner *s = &p->s;
  const cJSON *item = cJSON_GetArrayItem(parent, 0)->prev;
  if (!qoc_json_skip(s)) return false;
  if (*s->at == end) return true;
  bool splits_a_number =
      *s->at == ',' && item->string && cJSON_IsNumber(item) && s->at[1] >= '0' && s->at[1] <= '9';
  if (*s->at == ',' && !splits_a_number) {
    s->at++;
    return true;
  }
  char expected[32];
  snprintf(expected, sizeof expected, "expected \",\" or \"%c\"", end);
  return invalid(p, advice_after(p, item, expected));
}

static bool check_keys(const parser *p, const cJSON *object, const qoc_place *at, int count) {
  qoc_name_index keys = {AD_NEW(qoc_listed_name, count, p->s.error)};
  if (!keys.items) return false;
  QOC_EACH(item, object) qoc_list_name(&keys, item->string);
  qoc_sort_names(&keys);
  int repeat = count;
  for (int i = 1; i < count; i++)
    if (!strcmp(keys.items[i - 1].name, keys.items[i].name))
      repeat = AD_MIN(repeat, keys.items[i].position);
  free(keys.items);
  const cJSON *twin = cJSON_GetArrayItem(object, repeat);
  return !twin ||
         qoc_refuse(&(qoc_place){at, .key = twin->string, .line = twin->valueint * p->keep_lines},
                    p->s.error, "duplicate key");
}

static bool read_items(parser *p, cJSON *parent, const qoc_place *at, char end) {
  qoc_json_scanner *s = &p->s;
  if (p->depth++ > MAX_DEPTH)
    return ad_fail(s->error, AD_INVALID, "line %d: nesting is deeper than the limit of %d", s->line,
                   MAX_DEPTH);
  int count = 0;
  for (s->at++; qoc_json_skip(s); count++) {
    if (*s->at == end) {
      s->at++;
      p->depth--;
      return !cJSON_IsObject(parent) || check_keys(p, parent, at, count);
    }
    if (!read_item(p, parent, at, count) || !read_separator(p, parent, end)) break;
  }
  return false;
}

static cJSON *read_group(parser *p, const qoc_place *at) {
  static const char brackets[] = "{}[]()";
  char start = *p->s.at, end = strchr(brackets, start)[1];
  cJSON *node = made(p, start == '{' ? cJSON_CreateObject() : cJSON_CreateArray());
  if (node && read_items(p, node, at, end)) return node;
  cJSON_Delete(node);
  return NULL;
}

static cJSON *read_scalar(parser *p, const qoc_place *at) {
  qoc_json_scanner *s = &p->s;
  if (*s->at >= '0' && *s->at <= '9') return read_number(p, at);
  if (qoc_json_at_string(s))
    return qoc_json_scan_string(s) ? made(p, cJSON_CreateString(s->string.data)) : NULL;
  if (qoc_json_accept_word(s, "true")) return made(p, cJSON_CreateTrue());
  if (qoc_json_accept_word(s, "false")) return made(p, cJSON_CreateFalse());
  if (qoc_json_accept_word(s, "null") || qoc_json_accept_word(s, "none"))
    return made(p, cJSON_CreateNull());
  return read_number(p, at);
}

static cJSON *read_value(parser *p, qoc_place *at) {
  if (!qoc_json_skip(&p->s)) return NULL;
  int line = p->s.line;
  at->line = line * p->keep_lines;
  cJSON *node = *p->s.at && strchr("{[(", *p->s.at) ? read_group(p, at) : read_scalar(p, at);
  if (node) node->valueint = line;
  return node;
}

static void forget_lines(cJSON *node) {
  node->valueint = 0;
  QOC_EACH(child, node) forget_lines(child);
}

/* A value of two bytes takes a node, and a model has a copy of its own. */
static bool fits_in_memory(const char *text, ad_error *error) {
  double commas = 0;
  for (const char *c = text; *c; c++) commas += *c == ',';
  double bytes = 2 * commas * sizeof(cJSON);
  return bytes < 1e8 || bytes < ad_physical_memory() || ad_out_of_memory(error, bytes);
}

static cJSON *parse(const char *text, bool keep_lines, const char *root_key, ad_error *error) {
  parser p = {{text, text, 1, .error = error}, keep_lines, root_key};
  cJSON *root = fits_in_memory(text, error) ? read_value(&p, &(qoc_place){0}) : NULL;
  bool ok = root && qoc_json_skip(&p.s) &&
            (!*p.s.at || invalid(&p, advice_after(&p, root, "the value has ended before this")));
  free(p.s.string.data);
  if (ok && !keep_lines) forget_lines(root);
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

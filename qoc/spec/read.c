#include "qoc/spec/read.h"
#include "qoc/files/spelling.h"
#include "qoc/spec/forms.h"
#include <stdio.h>
#include <string.h>

#define REFUSE(place, ...) qoc_refuse(place, r->error, __VA_ARGS__)

typedef QOC_LIST_OF(char) any_list;

/* The structs are filled as bytes, since their types are not known here. */
#define STORE(field, type, ...) memcpy(field, (type[]){__VA_ARGS__}, sizeof(type))

static const qoc_kind *kind_at(const qoc_reader *r, const qoc_rule *rule, int index) {
  return r->vocabulary->kind_at[rule->family](index);
}

static qoc_place *enter(qoc_reader *r, qoc_place *parent, const cJSON *node, int index) {
  qoc_place *place = QOC_TAKE(r->arena, qoc_place, 1, r->error);
  if (!place) return NULL;
  *place = (qoc_place){parent, NULL, parent->children, node->string, index, qoc_line_of(node)};
  parent->children = place;
  return place;
}

static bool fill_default(qoc_reader *r, const qoc_rule *rule, char *owner);

static bool fill_defaults(qoc_reader *r, const qoc_rule *rules, char *owner, char *outer) {
  for (; rules && rules->form; rules++)
    if (!fill_default(r, rules, rules->outer ? outer : owner)) return false;
  return true;
}

static size_t settings_size(const qoc_rule *rules) {
  size_t size = 0;
  for (; rules && rules->form; rules++) {
    size_t own = rules->form == QOC_FORM_ONE_OF ? settings_size(rules->rules) : rules->owner_size;
    if (!rules->outer) size = AD_MAX(size, own);
  }
  return size;
}

/* Returns the kind's settings, all at their defaults. */
static char *select_kind(qoc_reader *r, const qoc_rule *rule, const qoc_kind *kind, char *owner) {
  char *settings = qoc_arena_take(r->arena, 1, settings_size(kind->keys), r->error);
  STORE(owner + rule->offset, qoc_selection, {kind, settings});
  return settings && fill_defaults(r, kind->keys, settings, owner) ? settings : NULL;
}

static bool fill_default(qoc_reader *r, const qoc_rule *rule, char *owner) {
  char *field = owner + rule->offset;
  if (rule->form == QOC_FORM_NUMBER) STORE(field, double, rule->fallback);
  if (rule->form == QOC_FORM_WHOLE) STORE(field, int64_t, (int64_t)rule->fallback);
  if (rule->form == QOC_FORM_FLAG) STORE(field, bool, rule->fallback != 0);
  if (rule->form == QOC_FORM_OBJECT) return fill_defaults(r, rule->rules, field, field);
  if (rule->form == QOC_FORM_ONE_OF) return fill_defaults(r, rule->rules, owner, owner);
  if (rule->form == QOC_FORM_KIND) return select_kind(r, rule, kind_at(r, rule, 0), owner) != NULL;
  if (!rule->default_item) return true;
  char *item = qoc_arena_take(r->arena, 1, rule->size, r->error);
  STORE(field, any_list, {NULL, item, item != NULL});
  return item && fill_default(r, rule->rules, item);
}

typedef struct {
  char text[400];
} phrase;

static void extend(phrase *p, const char *word) {
  size_t used = strlen(p->text);
  snprintf(p->text + used, sizeof p->text - used, "%s%s", used ? " " : "", word);
}

static bool in_range(const qoc_rule *rule, double value) {
  return !qoc_has_range(rule) || (value >= rule->low && value <= rule->high);
}

static bool check_number(const qoc_reader *r, const qoc_place *at, const qoc_rule *rule,
                         double value) {
  if (rule->positive && !(value > 0)) return REFUSE(at, "must be positive, not %g", value);
  if (rule->form == QOC_FORM_WHOLE && value != floor(value))
    return REFUSE(at, "must be a whole number, not %.15g", value);
  if (in_range(rule, value)) return true;
  if (rule->low == rule->high)
    return REFUSE(at, "must be %g in this release, not %g", rule->low, value);
  return qoc_is_open_ended(rule) ? REFUSE(at, "must be at least %g, not %g", rule->low, value)
                                 : REFUSE(at, "%.15g is outside the limits of %.15g and %.15g",
                                          value, rule->low, rule->high);
}

static const char *choice_at(const qoc_reader *r, const qoc_rule *rule, int index) {
  if (rule->choices) return rule->choices[index];
  const qoc_kind *kind = kind_at(r, rule, index);
  return kind ? kind->name : NULL;
}

static int find_choice(const qoc_reader *r, const qoc_rule *rule, const char *text) {
  for (int i = 0; text && choice_at(r, rule, i); i++)
    if (qoc_is_same_word(text, choice_at(r, rule, i)) && !qoc_is_millihertz(text)) return i;
  return -1;
}

static bool read_choice(qoc_reader *r, char *text, const qoc_place *at, const qoc_rule *rule,
                        char *owner) {
  int index = find_choice(r, rule, text);
  if (index < 0) {
    phrase all = {""};
    for (int i = 0; choice_at(r, rule, i); i++) extend(&all, choice_at(r, rule, i));
    return REFUSE(at, "\"%.60s\" is not one of: %s%s", text, all.text,
                  qoc_is_millihertz(text) ? "; mHz is millihertz, and megahertz is MHz" : "");
  }
  const char *word = choice_at(r, rule, index); /* which is no longer than the text */
  memcpy(text, word, strlen(word) + 1);
  if (rule->form == QOC_FORM_CHOICE) STORE(owner + rule->offset, unsigned, (unsigned)index);
  if (rule->form == QOC_FORM_KEYWORD) STORE(owner + rule->offset, bool, true);
  return true;
}

static bool read_value(qoc_reader *r, cJSON *node, qoc_place *at, const qoc_rule *rule,
                       char *owner);

static bool read_items(qoc_reader *r, const cJSON *list, qoc_place *at, const qoc_rule *rule,
                       char *field) {
  int count = cJSON_GetArraySize(list), index = 0;
  if (!in_range(rule, count))
    return REFUSE(at, "has %d items, outside the limits of %.0f and %.0f", count, rule->low,
                  rule->high);
  char *items = qoc_arena_take(r->arena, count, rule->size, r->error);
  if (!items) return false;
  STORE(field, any_list, {at, items, count});
  /* Lists of plain numbers can be very long, and nothing later blames one of them. */
  bool plain = rule->form == QOC_FORM_LIST && rule->rules->form == QOC_FORM_NUMBER;
  QOC_EACH(node, list) {
    char *item = items + (size_t)index * rule->size;
    qoc_place passing = {at, .index = index, .line = qoc_line_of(node)};
    qoc_place *place = plain ? &passing : enter(r, at, node, index);
    if (rule->form == QOC_FORM_MAP) STORE(item, const qoc_place *, place);
    if (!place || !read_value(r, node, place, rule->rules, item)) return false;
    index++;
  }
  return true;
}

static bool read_one_of(qoc_reader *r, cJSON *node, qoc_place *at, const qoc_rule *forms,
                        char *owner) {
  if (!fill_defaults(r, forms, owner, owner)) return false;
  while (!qoc_accepts(forms, node)) forms++;
  return read_value(r, node, at, forms, owner);
}

static bool read_value(qoc_reader *r, cJSON *node, qoc_place *at, const qoc_rule *rule,
                       char *owner) {
  qoc_unquote(rule, node);
  if (!qoc_accepts(rule, node)) return qoc_refuse_form(rule, node, at, r->error);
  if (rule->form == QOC_FORM_WHOLE) node->valuedouble = qoc_nearly_whole(node->valuedouble);
  if (cJSON_IsNumber(node) && !rule->rules && !check_number(r, at, rule, node->valuedouble))
    return false;
  char *field = owner + rule->offset;
  switch (rule->form) {
  case QOC_FORM_NUMBER: STORE(field, double, node->valuedouble); return true;
  case QOC_FORM_WHOLE: STORE(field, int64_t, (int64_t)node->valuedouble); return true;
  case QOC_FORM_FLAG: STORE(field, bool, cJSON_IsTrue(node)); return true;
  case QOC_FORM_TEXT: STORE(field, const char *, node->valuestring); return true;
  case QOC_FORM_NULL: return true;
  case QOC_FORM_OBJECT: return qoc_read_object(r, node, at, rule->rules, field);
  case QOC_FORM_LIST:
  case QOC_FORM_MAP: return read_items(r, node, at, rule, field);
  case QOC_FORM_ONE_OF: return read_one_of(r, node, at, rule->rules, owner);
  case QOC_FORM_SOURCE:
    STORE(field, qoc_source, {at, ++r->slots});
    return read_one_of(r, node, at, rule->rules, field);
  default: return read_choice(r, node->valuestring, at, rule, owner);
  }
}

static void drop_null(cJSON *object, const qoc_rule *rule) {
  if (qoc_is_left_out(rule, qoc_key(object, rule->key)))
    cJSON_DeleteItemFromObjectCaseSensitive(object, rule->key);
}

bool qoc_read_key(qoc_reader *r, cJSON *object, qoc_place *at, const qoc_rule *rule, void *out) {
  drop_null(object, rule);
  cJSON *node = qoc_key(object, rule->key);
  if (!node)
    return rule->required ? REFUSE(at, "the key \"%s\" is missing", rule->key)
                          : fill_default(r, rule, out);
  qoc_place *place = enter(r, at, node, 0);
  return place && read_value(r, node, place, rule, out);
}

/* The rule that names an object's kind, and that kind; either may be NULL. */
typedef struct {
  const qoc_rule *rule;
  const qoc_kind *kind;
} selector;

static selector selector_of(const qoc_reader *r, cJSON *object, const qoc_rule *keys) {
  while (keys->form && keys->form != QOC_FORM_KIND) keys++;
  if (!keys->form) return (selector){0};
  drop_null(object, keys);
  const cJSON *name = qoc_key(object, keys->key);
  int index = name || keys->required ? find_choice(r, keys, cJSON_GetStringValue(name)) : 0;
  return (selector){keys, index < 0 ? NULL : kind_at(r, keys, index)};
}

/* The first kind of the family that has this key, or NULL. */
static const qoc_kind *kind_with(const qoc_reader *r, selector s, const char *key) {
  for (int i = 0; s.rule && kind_at(r, s.rule, i); i++)
    if (qoc_find_rule(kind_at(r, s.rule, i)->keys, key)) return kind_at(r, s.rule, i);
  return NULL;
}

static void offer_keys(qoc_speller *speller, const qoc_rule *keys) {
  for (; keys && keys->form; keys++) qoc_offer(speller, keys->key);
}

static bool check_known(qoc_reader *r, const cJSON *object, const qoc_place *at,
                        const qoc_rule *keys, selector s) {
  QOC_EACH(node, object) {
    if (qoc_find_rule(keys, node->string) || kind_with(r, s, node->string)) continue;
    qoc_speller speller = {node->string};
    offer_keys(&speller, keys);
    if (s.kind) offer_keys(&speller, s.kind->keys);
    return REFUSE((&(qoc_place){at, .key = node->string, .line = qoc_line_of(node)}),
                  "unknown key%s", qoc_advice(&speller, "keys here"));
  }
  return true;
}

static bool read_kind(qoc_reader *r, cJSON *object, qoc_place *at, selector s, char *out) {
  for (cJSON *node = object->child, *next; node; node = next) {
    next = node->next; /* since reading may drop the node */
    const qoc_kind *other = kind_with(r, s, node->string);
    if (!other || qoc_find_rule(s.kind->keys, node->string)) continue;
    if (!s.rule->lenient)
      return REFUSE((&(qoc_place){at, .key = node->string, .line = qoc_line_of(node)}),
                    "does not go with the %s \"%s\"", s.rule->key, s.kind->name);
    char *unused = select_kind(r, s.rule, other, out);
    if (!unused || !qoc_read_key(r, object, at, qoc_find_rule(other->keys, node->string), unused))
      return false;
  }
  char *settings = select_kind(r, s.rule, s.kind, out);
  for (const qoc_rule *rule = s.kind->keys; settings && rule && rule->form; rule++)
    if (!qoc_read_key(r, object, at, rule, rule->outer ? out : settings)) return false;
  return settings != NULL;
}

bool qoc_read_object(qoc_reader *r, cJSON *object, qoc_place *at, const qoc_rule *keys, void *out) {
  selector s = selector_of(r, object, keys);
  STORE(out, const qoc_place *, at);
  if (!check_known(r, object, at, keys, s)) return false;
  for (const qoc_rule *rule = keys; rule->form; rule++)
    if (!qoc_read_key(r, object, at, rule, out)) return false;
  return !s.kind || read_kind(r, object, at, s, out);
}

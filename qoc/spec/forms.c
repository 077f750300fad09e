#include "qoc/spec/forms.h"
#include "qoc/files/spelling.h"
#include <stdio.h>
#include <string.h>

bool qoc_accepts(const qoc_rule *rule, const cJSON *node) {
  switch (rule->form) {
  case QOC_FORM_NUMBER:
  case QOC_FORM_WHOLE: return cJSON_IsNumber(node);
  case QOC_FORM_FLAG: return cJSON_IsBool(node);
  case QOC_FORM_NULL: return cJSON_IsNull(node);
  case QOC_FORM_OBJECT:
  case QOC_FORM_MAP: return cJSON_IsObject(node);
  case QOC_FORM_LIST: return cJSON_IsArray(node);
  case QOC_FORM_ONE_OF:
  case QOC_FORM_SOURCE:
    for (const qoc_rule *form = rule->rules; form->form; form++)
      if (qoc_accepts(form, node)) return true;
    return false;
  default: return cJSON_IsString(node);
  }
}

static bool takes_type(const qoc_rule *rule, int type) {
  return qoc_accepts(rule, &(cJSON){.type = type});
}

static bool takes_any_text(const qoc_rule *rule) {
  bool has_forms = rule->form == QOC_FORM_ONE_OF || rule->form == QOC_FORM_SOURCE;
  for (const qoc_rule *form = rule->rules; has_forms && form->form; form++)
    if (takes_any_text(form)) return true;
  return rule->form == QOC_FORM_TEXT;
}

/* The cJSON type of what the text spells. */
static int type_within(const char *text, double *number) {
  if (qoc_is_same_word(text, "true")) return cJSON_True;
  if (qoc_is_same_word(text, "false")) return cJSON_False;
  text += strspn(text, " ");
  const char *digits = text + (*text == '-' || *text == '+');
  size_t length = qoc_scan_number(digits, number);
  if (*text == '-') *number = -*number;
  return length && qoc_is_same_word(digits + length, "") && isfinite(*number) ? cJSON_Number
                                                                              : cJSON_String;
}

void qoc_unquote(const qoc_rule *rule, cJSON *node) {
  if (!cJSON_IsString(node) || takes_any_text(rule)) return;
  double number = 0;
  int type = type_within(node->valuestring, &number);
  if (type == cJSON_String || !takes_type(rule, type)) return;
  cJSON_free(node->valuestring);
  node->valuestring = NULL;
  node->valuedouble = number;
  node->type = type;
}

bool qoc_is_left_out(const qoc_rule *rule, const cJSON *node) {
  return cJSON_IsNull(node) && !rule->required && !takes_type(rule, cJSON_Number);
}

typedef struct {
  char text[200];
} phrase;

static void describe(const qoc_rule *rule, phrase *out) {
  static const char *const names[] = {
      [QOC_FORM_NUMBER] = "a number",    [QOC_FORM_WHOLE] = "a whole number",
      [QOC_FORM_FLAG] = "true or false", [QOC_FORM_TEXT] = "text",
      [QOC_FORM_CHOICE] = "text",        [QOC_FORM_KEYWORD] = "text",
      [QOC_FORM_NULL] = "null",          [QOC_FORM_OBJECT] = "an object",
      [QOC_FORM_LIST] = "a list",        [QOC_FORM_MAP] = "an object",
      [QOC_FORM_KIND] = "text"};
  size_t used = strlen(out->text);
  if (names[rule->form])
    snprintf(out->text + used, sizeof out->text - used, "%s%s", used ? " or " : "",
             rule->positive ? "a positive number" : names[rule->form]);
  else
    for (const qoc_rule *form = rule->rules; form->form; form++) describe(form, out);
}

bool qoc_refuse_form(const qoc_rule *rule, const cJSON *node, const qoc_place *at,
                     ad_error *error) {
  phrase expected = {""};
  describe(rule, &expected);
  if (cJSON_IsString(node))
    return qoc_refuse(at, error, "must be %s, not the text \"%.60s\"", expected.text,
                      node->valuestring);
  bool is_optional = cJSON_IsNull(node) && rule->key && !rule->required;
  return qoc_refuse(at, error, "must be %s%s", expected.text,
                    is_optional ? ", not null; for its default, leave the key out" : "");
}

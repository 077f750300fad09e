#include "qoc/spec/schema.h"
#include "qoc/files/json.h"
#include "qoc/spec/spec.h"

typedef struct {
  const qoc_vocabulary *vocabulary;
  ad_error *error;
} writer;

static void put_rule(const writer *w, cJSON *out, const qoc_rule *rule);

static const qoc_kind *kind_at(const writer *w, const qoc_rule *rule, int index) {
  return w->vocabulary->kind_at[rule->family](index);
}

static void put_keys(const writer *w, cJSON *out, const qoc_rule *keys) {
  cJSON *properties = qoc_key(out, "properties"), *required = NULL;
  if (!properties) properties = qoc_put_object(out, "properties", w->error);
  for (; keys && keys->form; keys++) {
    put_rule(w, qoc_put_object(properties, keys->key, w->error), keys);
    if (keys->required && !required) required = qoc_put_list(out, "required", w->error);
    if (keys->required) qoc_put_text(required, NULL, keys->key, w->error);
  }
}

static void put_cases(const writer *w, cJSON *out, const qoc_rule *selector) {
  cJSON *cases = qoc_put_list(out, "allOf", w->error);
  for (int i = 0; kind_at(w, selector, i); i++) {
    const qoc_kind *kind = kind_at(w, selector, i);
    if (!kind->keys) continue;
    cJSON *one = qoc_put_object(cases, NULL, w->error),
          *when = qoc_put_object(qoc_put_object(one, "if", w->error), "properties", w->error);
    qoc_put_text(qoc_put_object(when, selector->key, w->error), "const", kind->name, w->error);
    put_keys(w, qoc_put_object(one, "then", w->error), kind->keys);
  }
}

static void put_object(const writer *w, cJSON *out, const qoc_rule *keys) {
  qoc_put_text(out, "type", "object", w->error);
  put_keys(w, out, keys);
  while (keys->form && keys->form != QOC_FORM_KIND) keys++;
  bool by_case = keys->form && !keys->lenient;
  for (int i = 0; keys->lenient && kind_at(w, keys, i); i++)
    put_keys(w, out, kind_at(w, keys, i)->keys);
  if (by_case) put_cases(w, out, keys);
  qoc_put_flag(out, by_case ? "unevaluatedProperties" : "additionalProperties", false, w->error);
}

static void put_number(const writer *w, cJSON *out, const qoc_rule *rule) {
  qoc_put_text(out, "type", rule->form == QOC_FORM_WHOLE ? "integer" : "number", w->error);
  if (rule->positive) qoc_put_number(out, "exclusiveMinimum", 0, w->error);
  if (qoc_has_range(rule)) qoc_put_number(out, "minimum", rule->low, w->error);
  if (qoc_has_range(rule) && !qoc_is_open_ended(rule))
    qoc_put_number(out, "maximum", rule->high, w->error);
  /* Other fallbacks only mark a key as left out. */
  if (rule->fallback > 0 && isfinite(rule->fallback))
    qoc_put_number(out, "default", rule->fallback, w->error);
}

static void put_items(const writer *w, cJSON *out, const qoc_rule *rule) {
  bool is_list = rule->form == QOC_FORM_LIST;
  qoc_put_text(out, "type", is_list ? "array" : "object", w->error);
  if (rule->low > 0)
    qoc_put_number(out, is_list ? "minItems" : "minProperties", rule->low, w->error);
  if (rule->high > 0)
    qoc_put_number(out, is_list ? "maxItems" : "maxProperties", rule->high, w->error);
  put_rule(w, qoc_put_object(out, is_list ? "items" : "additionalProperties", w->error),
           rule->rules);
}

static void put_kinds(const writer *w, cJSON *out, const qoc_rule *rule) {
  cJSON *names = qoc_put_list(out, "anyOf", w->error);
  for (int i = 0; kind_at(w, rule, i); i++) {
    cJSON *one = qoc_put_object(names, NULL, w->error);
    qoc_put_text(one, "const", kind_at(w, rule, i)->name, w->error);
    qoc_put_text(one, "description", kind_at(w, rule, i)->summary, w->error);
  }
}

static void put_forms(const writer *w, cJSON *list, const qoc_rule *forms) {
  for (; forms->form; forms++)
    if (forms->form == QOC_FORM_SOURCE)
      put_forms(w, list, forms->rules);
    else
      put_rule(w, qoc_put_object(list, NULL, w->error), forms);
}

static void put_rule(const writer *w, cJSON *out, const qoc_rule *rule) {
  cJSON *words = rule->choices ? qoc_put_list(out, "enum", w->error) : NULL;
  for (int i = 0; words && rule->choices[i]; i++)
    qoc_put_text(words, NULL, rule->choices[i], w->error);
  switch (rule->form) {
  case QOC_FORM_NUMBER:
  case QOC_FORM_WHOLE: put_number(w, out, rule); break;
  case QOC_FORM_FLAG:
    qoc_put_text(out, "type", "boolean", w->error);
    qoc_put_flag(out, "default", rule->fallback != 0, w->error);
    break;
  case QOC_FORM_TEXT: qoc_put_text(out, "type", "string", w->error); break;
  case QOC_FORM_NULL: qoc_put_text(out, "type", "null", w->error); break;
  case QOC_FORM_OBJECT:
    if (rule->rules == qoc_matrix_keys)
      qoc_put_text(out, "$ref", "#/$defs/matrix", w->error);
    else
      put_object(w, out, rule->rules);
    break;
  case QOC_FORM_LIST:
  case QOC_FORM_MAP: put_items(w, out, rule); break;
  case QOC_FORM_ONE_OF:
  case QOC_FORM_SOURCE: put_forms(w, qoc_put_list(out, "anyOf", w->error), rule->rules); break;
  case QOC_FORM_KIND: put_kinds(w, out, rule); break;
  default: break;
  }
}

char *qoc_write_schema(const qoc_vocabulary *vocabulary, ad_error *error) {
  const writer *w = &(writer){vocabulary, error};
  cJSON *root = cJSON_CreateObject();
  qoc_put_text(root, "$schema", "https://json-schema.org/draft/2020-12/schema", error);
  qoc_put_text(root, "title", "qoctape problem, version 1", error);
  put_object(w, root, qoc_problem_keys);
  put_object(w, qoc_put_object(qoc_put_object(root, "$defs", error), "matrix", error),
             qoc_matrix_keys);
  qoc_buffer text = {0};
  if (!error->status) qoc_json_print_indented(&text, root);
  cJSON_Delete(root);
  return error->status ? NULL : qoc_take(&text, error);
}

#include "qoc/output/parameter_files.h"
#include "qoc/files/file.h"
#include "qoc/spec/read.h"
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { FORMAT = 1 };

static const char *after(const char *prefix, const char *name) {
  return strncmp(name, prefix, strlen(prefix)) ? NULL : name + strlen(prefix);
}

static void put_values(cJSON *parent, const char *key, const qoc_parameter *p, ad_error *error) {
  cJSON *list = qoc_put_list(parent, key, error);
  for (int64_t i = 0; list && i < p->count; i++) qoc_put_number(list, NULL, p->values[i], error);
}

qoc_buffer qoc_parameters_format(const qoc_parameter_set *set) {
  ad_error error = {0};
  cJSON *root = cJSON_CreateObject();
  qoc_put_number(root, "format", FORMAT, &error);
  qoc_put_text(root, "units", set->units, &error);
  qoc_put_number(root, "duration", set->duration, &error);
  cJSON *free_values = qoc_put_object(root, "free", &error),
        *controls = qoc_put_object(root, "controls", &error);
  for (int64_t i = 0; i < set->count; i++) {
    const qoc_parameter *p = &set->items[i];
    if (after(QOC_OF_FREE, p->name))
      qoc_put_number(free_values, after(QOC_OF_FREE, p->name), *p->values, &error);
    else if (after(QOC_OF_CONTROLS, p->name)) {
      cJSON *control = qoc_put_object(controls, after(QOC_OF_CONTROLS, p->name), &error);
      qoc_put_text(control, "shape", p->shape, &error);
      put_values(control, "values", p, &error);
    } else
      put_values(root, p->name, p, &error);
  }
  qoc_buffer text = {.failed = error.status != AD_OK};
  if (!text.failed) qoc_json_print(&text, root);
  cJSON_Delete(root);
  return text;
}

typedef struct {
  const qoc_place *at;
  const char *shape;
  qoc_numbers values;
} control_entry;

typedef struct {
  const qoc_place *at;
  int64_t format;
  const char *units;
  double duration;
  qoc_named_numbers free;
  QOC_LIST_OF(control_entry) controls;
  qoc_numbers pulse_map;
} contents;

static const qoc_rule control_keys[] = {
    {"shape", QOC_TEXT(control_entry, shape)},
    {"values", QOC_LIST(control_entry, values, .form = QOC_FORM_NUMBER), QOC_REQUIRED},
    {0}};

static const qoc_rule file_keys[] = {
    {"format", QOC_WHOLE(contents, format), QOC_RANGE(FORMAT, FORMAT), QOC_REQUIRED},
    {"units", QOC_TEXT(contents, units)},
    {"duration", QOC_POSITIVE(contents, duration)},
    {"free", QOC_MAP(contents, free, QOC_NUMBER(qoc_named_number, value))},
    {"controls", QOC_MAP(contents, controls, .form = QOC_FORM_OBJECT, .rules = control_keys)},
    {QOC_OF_MAP, QOC_LIST(contents, pulse_map, .form = QOC_FORM_NUMBER)},
    {0}};

static void add(qoc_parameter_set *set, const char *prefix, qoc_parameter p, qoc_arena *arena,
                ad_error *error) {
  char *name = qoc_format(error, "%s%s", prefix, p.name);
  p.name = name;
  if (name) qoc_add_parameter(set, p, arena, error);
  free(name);
}

static void read_contents(qoc_parameter_set *set, cJSON *root, qoc_arena *arena, ad_error *error) {
  qoc_arena work = {0};
  contents c = {0};
  if (!cJSON_IsObject(root))
    ad_fail(error, AD_INVALID, "must be a JSON object");
  else if (qoc_read_object(&(qoc_reader){NULL, &work, error}, root, &(qoc_place){0}, file_keys,
                           &c)) {
    set->units = qoc_arena_copy(arena, c.units, error);
    set->duration = c.duration;
    if (c.pulse_map.at)
      add(set, "", (qoc_parameter){QOC_OF_MAP, c.pulse_map.items, c.pulse_map.count}, arena, error);
    QOC_FOR(const control_entry, e, c.controls)
      add(set, QOC_OF_CONTROLS,
          (qoc_parameter){e->at->key, e->values.items, e->values.count, e->shape}, arena, error);
    QOC_FOR(const qoc_named_number, number, c.free)
      add(set, QOC_OF_FREE, (qoc_parameter){number->at->key, &number->value, 1}, arena, error);
  }
  qoc_arena_free(&work);
}

bool qoc_parse_parameters(qoc_parameter_set *set, const char *text, qoc_arena *arena,
                          ad_error *error) {
  cJSON *root = qoc_json_parse(text, true, error);
  if (root) read_contents(set, root, arena, error);
  cJSON_Delete(root);
  return !error->status;
}

bool qoc_load_parameters(qoc_parameter_set *set, const char *path, qoc_arena *arena,
                         ad_error *error) {
  struct stat status;
  bool is_folder = stat(path, &status) == 0 && S_ISDIR(status.st_mode);
  char *file = qoc_format(error, "%s%s", path, is_folder ? "/" QOC_PARAMETERS_FILE : "");
  set->source = qoc_arena_copy(arena, file, error);
  free(file);
  if (!set->source) return false;
  char *text = qoc_read_text(set->source, error);
  if (text) qoc_parse_parameters(set, text, arena, error);
  free(text);
  return !error->status || ad_blame(error, "%s", set->source);
}

#include "qoc/files/place.h"
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

const qoc_place *qoc_at(const qoc_place *object, const char *key) {
  const qoc_place *child = object ? object->children : NULL;
  while (child && !(child->key && !strcmp(child->key, key))) child = child->sibling;
  return child ? child : object;
}

const qoc_place *qoc_at_item(const qoc_place *list, int64_t index) {
  const qoc_place *child = list ? list->children : NULL;
  while (child && child->index != index) child = child->sibling;
  return child ? child : list;
}

typedef struct {
  char text[380];
} path;

static void spell(const qoc_place *place, path *out) {
  if (!place->parent) return;
  spell(place->parent, out);
  size_t used = strlen(out->text), room = sizeof out->text - used;
  if (place->key)
    snprintf(out->text + used, room, "%s%.60s", used ? "." : "", place->key);
  else
    snprintf(out->text + used, room, "[%d]", place->index);
}

bool qoc_locate_key(const qoc_place *place, ad_error *error) {
  path p = {""};
  spell(place, &p);
  if (place->parent && place->line > 0)
    ad_blame(error, "%s (line %d)", p.text, place->line);
  else if (place->parent)
    ad_blame(error, "%s", p.text);
  return false;
}

bool qoc_locate(const qoc_place *place, ad_error *error) {
  if (!place) return false;
  qoc_locate_key(place, error);
  while (place->parent) place = place->parent;
  return place->key && ad_blame(error, "%s", place->key);
}

bool qoc_refuse(const qoc_place *place, ad_error *error, const char *format, ...) {
  if (!error || error->status) return false;
  error->status = AD_INVALID;
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(error->message, sizeof error->message, format, arguments);
  va_end(arguments);
  return qoc_locate(place, error);
}

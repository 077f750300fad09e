#include "qoc/files/warnings.h"
#include "qoc/files/text.h"
#include <stdlib.h>
#include <string.h>

void qoc_warn(qoc_warnings *w, ad_error *error, const char *format, ...) {
  qoc_buffer text = {0};
  va_list arguments;
  va_start(arguments, format);
  qoc_vprint(&text, format, arguments);
  va_end(arguments);
  char *message = qoc_take(&text, error);
  bool is_new = message != NULL;
  for (int64_t i = 0; is_new && i < w->count; i++) is_new = strcmp(w->items[i], message) != 0;
  if (is_new && ad_reserve(&w->items, &w->capacity, w->count + 1, sizeof message, error))
    w->items[w->count++] = message;
  else
    free(message);
}

void qoc_free_warnings(qoc_warnings *w) {
  for (int64_t i = 0; i < w->count; i++) free(w->items[i]);
  free(w->items);
  *w = (qoc_warnings){0};
}

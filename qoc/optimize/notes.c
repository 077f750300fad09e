#include "qoc/optimize/notes.h"
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void qoc_note(qoc_notes *notes, const char *format, ...) {
  size_t used = strlen(notes->text);
  if (used + 3 > sizeof notes->text) return;
  if (used) used += (size_t)snprintf(notes->text + used, 3, "; ");
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(notes->text + used, sizeof notes->text - used, format, arguments);
  va_end(arguments);
}

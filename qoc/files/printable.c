#include "qoc/files/printable.h"
#include <string.h>

void qoc_print_visibly(qoc_buffer *out, const char *text, const char *kept) {
  while (*text) {
    unsigned code;
    int length = strchr(kept, *text) ? 0 : qoc_control_character(text, &code);
    if (length)
      qoc_print(out, "\\u%04x", code);
    else
      qoc_append(out, text, 1);
    text += AD_MAX(length, 1);
  }
}

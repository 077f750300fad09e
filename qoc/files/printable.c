#include "qoc/files/printable.h"
#include <string.h>

int qoc_control_character(const char *text, unsigned *code) {
  const unsigned char *c = (const unsigned char *)text;
  *code = c[0];
  if (c[0] < 0x80) return c[0] < ' ' || c[0] == 0x7f;
  if ((c[1] & 0xc0) != 0x80) return 0;
  *code = c[1];
  if (c[0] == 0xc2) return c[1] < 0xa0 ? 2 : 0;
  if (c[0] != 0xe2 || (c[2] & 0xc0) != 0x80) return 0;
  *code = 0x2000U | (c[1] & 0x3fU) << 6 | (c[2] & 0x3fU);
  return (*code >= 0x2028 && *code <= 0x202e) || (*code >= 0x2066 && *code <= 0x2069) ? 3 : 0;
}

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

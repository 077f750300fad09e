/* Users' text where it must not act: on a terminal, or in a line of a file. */
#ifndef QOC_PRINTABLE_H
#define QOC_PRINTABLE_H

#include "qoc/files/text.h"

/* The length of the UTF-8 character at `text` if it is a control character, ends a line or turns
 * the direction of writing; else 0. `code` then receives its number. */
static inline int qoc_control_character(const char *text, unsigned *code) {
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

/* Adds the text with each of those as \uXXXX, except for the characters in `kept`. */
void qoc_print_visibly(qoc_buffer *out, const char *text, const char *kept);

#endif

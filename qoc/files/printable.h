/* Users' text where it must not act: on a terminal, or in a line of a file. */
#ifndef QOC_PRINTABLE_H
#define QOC_PRINTABLE_H

#include "qoc/files/text.h"

/* The length of the UTF-8 character at `text` if it is a control character, ends a line or turns
 * the direction of writing; else 0. `code` then receives its number. */
int qoc_control_character(const char *text, unsigned *code);
/* Adds the text with each of those as \uXXXX, except for the characters in `kept`. */
void qoc_print_visibly(qoc_buffer *out, const char *text, const char *kept);

#endif

/* The smallest parts of JSON, also as Python, JavaScript and word processors spell them. */
#ifndef QOC_JSON_SCAN_H
#define QOC_JSON_SCAN_H

#include "qoc/files/text.h"

typedef struct {
  const char *text, *at;
  int line;
  int unclosed_line; /* where the first string began that runs over a line's end; or 0 */
  qoc_buffer string; /* the last one read; for free() */
  ad_error *error;
} qoc_json_scanner;

/* "line 2, column 5: CAUSE at "...": FIX", about the text at the cursor. `fix` may be NULL. */
bool qoc_json_refuse(const qoc_json_scanner *s, const char *cause, const char *fix);

/* Steps over white space and comments. */
bool qoc_json_skip(qoc_json_scanner *s);
bool qoc_json_at_string(const qoc_json_scanner *s);
bool qoc_json_scan_string(qoc_json_scanner *s);
/* The length of the word without quotes that is at the cursor, or 0. */
size_t qoc_json_word_length(const qoc_json_scanner *s);
/* Steps over the word, in any case, if it is at the cursor. */
bool qoc_json_accept_word(qoc_json_scanner *s, const char *word);
/* Steps over a sign, if there is one, and gives 1 or -1. */
double qoc_json_scan_sign(qoc_json_scanner *s);
/* Steps over a number without a sign, if there is one. */
bool qoc_json_scan_digits(qoc_json_scanner *s, double *value);

#endif

/* Bytes and text in memory, and numbers that read and print alike in every locale. */
#ifndef QOC_TEXT_H
#define QOC_TEXT_H

#include "ad/support.h"
#include <locale.h>
#include <stdarg.h>

/* Grows as needed and stays NUL-terminated. After a failure, writes are dropped. */
typedef struct {
  char *data;
  int64_t size, capacity;
  bool failed;
} qoc_buffer;

void qoc_append(qoc_buffer *buffer, const void *bytes, size_t size);
void qoc_vprint(qoc_buffer *buffer, const char *format, va_list arguments) AD_PRINTF(2, 0);
void qoc_print(qoc_buffer *buffer, const char *format, ...) AD_PRINTF(2, 3);
/* With the fewest digits, from 15 up, that read back as the same double. */
void qoc_print_number(qoc_buffer *buffer, double value);
/* The text, for free(); NULL with `error` set if the buffer has failed. */
char *qoc_take(qoc_buffer *buffer, ad_error *error);
char *qoc_format(ad_error *error, const char *format, ...) AD_PRINTF(2, 3);

/* To go between a number and its unit. */
static inline const char *qoc_gap_before(const char *unit) { return *unit ? " " : ""; }

/* Unlike those of the C library, these do not depend on the locale. */
static inline bool qoc_is_digit(char c) { return c >= '0' && c <= '9'; }
static inline char qoc_lower(char c) { return (char)(c >= 'A' && c <= 'Z' ? c + 'a' - 'A' : c); }
static inline bool qoc_is_letter(char c) { return qoc_lower(c) >= 'a' && qoc_lower(c) <= 'z'; }

/* Switches this thread to the C locale, and returns what to give back to uselocale. */
locale_t qoc_plain_locale(void);
/* Reads a decimal number without a sign. Returns its length, or 0 if there is none. */
size_t qoc_scan_number(const char *text, double *value);

/* The whole number that `value` misses only by round-off, as 0.3 / 0.1 misses 3; or else `value`.
 */
double qoc_nearly_whole(double value);

/* UTF-8 for free(), from UTF-8, UTF-16 or UTF-32, without a byte-order mark, and with Unicode
 * minus signs and no-break spaces made plain. */
char *qoc_decode(const char *bytes, size_t size, ad_error *error);
/* Its last step, in place. */
void qoc_make_plain(char *text);
/* Whether these first bytes of a file hold a character that is zero, as no text does. */
bool qoc_is_binary(const char *bytes, size_t size);
/* The first byte that is not valid UTF-8, or NULL. */
const char *qoc_invalid_utf8(const char *text);
bool qoc_ends_with(const char *text, const char *ending);

#endif

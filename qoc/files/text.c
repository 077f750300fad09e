#include "qoc/files/text.h"
#include <ctype.h>
#include <iconv.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool make_room(qoc_buffer *b, size_t size) {
  b->failed =
      b->failed || !ad_reserve(&b->data, &b->capacity, b->size + (int64_t)size + 1, 1, NULL);
  return !b->failed;
}

void qoc_append(qoc_buffer *b, const void *bytes, size_t size) {
  if (!make_room(b, size)) return;
  if (size) memcpy(b->data + b->size, bytes, size);
  b->size += (int64_t)size;
  b->data[b->size] = 0;
}

/* The C library hands out one constant object for "C", so there is nothing to free. */
locale_t qoc_plain_locale(void) { return uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0)); }

void qoc_vprint(qoc_buffer *b, const char *format, va_list arguments) {
  locale_t previous = qoc_plain_locale();
  va_list again;
  va_copy(again, arguments);
  char text[128];
  int size = vsnprintf(text, sizeof text, format, arguments);
  if (size >= 0 && (size_t)size < sizeof text)
    qoc_append(b, text, (size_t)size);
  else if (size >= 0 && make_room(b, (size_t)size))
    b->size += vsnprintf(b->data + b->size, (size_t)size + 1, format, again);
  va_end(again);
  uselocale(previous);
}

void qoc_print(qoc_buffer *b, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  qoc_vprint(b, format, arguments);
  va_end(arguments);
}

/* Most numbers that people type have at most six decimals. These need no search for their digits.
 */
static bool print_short(qoc_buffer *b, double value) {
  double size = fabs(value), millionths = rint(size * 1e6);
  if (!(size >= 1e-4 && size < 1e9) || millionths / 1e6 != size) return false;
  char text[24], *end = text + sizeof text, *at = end;
  int64_t digits = (int64_t)millionths;
  int decimals = 6;
  for (; decimals && digits % 10 == 0; decimals--) digits /= 10;
  for (int place = 0; digits || place <= decimals; place++, digits /= 10) {
    if (place && place == decimals) *--at = '.';
    *--at = (char)('0' + digits % 10);
  }
  if (value < 0) *--at = '-';
  qoc_append(b, at, (size_t)(end - at));
  return true;
}

void qoc_print_number(qoc_buffer *b, double value) {
  if (print_short(b, value)) return;
  locale_t previous = qoc_plain_locale();
  char text[32];
  for (int digits = 15; digits <= 17; digits++) {
    snprintf(text, sizeof text, "%.*g", digits, value);
    if (strtod(text, NULL) == value) break;
  }
  uselocale(previous);
  qoc_append(b, text, strlen(text));
}

char *qoc_take(qoc_buffer *b, ad_error *error) {
  qoc_append(b, "", 0);
  char *text = b->data;
  if (b->failed) {
    free(text);
    text = NULL;
    ad_out_of_memory(error, (double)b->size);
  }
  *b = (qoc_buffer){0};
  return text;
}

char *qoc_format(ad_error *error, const char *format, ...) {
  qoc_buffer b = {0};
  va_list arguments;
  va_start(arguments, format);
  qoc_vprint(&b, format, arguments);
  va_end(arguments);
  return qoc_take(&b, error);
}

size_t qoc_scan_number(const char *text, double *value) {
  bool decimal = isdigit((unsigned char)text[text[0] == '.']);
  if (!decimal || !strncasecmp(text, "0x", 2)) return 0;
  char *end;
  locale_t previous = qoc_plain_locale();
  *value = strtod(text, &end);
  uselocale(previous);
  return (size_t)(end - text);
}

double qoc_nearly_whole(double value) {
  double whole = rint(value) + 0.0, missed = fabs(value - whole); /* which is never -0 */
  return missed > 0 && missed <= fmin(1e-12 * fmax(1, fabs(whole)), 1e-6) ? whole : value;
}

/* Text starts with a byte-order mark or an ASCII character, so its zeros show the encoding. */
static const char *wide_encoding(const unsigned char *b, size_t size) {
  if (size >= 4 && !b[2] && !b[3] && (!b[1] || b[1] == 0xfe)) return "UTF-32LE";
  if (size >= 4 && !b[0] && !b[1]) return "UTF-32BE";
  if (size >= 2 && (!b[1] || (b[0] == 0xff && b[1] == 0xfe))) return "UTF-16LE";
  if (size >= 2 && (!b[0] || (b[0] == 0xfe && b[1] == 0xff))) return "UTF-16BE";
  return NULL;
}

static bool convert(const char *encoding, const char *bytes, size_t size, char *out,
                    size_t *written) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if ((intptr_t)converter == -1) return false;
  size_t room = 2 * size, status = iconv(converter, (char **)&bytes, &size, &(char *){out}, &room);
  *written = 2 * *written - room;
  iconv_close(converter);
  return status != (size_t)-1;
}

void qoc_make_plain(char *text) {
  static const struct {
    const char *from, *to;
  } marks[] = {{"\xef\xbb\xbf", ""},  {"\xe2\x88\x92", "-"}, {"\xc2\xa0", " "},
               {"\xe2\x80\xaf", " "}, {"\r\n", "\n"},        {"\r", "\n"}};
  char *to = text;
  for (const char *from = text; *from;) {
    int mark = *from == '\r' || (unsigned char)*from >= 0x80 ? 0 : AD_COUNT(marks);
    while (mark < AD_COUNT(marks) && strncmp(from, marks[mark].from, strlen(marks[mark].from)) != 0)
      mark++;
    if (mark == AD_COUNT(marks))
      *to++ = *from++;
    else {
      if (*marks[mark].to) *to++ = *marks[mark].to;
      from += strlen(marks[mark].from);
    }
  }
  *to = 0;
}

char *qoc_decode(const char *bytes, size_t size, ad_error *error) {
  const char *encoding = wide_encoding((const unsigned char *)bytes, size);
  char *text = AD_NEW(char, (int64_t)((encoding ? 2 : 1) * size + 1), error);
  if (!text) return NULL;
  size_t length = size;
  if (!encoding) memcpy(text, bytes, size);
  if (encoding && !convert(encoding, bytes, size, text, &length))
    ad_fail(error, AD_INVALID, "looks like %s but is not valid text", encoding);
  else if (strlen(text) != length)
    ad_fail(error, AD_INVALID, "is not text: byte %zu is zero", strlen(text));
  else {
    qoc_make_plain(text);
    return text;
  }
  free(text);
  return NULL;
}

bool qoc_is_binary(const char *bytes, size_t size) {
  const char *encoding = wide_encoding((const unsigned char *)bytes, size);
  size_t width = !encoding ? 1 : strstr(encoding, "16") ? 2 : 4;
  for (size_t i = 0; i + width <= size; i += width)
    if (!memcmp(bytes + i, "\0\0\0", width)) return true;
  return false;
}

const char *qoc_invalid_utf8(const char *text) {
  for (const unsigned char *c = (const unsigned char *)text; *c;) {
    int more = *c < 0x80 ? 0 : *c < 0xc2 ? -1 : *c < 0xe0 ? 1 : *c < 0xf0 ? 2 : *c < 0xf5 ? 3 : -1;
    for (int i = 1; i <= more; i++)
      if ((c[i] & 0xc0) != 0x80) return (const char *)c;
    if (more < 0) return (const char *)c;
    c += more + 1;
  }
  return NULL;
}

bool qoc_ends_with(const char *text, const char *ending) {
  return strlen(text) >= strlen(ending) &&
         !strcasecmp(text + strlen(text) - strlen(ending), ending);
}

#include "qoc/files/json_scan.h"
#include <stdlib.h>
#include <string.h>

enum { SHOWN = 20, LONGEST_NUMBER = 64 };

static bool is_digit(char c) { return c >= '0' && c <= '9'; }
static bool starts_a_character(char c) { return (c & 0xc0) != 0x80; }

bool qoc_json_refuse(const qoc_json_scanner *s, const char *cause, const char *fix) {
  int line = 1, column = 1, shown = 0;
  for (const char *c = s->text; c < s->at; c++) {
    line += *c == '\n';
    column = *c == '\n' ? 1 : column + starts_a_character(*c);
  }
  while (shown < SHOWN && s->at[shown] >= ' ' && s->at[shown] <= '~') shown++;
  return ad_fail(s->error, AD_INVALID, "line %d, column %d: %s at \"%.*s\"%s%s%s", line, column,
                 cause, shown, s->at, *s->at ? "" : ", the end of the text", fix ? ": " : "",
                 fix ? fix : "");
}

/* The length of the first of the marks that the text begins with, or 0. */
static size_t mark_length(const char *text, const char *const *marks) {
  for (; *marks; marks++)
    if (*text == **marks && !strncmp(text, *marks, strlen(*marks))) return strlen(*marks);
  return 0;
}
#define MARK_LENGTH(text, ...) mark_length(text, (const char *const[]){__VA_ARGS__, NULL})

static bool skip_block_comment(qoc_json_scanner *s) {
  const char *end = s->at + 2;
  for (; *end && !(end[0] == '*' && end[1] == '/'); end++) s->line += *end == '\n';
  if (!*end) return qoc_json_refuse(s, "a comment that does not end", "close it with */");
  s->at = end + 2;
  return true;
}

/* Markdown's ```json and ``` count as comments. */
bool qoc_json_skip(qoc_json_scanner *s) {
  while (*s->at && *s->at != ',' && !is_digit(*s->at)) {
    size_t space = (unsigned char)*s->at <= ' ' ? 1 : MARK_LENGTH(s->at, "\ufeff", "\u00a0");
    s->line += *s->at == '\n';
    if (space)
      s->at += space;
    else if (MARK_LENGTH(s->at, "//", "#", "```"))
      s->at += strcspn(s->at, "\n\r");
    else if (!MARK_LENGTH(s->at, "/*"))
      break;
    else if (!skip_block_comment(s))
      return false;
  }
  return true;
}

/* Any quote of a family closes a string that one of them opened, but a plain quote only its like.
 */
static const char *const *closing_quotes(const char *text) {
  static const char *const families[][5] = {
      {"\""}, {"'"}, {"\u201c", "\u201d", "\u201e", "\""}, {"\u2018", "\u2019", "'"}};
  for (int i = 0; i < AD_COUNT(families); i++)
    if (mark_length(text, families[i])) return families[i];
  return NULL;
}

bool qoc_json_at_string(const qoc_json_scanner *s) { return closing_quotes(s->at) != NULL; }

/* The value of \uXXXX, or 0. */
static long code_unit(const char *text) {
  char digits[5] = "";
  if (text[0] == '\\' && text[1] == 'u') memcpy(digits, text + 2, strnlen(text + 2, 4));
  return strspn(digits, "0123456789abcdefABCDEF") == 4 ? strtol(digits, NULL, 16) : 0;
}

static void append_utf8(qoc_buffer *out, long code) {
  static const unsigned char leads[] = {0, 0xc0, 0xe0, 0xf0};
  int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  unsigned char bytes[4] = {(unsigned char)(leads[more] | code >> 6 * more)};
  for (int i = 1; i <= more; i++) bytes[i] = (unsigned char)(0x80 | (code >> 6 * (more - i) & 63));
  qoc_append(out, bytes, (size_t)more + 1);
}

static bool scan_escape(qoc_json_scanner *s) {
  static const char letters[] = "\"'\\/bfnrt", meanings[] = "\"'\\/\b\f\n\r\t";
  const char *letter = s->at[1] ? strchr(letters, s->at[1]) : NULL;
  long code = letter ? meanings[letter - letters] : code_unit(s->at);
  bool is_pair = code >> 10 == 0xd800 >> 10 && code_unit(s->at + 6) >> 10 == 0xdc00 >> 10;
  if (is_pair) code = 0x10000 + ((code & 1023) << 10) + (code_unit(s->at + 6) & 1023);
  if (!strncmp(s->at, "\\u0000", 6))
    return qoc_json_refuse(s, "a null character", "text cannot hold one");
  if (!code || (code >= 0xd800 && code < 0xe000))
    return qoc_json_refuse(s, "an invalid escape", "write a backslash as \\\\, or / in a path");
  append_utf8(&s->string, code);
  s->at += letter ? 2 : is_pair ? 12 : 6;
  return true;
}

static bool scan_character(qoc_json_scanner *s) {
  char bytes[5] = {*s->at};
  size_t length = 1;
  for (; length < 4 && !starts_a_character(s->at[length]); length++) bytes[length] = s->at[length];
  if (qoc_invalid_utf8(bytes))
    return qoc_json_refuse(s, "a byte that is not UTF-8 (save the file as UTF-8)", NULL);
  if (*s->at == '\n' && !s->unclosed_line) s->unclosed_line = s->line;
  s->line += *s->at == '\n';
  qoc_append(&s->string, bytes, length);
  s->at += length;
  return true;
}

bool qoc_json_scan_string(qoc_json_scanner *s) {
  const char *start = s->at, *const *quotes = closing_quotes(start);
  s->string.size = 0;
  qoc_append(&s->string, "", 0);
  s->at += mark_length(start, quotes);
  while (*s->at && !mark_length(s->at, quotes))
    if (!(*s->at == '\\' ? scan_escape(s) : scan_character(s))) return false;
  if (!*s->at) {
    s->at = start;
    return qoc_json_refuse(s, "text that does not end", "close its quotes");
  }
  s->at += mark_length(s->at, quotes);
  return !s->string.failed || ad_out_of_memory(s->error, (double)s->string.size);
}

static bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || c == '$';
}

size_t qoc_json_word_length(const qoc_json_scanner *s) {
  size_t length = 0;
  while (is_letter(s->at[length]) || (length && is_digit(s->at[length]))) length++;
  return length;
}

bool qoc_json_accept_word(qoc_json_scanner *s, const char *word) {
  size_t length = qoc_json_word_length(s);
  if (length != strlen(word)) return false;
  for (size_t i = 0; i < length; i++)
    if ((s->at[i] | ' ') != word[i]) return false;
  s->at += length;
  return true;
}

double qoc_json_scan_sign(qoc_json_scanner *s) {
  size_t minus = MARK_LENGTH(s->at, "-", "\u2212", "\u2013");
  s->at += minus ? minus : *s->at == '+';
  return minus ? -1 : 1;
}

/* Such as 1_000. Returns its length. */
static size_t scan_grouped(const char *text, double *value) {
  char plain[LONGEST_NUMBER] = "";
  size_t length = 0, kept = 0;
  for (; kept < sizeof plain - 1 && text[length]; length++)
    if (is_digit(text[length]) || strchr(".eE+-", text[length]))
      plain[kept++] = text[length];
    else if (!(text[length] == '_' && is_digit(text[length - 1]) && is_digit(text[length + 1])))
      break;
  return qoc_scan_number(plain, value) == kept ? length : 0;
}

bool qoc_json_scan_digits(qoc_json_scanner *s, double *value) {
  size_t length = qoc_scan_number(s->at, value);
  if (length && s->at[length] == '_') length = scan_grouped(s->at, value);
  s->at += length;
  return length != 0;
}

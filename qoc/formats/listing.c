#include "qoc/formats/listing.h"
#include "qoc/files/text.h"
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MOST_QUOTED = 60 };

/* DOS ends a file with ^Z. */
static bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\x1a'; }

static void trim(qoc_cursor *line) {
  while (line->at < line->end && is_blank(*line->at)) line->at++;
  while (line->at < line->end && is_blank(line->end[-1])) line->end--;
}

bool qoc_advance(qoc_cursor *line) {
  while (*line->next) {
    line->at = line->next;
    line->end = line->at + strcspn(line->at, "\n");
    line->next = line->end + (*line->end == '\n');
    line->number++;
    trim(line);
    if (!qoc_is_spent(line)) return true;
  }
  return false;
}

static bool matches(const char *at, const char *end, const char *words) {
  for (; *words; words++, at++)
    if (at == end || qoc_lower(*at) != qoc_lower(*words)) return false;
  return true;
}

bool qoc_take_words(qoc_cursor *line, const char *words) {
  if (!matches(line->at, line->end, words)) return false;
  line->at += strlen(words);
  trim(line);
  return true;
}

static const char *find(const qoc_cursor *line, const char *words) {
  const char *at = line->at;
  while (at < line->end && !matches(at, line->end, words)) at++;
  return at;
}

bool qoc_pass_words(qoc_cursor *line, const char *words) {
  const char *at = find(line, words);
  if (at == line->end) return false;
  line->at = at;
  return qoc_take_words(line, words);
}

qoc_cursor qoc_cut_at(qoc_cursor *line, const char *words) {
  qoc_cursor rest = *line;
  rest.at = line->end = find(line, words);
  trim(line);
  qoc_take_words(&rest, words);
  return rest;
}

bool qoc_take_number(qoc_cursor *line, bool delimited, double *value) {
  if (qoc_is_spent(line)) return false;
  const char *digits = line->at + (*line->at == '-' || *line->at == '+');
  const char *after = digits + qoc_scan_number(digits, value);
  if (after == digits || after > line->end || !isfinite(*value) ||
      (delimited && after < line->end && !is_blank(*after) && *after != ',' && *after != ';'))
    return false;
  if (*line->at == '-') *value = -*value;
  line->at = after;
  trim(line);
  return true;
}

int qoc_numbers_of(qoc_cursor line, double *values, int room) {
  int count = 0;
  while (count < room && qoc_take_number(&line, true, &values[count])) {
    count++;
    qoc_take_words(&line, ",");
  }
  return qoc_is_spent(&line) ? count : -1;
}

int qoc_quoted_length(const qoc_cursor *line) {
  int length = (int)AD_MIN(line->end - line->at, MOST_QUOTED);
  while (length > 0 && (line->at[length] & 0xc0) == 0x80) length--; /* within a character */
  return length;
}

bool qoc_refuse_line(const qoc_cursor *line, ad_error *error, const char *format, ...) {
  if (error->status) return false;
  error->status = AD_INVALID;
  va_list arguments;
  va_start(arguments, format);
  locale_t previous = qoc_plain_locale();
  vsnprintf(error->message, sizeof error->message, format, arguments);
  uselocale(previous);
  va_end(arguments);
  return ad_blame(error, "line %lld", (long long)line->number);
}

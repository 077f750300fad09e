#include "qoc/files/json_strict.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { SHOWN = 20, MAX_DEPTH = 33, LONGEST_NUMBER = 63 /* that cJSON takes */ };
typedef enum { NOTHING, OPENING, COMMA, COLON, KEY, NUMBER, OTHER_VALUE } token;

typedef struct {
  const char *text, *at;
  qoc_buffer *out;
  ad_error *error;
  int depth;
  uint64_t objects; /* a bit for each open bracket, the innermost lowest */
  token last;
  const char *last_end; /* in the text */
  int64_t comma;        /* the place in `out` of the last token, if it is a comma after a value */
  const char *unclosed; /* the first line's end that a string ran over */
} rewriter;

static bool starts_a_character(char c) { return (c & 0xc0) != 0x80; }
static void put(rewriter *r, const char *text) { qoc_append(r->out, text, strlen(text)); }

static void copy(rewriter *r, size_t length) {
  qoc_append(r->out, r->at, length);
  r->at += length;
}

static int line_at(const rewriter *r, const char *at) {
  int line = 1;
  for (const char *c = r->text; c < at; c++) line += *c == '\n';
  return line;
}

static bool refuse(const rewriter *r, const char *cause, const char *fix) {
  int column = 1, shown = 0;
  for (const char *c = r->at; c > r->text && c[-1] != '\n'; c--)
    column += starts_a_character(c[-1]);
  while (shown < SHOWN && r->at[shown] >= ' ' && r->at[shown] <= '~') shown++;
  return ad_fail(r->error, AD_INVALID, "line %d, column %d: %s at \"%.*s\"%s%s%s",
                 line_at(r, r->at), column, cause, shown, r->at,
                 *r->at ? "" : ", the end of the text", fix ? ": " : "", fix ? fix : "");
}

/* The length of the first of the marks that the text begins with, or 0. */
static size_t mark_length(const char *text, const char *const *marks) {
  for (; *marks; marks++)
    if (*text == **marks && !strncmp(text, *marks, strlen(*marks))) return strlen(*marks);
  return 0;
}
#define MARK_LENGTH(text, ...) mark_length(text, (const char *const[]){__VA_ARGS__, NULL})

/* White space and comments leave only their line ends. Markdown's fences count as comments. */
static bool skip(rewriter *r) {
  for (const char *end;;) {
    end = r->at + (*r->at > 0 && *r->at <= ' ' ? 1 : MARK_LENGTH(r->at, "\ufeff", "\u00a0"));
    /* In 16//2 it is Python's division. */
    if (r->last == NUMBER && r->at == r->last_end && MARK_LENGTH(r->at, "//") &&
        qoc_is_digit(r->at[2]))
      return true;
    if (MARK_LENGTH(r->at, "//", "#", "```")) end += strcspn(end, "\n\r");
    if (MARK_LENGTH(r->at, "/*")) {
      for (end += 2; *end && !MARK_LENGTH(end, "*/");) end++;
      if (!*end) return refuse(r, "a comment that does not end", "close it with */");
      end += 2;
    }
    if (end == r->at) return true;
    for (; r->at < end; r->at++)
      if (*r->at == '\n') put(r, "\n");
  }
}

/* Any quote of a family closes a string that one of them opened; a plain one, only its like. */
static const char *const *closing_quotes(const char *text) {
  static const char *const families[][5] = {
      {"\""}, {"'"}, {"\u201c", "\u201d", "\u201e", "\""}, {"\u2018", "\u2019", "'"}};
  for (int i = 0; i < AD_COUNT(families); i++)
    if (mark_length(text, families[i])) return families[i];
  return NULL;
}

/* cJSON would end the text at a \u that is zero or is not hexadecimal. */
static bool rewrite_escape(rewriter *r) {
  char digits[5] = "";
  if (r->at[1] == 'u') memcpy(digits, r->at + 2, strnlen(r->at + 2, 4));
  if (!strcmp(digits, "0000")) {
    put(r, "\ufffd");
    r->at += 6;
    return true;
  }
  if (strspn(digits, "0123456789abcdefABCDEF") != 4 &&
      !(r->at[1] && strchr("\"'\\/bfnrt", r->at[1])))
    return refuse(r, "an invalid escape", "write a backslash as \\\\, or / in a path");
  bool is_apostrophe = r->at[1] == '\'';
  r->at += is_apostrophe;
  copy(r, 2 - is_apostrophe);
  return true;
}

static bool rewrite_character(rewriter *r) {
  char bytes[5] = {*r->at};
  size_t length = 1;
  for (; length < 4 && !starts_a_character(r->at[length]); length++) bytes[length] = r->at[length];
  if (qoc_invalid_utf8(bytes))
    return refuse(r, "a byte that is not UTF-8 (save the file as UTF-8)", NULL);
  if (*r->at == '\n' && !r->unclosed) r->unclosed = r->at;
  if (*r->at == '"') put(r, "\\");
  copy(r, length);
  return true;
}

static bool rewrite_string(rewriter *r) {
  const char *start = r->at, *const *quotes = closing_quotes(start);
  put(r, "\"");
  for (r->at += mark_length(start, quotes); *r->at && !mark_length(r->at, quotes);)
    if (!(*r->at == '\\' ? rewrite_escape(r) : rewrite_character(r))) return false;
  if (!*r->at) {
    r->at = start;
    return refuse(r, "text that does not end", "close its quotes");
  }
  r->at += mark_length(r->at, quotes);
  put(r, "\"");
  return true;
}

static bool is_letter(char c) { return qoc_is_letter(c) || c == '_' || c == '$'; }

static size_t word_length(const char *at) {
  size_t length = 0;
  while (is_letter(at[length]) || (length && qoc_is_digit(at[length]))) length++;
  return length;
}

static bool rewrite_word(rewriter *r) {
  static const char *const words[][2] = {
      {"true", "true"}, {"false", "false"},    {"null", "null"}, {"none", "null"},
      {"inf", "1e999"}, {"infinity", "1e999"}, {"nan", NULL}};
  size_t length = word_length(r->at);
  for (int i = 0; i < AD_COUNT(words); i++) {
    if (length != strlen(words[i][0]) || strncasecmp(r->at, words[i][0], length) != 0) continue;
    if (!words[i][1]) return refuse(r, "a number that is not finite", NULL);
    put(r, words[i][1]);
    r->at += length;
    return true;
  }
  return false;
}

/* As in 1_000. */
static void copy_digits(rewriter *r) {
  while (qoc_is_digit(*r->at)) {
    copy(r, strspn(r->at, "0123456789"));
    r->at += *r->at == '_' && qoc_is_digit(r->at[1]);
  }
}

static bool rewrite_number(rewriter *r) {
  int64_t start = r->out->size;
  size_t minus = MARK_LENGTH(r->at, "-", "\u2212", "\u2013");
  r->at += minus ? minus : *r->at == '+';
  if (minus) put(r, "-");
  if (!qoc_is_digit(r->at[*r->at == '.'])) return rewrite_word(r);
  if (*r->at == '.') put(r, "0");
  copy_digits(r);
  copy(r, *r->at == '.');
  copy_digits(r);
  size_t mark = (*r->at | ' ') != 'e' ? 0 : 1 + (r->at[1] == '+' || r->at[1] == '-');
  if (qoc_is_digit(r->at[mark])) copy(r, mark);
  copy_digits(r);
  return r->out->size - start <= LONGEST_NUMBER || refuse(r, "a number of too many digits", NULL);
}

static bool is_in_object(const rewriter *r) { return r->objects & 1; }

static bool expects_key(const rewriter *r) {
  return is_in_object(r) && (r->last == OPENING || r->last == COMMA);
}

static token rewrite_mark(rewriter *r) {
  char mark = *r->at++;
  if (strchr("{[(", mark)) {
    put(r, mark == '{' ? "{" : "[");
    r->objects = r->objects << 1 | (mark == '{');
    return ++r->depth <= MAX_DEPTH
               ? OPENING
               : (token)ad_fail(r->error, AD_INVALID,
                                "line %d: nesting is deeper than the limit of %d",
                                line_at(r, r->at), MAX_DEPTH - 1);
  }
  if (strchr("}])", mark)) {
    if (r->last == COMMA && r->comma && !r->out->failed) r->out->data[r->comma] = ' ';
    put(r, mark == '}' ? "}" : "]");
    r->objects >>= 1;
    r->depth--;
    return OTHER_VALUE;
  }
  if (mark == ',' && is_in_object(r) && r->last == NUMBER && qoc_is_digit(*r->at)) return NOTHING;
  r->comma = r->last >= NUMBER ? r->out->size : 0;
  put(r, mark == ',' ? "," : ":");
  return mark == ',' ? COMMA : COLON;
}

static token rewrite_token(rewriter *r) {
  if (strchr("{[(}]),:", *r->at)) return rewrite_mark(r);
  if (closing_quotes(r->at))
    return !rewrite_string(r) ? NOTHING : expects_key(r) ? KEY : OTHER_VALUE;
  if (!word_length(r->at)) return rewrite_number(r) ? NUMBER : NOTHING;
  if (!expects_key(r)) return rewrite_word(r) ? OTHER_VALUE : NOTHING;
  put(r, "\"");
  copy(r, word_length(r->at));
  put(r, "\"");
  return KEY;
}

/* Stops before the token that gives the byte `offset`, or that cannot be rewritten. Returns whether
 * it got to the end. */
static bool rewrite(rewriter *r, int64_t offset) {
  while (skip(r)) {
    if (!*r->at) return true;
    const rewriter before = *r;
    int64_t size = r->out->size;
    r->last = rewrite_token(r);
    r->last_end = r->at;
    put(r, " ");
    if (r->last && r->out->size <= offset) continue;
    *r = before;
    r->out->size = size;
    break;
  }
  return false;
}

qoc_buffer qoc_json_strict(const char *text) {
  qoc_buffer out = {0};
  rewriter r = {text, text, &out, &(ad_error){0}};
  locale_t previous = qoc_plain_locale();
  put(&r, rewrite(&r, INT64_MAX) ? "" : "?");
  uselocale(previous);
  return out;
}

static const char *advice_after_number(const rewriter *r) {
  const char *at = r->at;
  if (r->last != NUMBER || !*at) return NULL;
  if (strchr(",'.", *at))
    return "write a number with a decimal point, and without separators of thousands";
  if (strchr("ijJ", *at) && word_length(at) == 1)
    return "a complex number goes in an expression in quotes, or in a matrix's \"re\" and \"im\"";
  if (strchr(is_in_object(r) ? "*/^+-" : "*/^", *at))
    return "work the number out, or put an expression in quotes";
  bool is_unit = (word_length(at) || *at == '%') && line_at(r, at) == line_at(r, r->last_end);
  return is_unit ? "a number stands alone, in the problem's units" : NULL;
}

static const char *advice(const rewriter *r) {
  const char *at = r->at, *of_number = advice_after_number(r);
  if (of_number) return of_number;
  if (r->last == KEY) return "expected \":\" after the key";
  if (r->last >= NUMBER)
    return !r->depth         ? "the value has ended before this"
           : is_in_object(r) ? "expected \",\" or \"}\""
                             : "expected \",\" or \"]\"";
  if (expects_key(r)) return "expected a key";
  if (!*at && !r->last) return "it is empty, or has only comments";
  if (MARK_LENGTH(at, "np.", "array("))
    return "this is NumPy's notation; write the file with json.dump, and arrays with .tolist()";
  return closing_quotes(at) ? "the text has half of a \\u pair"
         : word_length(at)  ? "text needs quotes"
                            : "expected a value";
}

bool qoc_json_explain(const char *text, int64_t offset, ad_error *error) {
  qoc_buffer out = {0};
  rewriter r = {text, text, &out, error};
  locale_t previous = qoc_plain_locale();
  rewrite(&r, offset);
  uselocale(previous);
  free(out.data);
  if (out.failed) return ad_out_of_memory(error, (double)offset);
  if (!r.unclosed) return refuse(&r, "invalid JSON", advice(&r));
  /* Whatever goes wrong after a missing quote says little about it. */
  char doubt[200];
  snprintf(doubt, sizeof doubt, "%s; or a quote is missing on line %d", advice(&r),
           line_at(&r, r.unclosed));
  return refuse(&r, "invalid JSON", doubt);
}

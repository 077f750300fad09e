#include "qoc/tables/fields.h"
#include <limits.h>
#include <string.h>

#define PUNCTUATION ",;:=()[]{}|"

qoc_slice qoc_span(const char *start, const char *end) {
  return (qoc_slice){start, (int)AD_MIN(end - start, INT_MAX - 1)};
}

qoc_slice qoc_trim(qoc_slice f, const char *set) {
  while (f.length && qoc_is_among(*f.text, set)) f = (qoc_slice){f.text + 1, f.length - 1};
  while (f.length && qoc_is_among(f.text[f.length - 1], set)) f.length--;
  return f;
}

bool qoc_is_word(qoc_slice f, const char *words) {
  if (!f.length) return false;
  for (const char *word = words; (word = strchr(word, qoc_lower(*f.text))) && *word; word++) {
    if (word > words && word[-1] != ' ') continue;
    int same = 0;
    while (same < f.length && word[same] != ' ' && word[same] &&
           qoc_lower(f.text[same]) == word[same])
      same++;
    if (same == f.length && (!word[same] || word[same] == ' ')) return true;
  }
  return false;
}

qoc_quotation qoc_quote(qoc_slice f) {
  qoc_quotation q = {"\""};
  f = qoc_trim(f, " \t");
  int length = AD_MIN(f.length, 60);
  while (length > 0 && length < f.length && (f.text[length] & 0xc0) == 0x80) length--;
  for (int i = 0; i < length; i++)
    q.text[i + 1] = (char)((unsigned char)f.text[i] < ' ' ? ' ' : f.text[i]);
  const char *ending = length < f.length ? "...\"" : "\"";
  memcpy(q.text + length + 1, ending, strlen(ending) + 1);
  return q;
}

/* Such as #N/A and #DIV/0!, which a spreadsheet leaves in place of a number. */
static bool is_error_cell(const char *text) {
  size_t length = 1 + strspn(text + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");
  return !strncmp(text, "#N/A", 4) || (length > 3 && qoc_is_among(text[length], "!?"));
}

static bool is_comment_mark(const char *c) {
  return (*c == '#' && !is_error_cell(c)) || *c == '%' || (c[0] == '/' && c[1] == '/');
}

/* "50 %", "1.#INF" and the names "ch1#2" and "Sample #" have no comment. */
static bool starts_comment(const char *c, bool after_numbers) {
  if (!is_comment_mark(c) || qoc_is_among(c[1], ",;")) return false;
  if (*c == '#') return qoc_is_among(c[-1], " \t,;|") || (after_numbers && c[-1] != '.');
  if (*c == '/' || !after_numbers) return after_numbers;
  return qoc_is_among(c[-1], ",;|") ||
         (qoc_is_among(c[-1], " \t") && qoc_is_letter(c[1 + strspn(c + 1, " ")]));
}

static qoc_slice after_mark(const char *mark, const char *end) {
  while (mark < end && qoc_is_among(*mark, "#%/")) mark++;
  return qoc_span(mark, end);
}

qoc_slice qoc_cut_comment(qoc_slice text, qoc_slice *comment) {
  qoc_slice bare = qoc_trim(text, " \t\"|(,;");
  bool quoted = false, is_row = bare.length && qoc_is_among(*bare.text, "0123456789+-.");
  for (const char *c = text.text, *end = qoc_end(text); c < end; c++) {
    quoted ^= *c == '"';
    if (quoted || c == text.text || !starts_comment(c, is_row)) continue;
    *comment = after_mark(c, end);
    return qoc_span(text.text, c);
  }
  return text;
}

static bool is_ornament(qoc_slice cells) {
  qoc_slice bare = qoc_trim(cells, " \t,;|\"\x1a");
  if (bare.length < 3) return !bare.length;
  if (!strncmp(bare.text, "```", 3)) return true;
  if (qoc_trim(bare, "-=+:| \t").length) return false;
  /* Fewer dashes may stand for missing values. */
  for (int i = 2; i < bare.length; i++)
    if (bare.text[i - 1] == bare.text[i - 2] && qoc_is_among(bare.text[i - 1], "-=") &&
        qoc_is_among(bare.text[i], "-=:"))
      return true;
  return *bare.text == ':' || qoc_end(bare)[-1] == ':';
}

/* gnuplot ends a row with whether the point is inside or outside the plot. */
static bool has_gnuplot_mark(qoc_slice cells) {
  const char *end = qoc_end(cells);
  return cells.length > 3 && (end[-1] == 'i' || end[-1] == 'o') && !strncmp(end - 3, "  ", 2) &&
         qoc_is_digit(end[-4]);
}

bool qoc_next_line(qoc_text_line *line) {
  const char *start = line->next, *end = start + strcspn(start, "\n"),
             *first = start + strspn(start, " \t");
  if (!*start) return false;
  *line = (qoc_text_line){start, end + (*end == '\n'), line->number + 1, {start, 0}, {end, 0}};
  if (is_comment_mark(first))
    line->comment = after_mark(first, end);
  else if (start + strcspn(start, "\n#%/") == end)
    line->cells = qoc_span(start, end);
  else
    line->cells = qoc_cut_comment(qoc_span(start, end), &line->comment);
  if (has_gnuplot_mark(line->cells)) line->cells.length -= 3;
  if (is_ornament(line->cells)) line->cells.length = 0;
  return true;
}

/* The sign in MATLAB's "1 + 2i". */
static bool is_spaced_sign(const char *c, const char *end) {
  if (end - c < 4 || c[0] != ' ' || !qoc_is_among(c[1], "+-") || c[2] != ' ') return false;
  for (c += 3; c < end && qoc_is_among(*c, "0123456789.eE+-");) c++;
  return c < end && qoc_is_among(*c, "ij") && qoc_is_digit(c[-1]);
}

char qoc_guess_separator(qoc_slice row) {
  bool seen[128] = {0}, quoted = false, spaced = false;
  row = qoc_trim(row, " ");
  for (const char *c = row.text, *end = qoc_end(row); c < end; c++) {
    quoted ^= *c == '"';
    if (quoted || (unsigned char)*c >= 128) continue;
    seen[(unsigned char)*c] = true;
    /* Blanks alone between two numbers: any commas are then decimal ones. */
    spaced |= qoc_is_among(*c, " \t") && c > row.text && qoc_is_digit(c[-1]) &&
              qoc_is_among(c[strspn(c, " \t")], "+-.0123456789") && !is_spaced_sign(c, end);
  }
  if (seen[';']) return ';';
  if (seen['|']) return '|';
  if (seen[','] && !spaced) return ',';
  return seen['\t'] ? '\t' : ' ';
}

qoc_splitter qoc_split(qoc_slice text, char separator) {
  qoc_slice bare = qoc_trim(text, " \t");
  if (separator == ' ') text = bare;
  if (separator == '|' && bare.length && *bare.text == '|') /* Markdown's border */
    text = qoc_span(bare.text + 1, qoc_end(bare));
  return (qoc_splitter){text.length ? text.text : NULL, qoc_end(text), separator};
}

static bool separates(char c, char separator) {
  return c == separator || (separator == ' ' && c == '\t');
}

bool qoc_next_field(qoc_splitter *s, qoc_slice *field) {
  if (!s->at) return false;
  const char *c = s->at;
  while (s->separator == ' ' && c < s->end && separates(*c, ' ')) c++;
  for (bool quoted = false; c < s->end; c++) {
    quoted ^= *c == '"';
    if (quoted || !separates(*c, s->separator)) continue;
    if (s->separator != ' ' || !is_spaced_sign(c, s->end)) break;
    c += 2;
  }
  *field = qoc_trim(qoc_span(s->at, c), " \t");
  if (field->length >= 2 && *field->text == '"' && qoc_end(*field)[-1] == '"')
    *field = (qoc_slice){field->text + 1, field->length - 2};
  s->at = c < s->end ? c + 1 : NULL;
  return true;
}

int qoc_count_fields(qoc_slice text, char separator) {
  qoc_splitter s = qoc_split(text, separator);
  qoc_slice field;
  int filled = 0;
  for (int count = 1; qoc_next_field(&s, &field); count++)
    if (field.length) filled = count;
  return filled;
}

bool qoc_next_word(qoc_slice *rest, qoc_word *word) {
  const char *c = rest->text, *end = qoc_end(*rest);
  word->mark = 0;
  for (; c < end && qoc_is_among(*c, " \t\"" PUNCTUATION); c++)
    if (qoc_is_among(*c, PUNCTUATION)) word->mark = *c;
  const char *start = c;
  while (c < end && (qoc_is_letter(*c) || !qoc_is_among(*c, " \t\"" PUNCTUATION))) c++;
  word->text = qoc_span(start, c);
  *rest = qoc_span(c, end);
  return c > start;
}

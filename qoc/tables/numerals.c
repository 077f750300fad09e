#include "qoc/tables/numerals.h"
#include "qoc/files/text.h"
#include <math.h>
#include <string.h>

enum { LONGEST = 128 };

/* A real number as C writes it. */
typedef struct {
  char text[LONGEST];
  bool is_grouped, is_whole;
} plain;

/* The length of a separator between thousands at `c`, or 0. */
static int group_mark(const char *c, const char *end, char decimal) {
  static const char *const wide[] = {"\u2009", "\u2007", "\u2019"};
  if (*c != decimal && qoc_is_among(*c, ".,' ")) return 1;
  for (int i = 0; i < AD_COUNT(wide); i++)
    if (end - c >= 3 && !memcmp(c, wide[i], 3)) return 3;
  return 0;
}

static int copy_digits(const char **from, const char *end, char **to) {
  int count = 0;
  for (; *from < end && qoc_is_digit(**from); count++) *(*to)++ = *(*from)++;
  return count;
}

/* After the `first` digits come groups of three; or, as in India, of two and a last of three. */
static bool copy_groups(const char **from, const char *end, char decimal, int first, char **to) {
  const char *mark = *from;
  int width = group_mark(mark, end, decimal), size = 0, inner = 0;
  if (first < 1 || first > 3 || mark[-first] == '0') return false;
  while (end - *from > width && !memcmp(*from, mark, (size_t)width)) {
    if (size && (size < AD_MAX(2, first) || size > 3 || (inner && size != inner))) return false;
    inner = size;
    *from += width;
    size = copy_digits(from, end, to);
    if (!size) return false;
  }
  return size == 3;
}

/* With full-width characters as their ASCII twins, and a minus sign at the end moved to the front.
 */
static qoc_slice in_ascii(qoc_slice f, char *room) {
  char *start = room + 1, *to = start;
  for (const unsigned char *c = (const unsigned char *)f.text; (const char *)c < qoc_end(f); c++) {
    bool is_wide = qoc_end(f) - (const char *)c >= 3 && c[0] == 0xef && c[1] == 0xbc;
    c += is_wide ? 2 : 0;
    *to++ = (char)(is_wide ? *c - 0x60 : *c);
  }
  if (to > start && to[-1] == '-' && qoc_is_digit(*start)) *--start = *--to;
  return qoc_span(start, to);
}

static bool make_plain(qoc_slice f, char decimal, plain *p) {
  char room[LONGEST], *to = p->text;
  if (f.length >= LONGEST) return false;
  f = in_ascii(f, room);
  const char *c = f.text, *end = qoc_end(f);
  if (c < end && qoc_is_among(*c, "+-")) *to++ = *c++;
  int digits = copy_digits(&c, end, &to);
  p->is_whole = c == end;
  p->is_grouped = c < end && group_mark(c, end, decimal);
  if (p->is_grouped && !copy_groups(&c, end, decimal, digits, &to)) return false;
  if (c < end && *c == decimal) {
    *to++ = '.';
    c++;
    digits += copy_digits(&c, end, &to);
  }
  if (c < end && !p->is_grouped && qoc_is_among(*c, "eEdD")) { /* Fortran writes 1.0D+00 */
    *to++ = 'e';
    if (++c < end && qoc_is_among(*c, "+-")) *to++ = *c++;
    if (!copy_digits(&c, end, &to)) return false;
  }
  *to = 0;
  return digits && c == end;
}

static bool is_special(qoc_slice f) {
  return f.length && qoc_is_word(qoc_trim(f, "+-"), "nan inf infinity");
}

/* The parts of 1.5, 1+2i, 1 - 2i, (1+2j), 2j, or the 1+-2j of older NumPy. One may be empty. */
typedef struct {
  qoc_slice texts[2];
  bool is_subtracted;
} parts;

static parts parts_of(qoc_slice cell) {
  qoc_slice f = cell = qoc_trim(cell, " ");
  if (f.length > 2 && *f.text == '(' && qoc_end(f)[-1] == ')')
    f = (qoc_slice){f.text + 1, f.length - 2};
  if (f.length < 2 || !qoc_is_among(qoc_end(f)[-1], "ij")) return (parts){{cell}};
  const char *end = qoc_end(f) - 1, *sign = f.text + 1;
  while (sign < end && (!qoc_is_among(*sign, "+-") || qoc_is_among(sign[-1], "eEdD"))) sign++;
  if (sign == end) return (parts){{{f.text, 0}, qoc_span(f.text, end)}};
  qoc_slice imaginary = qoc_trim(qoc_span(sign + 1, end), " ");
  if (!imaginary.length) return (parts){{cell}};
  return (parts){{qoc_trim(qoc_span(f.text, sign), " "), imaginary}, *sign == '-'};
}

static const char *after_digits(const char *c, const char *end) {
  while (c < end && qoc_is_digit(*c)) c++;
  return c;
}

/* Whether it is like -1.25e-3 or 12, as nearly all cells are. Those take a short cut. */
static bool is_ordinary(qoc_slice f, bool *is_whole) {
  const char *end = qoc_end(f), *start = f.text + (f.length && *f.text == '-'),
             *c = after_digits(start, end);
  *is_whole = c == end;
  if (c == start || f.length >= LONGEST) return false;
  if (c < end && *c == '.') c = after_digits(c + 1, end);
  if (end - c > 2 && qoc_lower(*c) == 'e')
    c = after_digits(c + 1 + (c[1] == '-' || c[1] == '+'), end);
  return c == end;
}

bool qoc_read_numeral(qoc_slice cell, char decimal, double value[2]) {
  if (decimal == '.' && is_ordinary(cell, &(bool){0})) {
    int sign = *cell.text == '-';
    bool is_all = (int)qoc_scan_number(cell.text + sign, value) == cell.length - sign;
    value[0] = sign ? -value[0] : value[0];
    value[1] = 0;
    if (is_all) return true;
  }
  parts p = parts_of(cell);
  for (int i = 0; i < 2; i++) {
    plain number = {""};
    value[i] = 0;
    if (!p.texts[i].length) continue;
    value[i] = NAN;
    if (make_plain(p.texts[i], decimal, &number))
      qoc_scan_number(number.text + qoc_is_among(*number.text, "+-"), &value[i]);
    else if (!is_special(p.texts[i]))
      return false;
    if ((*number.text == '-') != (i && p.is_subtracted)) value[i] = -value[i];
  }
  return p.texts[0].length || p.texts[1].length;
}

static void keep_first(qoc_example *example, qoc_slice text, int64_t line) {
  if (!example->line) *example = (qoc_example){text, line};
}

static qoc_numeral weigh_real(qoc_evidence *e, qoc_slice f, int64_t line) {
  plain p[2];
  bool point = make_plain(f, '.', &p[0]), comma = make_plain(f, ',', &p[1]);
  if (!point && !comma) return (qoc_numeral){is_special(f)};
  if (point != comma) keep_first(&e->decimal[comma], f, line);
  if (point && comma && p[0].is_grouped != p[1].is_grouped) {
    keep_first(&e->doubtful[p[0].is_grouped], f, line);
    e->ends_in_zero |= p[0].text[strlen(p[0].text) - 1] == '0';
  } else if (p[comma].is_grouped)
    keep_first(&e->grouped, f, line);
  return (qoc_numeral){true, .is_whole = p[comma].is_whole};
}

qoc_numeral qoc_weigh_numeral(qoc_evidence *e, qoc_slice cell, int64_t line) {
  bool is_whole;
  if (is_ordinary(cell, &is_whole) && (is_whole || e->decimal[0].line))
    return (qoc_numeral){true, .is_whole = is_whole};
  parts p = parts_of(cell);
  if (!p.texts[1].length) return weigh_real(e, p.texts[0], line);
  bool is_number = (!p.texts[0].length || weigh_real(e, p.texts[0], line).is_number) &&
                   weigh_real(e, p.texts[1], line).is_number;
  return (qoc_numeral){is_number, .is_complex = is_number};
}

bool qoc_is_numeral(qoc_slice cell) {
  return qoc_weigh_numeral(&(qoc_evidence){0}, cell, 1).is_number;
}

static char refuse_mixture(const qoc_example marks[2], ad_error *error) {
  int later = marks[1].text.text > marks[0].text.text;
  ad_fail(error, AD_INVALID,
          "line %lld: %s has a decimal %s, but %s in line %lld has a decimal %s, which is "
          "ambiguous: use one mark throughout, and no thousands separators",
          (long long)marks[later].line, qoc_quote(marks[later].text).text,
          later ? "comma" : "point", qoc_quote(marks[!later].text).text,
          (long long)marks[!later].line, later ? "point" : "comma");
  return 0;
}

/* All marks are doubtful. A program writes 1.250 beside 900 only if the mark separates thousands:
 * with fixed decimals it would write 900.000, and otherwise 1.25. */
static char settle_doubt(const qoc_evidence *e, char separator, bool has_hundreds,
                         qoc_warnings *notes, ad_error *error) {
  bool is_comma = e->doubtful[1].line, looks_grouped = e->ends_in_zero && has_hundreds;
  qoc_example cell = e->doubtful[is_comma];
  const char *mark = is_comma ? "comma" : "point";
  if (separator == ',' && (!is_comma || looks_grouped)) return '.';
  if (is_comma ? looks_grouped || separator != ';' : looks_grouped && separator != ' ') {
    ad_fail(error, AD_INVALID,
            "line %lld: %s is ambiguous, since the %s may mark decimals or thousands: write the "
            "numbers without thousands separators, or with a fourth decimal",
            (long long)cell.line, qoc_quote(cell.text).text, mark);
    return 0;
  }
  if (separator == ';' || has_hundreds)
    qoc_warn(notes, error, "the %s in %s (line %lld) was taken to mark decimals, not thousands",
             mark, qoc_quote(cell.text).text, (long long)cell.line);
  return is_comma ? ',' : '.';
}

char qoc_decimal_mark(const qoc_evidence *e, char separator, bool has_hundreds, qoc_warnings *notes,
                      ad_error *error) {
  bool is_sure = e->decimal[0].line || e->decimal[1].line;
  const qoc_example *marks = is_sure ? e->decimal : e->doubtful;
  if (marks[0].line && marks[1].line) return refuse_mixture(marks, error);
  char decimal = marks[1].line ? ',' : '.';
  /* A file that separates thousands in one way does not use another. */
  if (!is_sure && !e->grouped.line && (marks[0].line || marks[1].line))
    decimal = settle_doubt(e, separator, has_hundreds, notes, error);
  qoc_example grouped = e->doubtful[decimal == '.'].line ? e->doubtful[decimal == '.'] : e->grouped;
  double value[2];
  if (decimal && grouped.line && qoc_read_numeral(grouped.text, decimal, value))
    qoc_warn(notes, error, "has thousands separators: %s (line %lld) was read as %.15g",
             qoc_quote(grouped.text).text, (long long)grouped.line, value[0]);
  return decimal;
}

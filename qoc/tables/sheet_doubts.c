/* Rows that can be read as a pulse, but bear the marks of something else. */
#include "qoc/tables/sheet.h"
#include <math.h>

/* Whether the first control counts the rows, or has the steps' times in any unit. */
static bool starts_with_times(const qoc_sheet *t) {
  const qoc_column *c = t->columns;
  const qoc_rows *r = t->rows;
  int64_t width = t->layout->controls;
  if (t->header || c->role < 0 || t->width < 2 || r->count < 3) return false;
  if (c->counts && (c->first == 0 || c->first == 1)) return true;
  const double *v = r->values + c->role;
  double step = (v[(r->count - 1) * width] - v[0]) / (double)(r->count - 1);
  if (!(step > 0)) return false;
  double prefixes = log10(step * c->factor.divisor / c->factor.multiplier / t->layout->dt) / 3,
         halves = rint(2 * v[0] / step);
  bool is_grid = fabs(prefixes - rint(prefixes)) < 1e-4 && halves >= 0 && halves <= 2;
  for (int64_t j = 0; is_grid && j < r->count; j++)
    is_grid = fabs(v[j * width] / step - (double)j - halves / 2) < 1e-3 + 1e-5 * (double)j;
  return is_grid;
}

/* Each row is like 2,25. That would do for one control, and no program writes 2,05 for two. */
static bool may_have_decimal_commas(const qoc_sheet *t) {
  if (t->header || t->width != 2 || t->separator != ',') return false;
  bool is_likely = t->layout->controls == 1;
  qoc_text_line line = t->first_row;
  do {
    if (!qoc_read_numeral(line.cells, ',', (double[2]){0})) return false;
    const char *comma = memchr(line.cells.text, ',', (size_t)line.cells.length);
    is_likely |= comma && comma[1] == '0' && qoc_is_digit(comma[2]);
  } while (qoc_next_row(t, &line));
  return is_likely;
}

/* Without its sign. */
static qoc_slice last_number(qoc_slice cells) {
  const char *c = qoc_end(cells);
  while (c > cells.text && qoc_is_among(c[-1], "0123456789.eE+-")) c--;
  return qoc_trim(qoc_span(c + qoc_is_among(*c, "+-"), qoc_end(cells)), " ");
}

/* All rows end in a number like 1.250e-03, but the file ends in a shorter one. */
static bool check_ending(const qoc_sheet *t) {
  qoc_text_line line = t->first_row;
  int length = last_number(line.cells).length;
  qoc_slice last;
  do {
    last = last_number(line.cells);
    if (line.number < t->last_row &&
        (last.length != length || length < 9 || qoc_lower(qoc_end(last)[-4]) != 'e'))
      return true;
  } while (qoc_next_row(t, &line));
  return t->row_count < 3 || *qoc_end(last) || last.length >= length ||
         !qoc_trim(last, "0.").length ||
         ad_fail(t->error, AD_INVALID,
                 "line %lld: the file seems to be cut off in its last number, %s: copy it again, "
                 "or end the line if it is whole",
                 (long long)t->last_row, qoc_quote(last).text);
}

bool qoc_check_doubts(const qoc_sheet *t) {
  qoc_warnings *notes = t->rows->notes;
  qoc_quotation first = qoc_quote(t->first_row.cells);
  if (starts_with_times(t))
    qoc_warn(
        notes, t->error,
        "column 1 looks like times or row numbers, but was taken for %s: a header would settle it",
        t->layout->names[t->columns->role]);
  if (may_have_decimal_commas(t))
    qoc_warn(notes, t->error,
             "rows such as %s were taken for two numbers, not one with a decimal comma: a header "
             "would settle it",
             first.text);
  if (t->may_be_numbered && !t->numbered_header && !t->header)
    qoc_warn(notes, t->error,
             "the first row, %s, was taken for values, though pandas writes such a header",
             first.text);
  return check_ending(t);
}

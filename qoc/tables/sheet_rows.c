/* Finding a table's rows among its other lines. */
#include "qoc/tables/sheet.h"
#include <math.h>
#include <string.h>

#define FOOTER_WORDS "total totals sum subtotal mean average avg min max std rms end eof"

enum { REMARK_BYTES = 1000000, BYTES_A_NAME = 1000 };

typedef struct {
  int numbers, others, with_units; /* the last are among the others; empty fields are not */
} tally;

static tally tally_of(qoc_slice cells, char separator) {
  tally t = {0};
  qoc_splitter s = qoc_split(cells, separator);
  for (qoc_slice field; qoc_next_field(&s, &field);) {
    qoc_unit unit;
    bool is_number = qoc_is_numeral(qoc_without_unit(field, &unit));
    t.numbers += is_number && !unit.kind;
    t.with_units += is_number && unit.kind;
    t.others += field.length && (!is_number || unit.kind);
  }
  return t;
}

static bool is_numeric(qoc_slice cells, char separator) {
  tally t = tally_of(cells, separator);
  return t.numbers && !t.others;
}

static qoc_slice field_at(qoc_slice cells, char separator, int column) {
  qoc_splitter s = qoc_split(cells, separator);
  qoc_slice field;
  while (qoc_next_field(&s, &field))
    if (column-- == 0) return field;
  return (qoc_slice){cells.text, 0};
}

static bool looks_numeric(qoc_slice field) {
  qoc_slice bare = qoc_trim(field, " (+-.");
  return bare.length && (qoc_is_digit(*bare.text) || qoc_is_numeral(field));
}

bool qoc_is_footer(const qoc_text_line *line) {
  qoc_word word;
  qoc_slice rest = line->cells;
  return qoc_next_word(&rest, &word) && qoc_is_word(qoc_trim(word.text, "*"), FOOTER_WORDS);
}

bool qoc_is_row(const qoc_sheet *t, const qoc_text_line *line) {
  if (line->number < t->first_row.number || !line->cells.length) return false;
  const char *start = line->cells.text;
  if (qoc_is_digit(start[*start == '-']) || line->number == t->first_row.number) return true;
  if (qoc_is_footer(line)) return false;
  qoc_splitter s = qoc_split(line->cells, t->separator);
  for (qoc_slice field; qoc_next_field(&s, &field);)
    if (looks_numeric(field)) return true;
  return false;
}

bool qoc_refuse_transposed(const qoc_sheet *t, const qoc_text_line *line) {
  return ad_fail(t->error, AD_INVALID,
                 "line %lld: the table seems to have a row for each control, but needs a column "
                 "for each and a row for each step: transpose it",
                 (long long)line->number);
}

bool qoc_is_named_row(const qoc_sheet *t, const qoc_text_line *line) {
  tally cells = tally_of(line->cells, t->separator);
  int role = qoc_read_label(&t->names, field_at(line->cells, t->separator, 0)).role;
  return cells.others == 1 && cells.numbers > 1 && role >= QOC_TIMES;
}

bool qoc_refuse_width(const qoc_sheet *t, const qoc_text_line *line, int expected) {
  int count = qoc_count_fields(line->cells, t->separator);
  if (qoc_is_named_row(t, line)) return qoc_refuse_transposed(t, line);
  bool has_thousands = false;
  for (const char *c = t->first_row.start; c < line->next; c++)
    has_thousands |= *c == t->separator && c > t->text && qoc_is_digit(c[-1]) &&
                     strspn(c + 1, "0123456789") == 3;
  return ad_fail(t->error, AD_INVALID, "line %lld: %s has %d field%s where %d %s expected%s",
                 (long long)line->number, qoc_quote(line->cells).text, count, count == 1 ? "" : "s",
                 expected, expected == 1 ? "is" : "are",
                 has_thousands && qoc_is_among(t->separator, ", ")
                     ? "; if the numbers have thousands separators, remove those"
                     : "");
}

static const char *advice_on(qoc_slice cell) {
  qoc_unit unit;
  if (qoc_is_numeral(qoc_without_unit(cell, &unit)))
    return unit.kind ? "; give the whole column one unit, in the header" : "";
  if (looks_numeric(cell) &&
      (memchr(cell.text, '/', (size_t)cell.length) || memchr(cell.text, '^', (size_t)cell.length)))
    return "; write it as a decimal, such as 1.25e-3";
  return qoc_is_numeral(qoc_trim(cell, "()"))
             ? "; take off its brackets, and give it a minus sign if they mean that"
             : "";
}

bool qoc_refuse_row(const qoc_sheet *t, const qoc_text_line *line, int column) {
  if (qoc_is_named_row(t, line)) return qoc_refuse_transposed(t, line);
  qoc_splitter s = qoc_split(line->cells, t->separator);
  qoc_slice cell;
  for (int c = 0; qoc_next_field(&s, &cell); c++) {
    if (column < 0 ? !cell.length || qoc_is_numeral(cell) : c != column) continue;
    if (!cell.length)
      return ad_fail(t->error, AD_INVALID, "line %lld: column %d is empty", (long long)line->number,
                     c + 1);
    return ad_fail(t->error, AD_INVALID, "line %lld: column %d: %s is not a finite number%s",
                   (long long)line->number, c + 1, qoc_quote(cell).text, advice_on(cell));
  }
  return qoc_refuse_width(t, line, t->width);
}

/* What a line that names the controls says of the rows below it. */
typedef struct {
  char separator;
  int width;
} form;

static void note_form(qoc_sheet *t, const qoc_text_line *line, form *header) {
  const qoc_labels *l = &t->labels;
  bool is_comment = !line->cells.length;
  if (is_comment && (t->layout->controls > 1 || !line->comment.length)) return;
  qoc_list_labels(&t->names, qoc_text_of(line), 0, ',', &t->labels);
  int named = 0;
  for (int i = 0; i < l->count; i++)
    named += l->items[i].role >= 0 || l->items[i].role <= QOC_REAL_PART;
  if (named < t->layout->controls || l->prefix.length || (is_comment && header->width > 1)) return;
  if (l->fields == 1 && l->items->role >= 0)
    *header = (form){QOC_WHOLE_LINE, 1};
  else if (!is_comment && (2 * l->known > l->named || l->separator != ' '))
    *header = (form){l->separator, l->count};
}

/* Below a header, a line with any number in it is a row, so that its faults are reported. */
static bool starts_rows(qoc_sheet *t, qoc_slice cells, form header) {
  t->separator = header.separator;
  if (header.width && header.separator != ' ' && is_numeric(cells, header.separator)) return true;
  t->separator = qoc_guess_separator(cells);
  if (is_numeric(cells, t->separator)) return true;
  t->separator = header.separator;
  tally below = header.width ? tally_of(cells, header.separator) : (tally){0};
  return below.numbers || below.with_units;
}

/* Blames the first line that might have been a row. */
static bool refuse_rowless(qoc_sheet *t) {
  qoc_text_line suspect = {0};
  for (qoc_text_line line = {.next = t->text}; qoc_next_line(&line);) {
    t->separator = qoc_guess_separator(line.cells);
    if (qoc_is_named_row(t, &line)) return qoc_refuse_transposed(t, &line);
    if (!suspect.number && looks_numeric(line.cells)) suspect = line;
  }
  if (!suspect.number) return ad_fail(t->error, AD_INVALID, "has no rows of numbers");
  t->first_row = suspect;
  t->separator = qoc_guess_separator(suspect.cells);
  return qoc_refuse_row(t, &suspect, -1);
}

bool qoc_next_row(const qoc_sheet *t, qoc_text_line *line) {
  while (qoc_next_line(line))
    if (qoc_is_row(t, line)) return true;
  return false;
}

/* How many of the fields are 0, 1, 2 and so on, if all after any empty first one are. */
static int count_numbering(qoc_slice cells, char separator) {
  qoc_splitter s = qoc_split(cells, separator);
  int count = 0;
  double value[2];
  for (qoc_slice f; qoc_next_field(&s, &f);)
    if (f.length && (qoc_trim(f, "0123456789").length || !qoc_read_numeral(f, '.', value) ||
                     value[0] != count++))
      return 0;
  return count;
}

/* pandas calls columns without names 0, 1 and so on, and writes other whole numbers as 1.0. */
static bool has_numbered_header(qoc_sheet *t) {
  qoc_text_line line = t->first_row;
  int count = count_numbering(line.cells, t->separator);
  if (!count || !qoc_next_row(t, &line)) return false;
  qoc_slice corner = field_at(line.cells, t->separator, 0);
  if (!field_at(t->first_row.cells, t->separator, 0).length) return corner.length;
  double value[2];
  if (count > t->layout->controls) return qoc_read_numeral(corner, '.', value) && value[0] == 0;
  int64_t below = 0;
  bool has_whole = false, ends_whole = false;
  do {
    has_whole |=
        qoc_weigh_numeral(&(qoc_evidence){0}, field_at(line.cells, t->separator, 0), 1).is_whole;
    ends_whole |=
        qoc_weigh_numeral(&(qoc_evidence){0}, field_at(line.cells, t->separator, count - 1), 1)
            .is_whole;
    below++;
  } while (qoc_next_row(t, &line));
  t->may_be_numbered = !has_whole && !ends_whole && (count > 1 || below + 1 != t->layout->steps);
  if (below == t->layout->steps) return count > 1 || !has_whole;
  return count > 1 && !has_whole && below + 1 != t->layout->steps;
}

/* With one control, "1,25" is a time and a value; but not if such times would not increase. */
static bool is_one_column(const qoc_sheet *t) {
  if (t->layout->controls > 1 || t->separator != ',') return false;
  qoc_text_line line = t->first_row;
  double first = NAN, last = NAN, value[2];
  bool goes_back = false;
  do {
    if (!qoc_is_numeral(line.cells) || !qoc_read_numeral(field_at(line.cells, ',', 0), '.', value))
      return false;
    goes_back |= value[0] < last;
    last = value[0];
    if (isnan(first)) first = last;
  } while (qoc_next_row(t, &line));
  return goes_back || (last == first && t->layout->steps > 1);
}

bool qoc_check_remark_bytes(const qoc_sheet *t, int64_t bytes) {
  return bytes <= REMARK_BYTES + BYTES_A_NAME * t->layout->controls ||
         ad_fail(t->error, AD_INVALID,
                 "has over 1 MB of text besides its numbers: remove the comments");
}

bool qoc_find_first_row(qoc_sheet *t) {
  form header = {0};
  qoc_text_line line = {.next = t->text};
  while (!t->first_row.number && qoc_next_line(&line)) {
    if (line.cells.length && starts_rows(t, line.cells, header))
      t->first_row = line;
    else if (!qoc_check_remark_bytes(t, line.next - t->text))
      return false;
    else
      note_form(t, &line, &header);
  }
  if (!t->first_row.number) return refuse_rowless(t);
  if (!header.width && is_one_column(t)) t->separator = QOC_WHOLE_LINE;
  if (!header.width && has_numbered_header(t)) {
    t->numbered_header = line.number;
    t->has_blank_corner = !field_at(line.cells, t->separator, 0).length;
    qoc_next_row(t, &line);
    t->first_row = line;
  }
  t->width = AD_MAX(header.width, qoc_count_fields(line.cells, t->separator));
  return true;
}

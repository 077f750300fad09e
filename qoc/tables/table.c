/* The steps of reading a table, and the last of them: its values. */
#include "qoc/tables/table.h"
#include "qoc/files/text.h"
#include "qoc/tables/sheet.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { SPARE_COLUMNS = 16 };

/* A cell may repeat its column's unit. */
static bool is_unit_of(const qoc_sheet *t, const qoc_column *c, qoc_unit unit) {
  qoc_unit stated = c->stated.unit.kind || c->role < 0 ? c->stated.unit : t->common.unit;
  if (stated.kind) return qoc_same_unit(unit, stated);
  return (unit.kind == QOC_TIME_UNIT) == (c->role == QOC_TIMES) &&
         qoc_is_own_unit(t->layout, unit) && c->factor.multiplier == 1;
}

static bool read_cell(const qoc_sheet *t, const qoc_text_line *line, int column, qoc_slice cell,
                      char decimal, double *row) {
  const qoc_column *c = &t->columns[column];
  double value[2];
  qoc_unit unit;
  if (!qoc_read_numeral(qoc_without_unit(cell, &unit), decimal, value) || !isfinite(value[0]) ||
      !isfinite(value[1]) || (unit.kind && !is_unit_of(t, c, unit)))
    return qoc_refuse_row(t, line, column);
  for (int i = 0; i < 2; i++) value[i] = value[i] * c->factor.multiplier / c->factor.divisor;
  const qoc_iq *pair = qoc_pair_in(t, c);
  if (pair) {
    row[pair->i] = value[0];
    row[pair->q] = value[1];
    return true;
  }
  *(c->role >= 0 ? &row[c->role] : &t->rows->times[t->rows->count - 1]) = value[0];
  return value[1] == 0 || ad_fail(t->error, AD_INVALID,
                                  "line %lld: column %d: %s is complex, but only a pair can be",
                                  (long long)line->number, column + 1, qoc_quote(cell).text);
}

static bool read_row(const qoc_sheet *t, const qoc_text_line *line, char decimal) {
  double *row = qoc_add_row(t->rows, 0);
  if (!row) return false;
  qoc_splitter s = qoc_split(line->cells, t->separator);
  for (int c = 0; c < t->width; c++) {
    qoc_slice cell;
    bool is_there = qoc_next_field(&s, &cell);
    if (t->columns[c].role < QOC_TIMES) continue;
    if (!is_there) return qoc_refuse_width(t, line, t->width);
    if (!read_cell(t, line, c, cell, decimal, row)) return false;
  }
  if (t->is_polar) {
    const qoc_iq *pair = t->layout->pairs;
    double modulus = row[pair->i], argument = row[pair->q];
    row[pair->i] = modulus * cos(argument);
    row[pair->q] = modulus * sin(argument);
  }
  return true;
}

static bool read_rows(const qoc_sheet *t) {
  bool has_hundreds = false;
  for (const qoc_column *c = t->columns; c < t->columns + t->width; c++)
    has_hundreds |= c->role >= 0 && c->has_hundreds;
  char decimal =
      qoc_decimal_mark(&t->evidence, t->separator, has_hundreds, t->rows->notes, t->error);
  t->rows->has_times = t->time_column >= 0;
  qoc_text_line line = t->first_row;
  bool ok = decimal && read_row(t, &line, decimal);
  while (ok && qoc_next_row(t, &line)) ok = read_row(t, &line, decimal);
  return ok;
}

static bool read_sheet(qoc_sheet *t) {
  if (!qoc_survey_rows(t) || !qoc_match_columns(t) || !qoc_read_remarks(t) ||
      !qoc_convert_units(t) || !read_rows(t) || !qoc_check_doubts(t))
    return false;
  if (!t->header && (t->has_heading || t->columns->role == QOC_INDEX)) qoc_note_positions(t);
  if (t->header && t->numbered_header)
    qoc_warn(t->rows->notes, t->error, "line %lld only numbers the columns, and was left out",
             (long long)t->numbered_header);
  return !t->error->status;
}

/* Bytes that are not UTF-8 are taken for Windows-1252, in which spreadsheets save their µ and °. */
static char *from_windows(const char *text, ad_error *error) {
  qoc_buffer out = {0};
  for (const char *bad; (bad = qoc_invalid_utf8(text)); text = bad + 1) {
    unsigned char c = (unsigned char)*bad;
    qoc_append(&out, text, (size_t)(bad - text));
    if (c > 0xa0)
      qoc_append(&out, (unsigned char[]){0xc0 | c >> 6, 0x80 | (c & 0x3f)}, 2);
    else
      qoc_append(&out, c == 0xa0 ? " " : c == 0x92 ? "'" : "?", 1);
  }
  qoc_append(&out, text, strlen(text));
  return qoc_take(&out, error);
}

bool qoc_read_table(qoc_rows *rows, const char *text) {
  int64_t controls = rows->layout->controls, room = controls + SPARE_COLUMNS;
  ad_error *error = rows->error;
  char *converted = NULL;
  if (qoc_invalid_utf8(text)) text = converted = from_windows(text, error);
  qoc_sheet t = {rows,
                 rows->layout,
                 error,
                 text,
                 .labels = {AD_NEW(qoc_label, room, error), (int)room},
                 .columns = AD_NEW(qoc_column, room, error),
                 .column_of = AD_NEW(int, controls, error),
                 .pair_of = AD_NEW(int, controls, error)};
  bool ok = text && t.labels.items && t.columns && t.column_of && t.pair_of &&
            qoc_index_names(&t.names, rows->layout, error) && read_sheet(&t);
  free(t.names.sorted);
  free(t.labels.items);
  free(t.columns);
  free(t.remarks);
  free(t.column_of);
  free(t.pair_of);
  free(converted);
  return ok;
}

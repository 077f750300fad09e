/* The lines of a table that are neither its header nor its rows. Whatever in them looks like names
 * or units must agree with the columns. */
#include "qoc/tables/csv.h"
#include "qoc/tables/sheet.h"
#include <string.h>

typedef struct {
  int64_t last_above; /* the last line above the rows that is no comment */
  bool has_unit_row;
  qoc_mentioned in_columns; /* by the lines that each tell of one column */
} context;

static bool is_unit_row(const qoc_labels *l) {
  qoc_slice prefix = qoc_trim(l->prefix, " \t:=");
  bool has_caption = l->count > 1 && qoc_is_word(l->items->text, "unit units");
  return l->bare_units && l->named == has_caption &&
         (!prefix.length || qoc_is_word(prefix, "unit units") || qoc_speaks_of_columns(prefix));
}

/* Among units, V and Hz are units too, even if a control has that name. */
static void prefer_units(qoc_labels *l) {
  if (!l->bare_units) return;
  for (qoc_label *label = l->items; label < l->items + l->count; label++) {
    qoc_unit unit = qoc_read_unit(label->text);
    if (label->role < 0 || !unit.kind) continue;
    *label = (qoc_label){label->text, {label->text.text, 0}, QOC_UNNAMED, unit};
    l->named--;
    l->known--;
    l->bare_units++;
  }
}

/* A list such as "units: MHz, us" need not follow the columns. */
static bool follows_columns(const qoc_sheet *t) {
  const qoc_labels *l = &t->labels;
  int first = qoc_first_labelled(t);
  if (l->count > t->width || first > 1 || l->named) return false;
  if (!first && !l->prefix.length) return true;
  for (int i = 0; i < l->count; i++)
    if ((l->items[i].unit.kind == QOC_TIME_UNIT) != (first + i == t->time_column)) return false;
  return l->bare_units >= t->layout->controls;
}

static bool read_unit_row(qoc_sheet *t, int64_t line) {
  const qoc_labels *l = &t->labels;
  if (follows_columns(t)) return qoc_take_units(t, line, true);
  for (const qoc_label *label = l->items; label < l->items + l->count; label++) {
    bool is_time = label->unit.kind == QOC_TIME_UNIT;
    if (!label->unit.kind || (is_time && t->time_column < 0)) continue;
    qoc_stated_unit *slot = is_time ? &t->columns[t->time_column].stated : &t->common;
    if (!qoc_state_unit(t, slot, (qoc_stated_unit){label->unit, {label->text, line}})) return false;
  }
  return true;
}

/* The first header's units need not hold for a table that was joined to it. */
static bool drops_a_unit(const qoc_sheet *t) {
  for (int i = 0, first = qoc_first_labelled(t); i < t->labels.count; i++) {
    qoc_stated_unit stated = t->columns[first + i].stated;
    if (stated.unit.kind && stated.source.line == t->header && !t->labels.items[i].unit.kind &&
        !qoc_is_own_unit(t->layout, stated.unit))
      return true;
  }
  return false;
}

static bool read_other_header(qoc_sheet *t, const qoc_text_line *line, bool is_rival) {
  qoc_example text = {qoc_text_of(line), line->number};
  bool is_between = qoc_is_between_rows(t, line->number);
  if (!qoc_labels_agree(t) || (is_between && drops_a_unit(t))) return qoc_refuse_labels(t, text);
  if (is_between && line->cells.length)
    qoc_warn(t->rows->notes, t->error, "the header is repeated, and the rows were joined");
  return qoc_take_units(t, line->number, is_rival);
}

static bool read_hints(qoc_sheet *t, qoc_example text, context *c) {
  qoc_mentioned m = {0};
  qoc_add_mentions(t, text.text, &m);
  bool of_columns = qoc_speaks_of_columns(text.text);
  if ((of_columns || m.words == 1) && m.controls < 2)
    qoc_add_mentions(t, text.text, &c->in_columns);
  if (qoc_is_against_positions(t, m, of_columns || t->labels.count == t->width) ||
      qoc_is_against_positions(t, c->in_columns, true))
    return qoc_refuse_labels(t, text);
  return text.line > t->last_row || qoc_read_loose_labels(t, text);
}

static bool has_numbers(const qoc_sheet *t, qoc_slice cells) {
  qoc_splitter s = qoc_split(cells, t->separator);
  for (qoc_slice field; qoc_next_field(&s, &field);)
    if (qoc_is_numeral(field)) return true;
  return false;
}

/* A line next to the rows, with a field for each column, is not passed over like a title. */
static bool check_above(qoc_sheet *t, const qoc_text_line *line, const context *c) {
  qoc_slice cells = line->cells;
  bool is_title = qoc_count_fields(cells, t->separator) != t->width ||
                  (t->width == 1 && memchr(cells.text, ' ', (size_t)cells.length)) ||
                  line->number < (t->header ? t->header : c->last_above);
  bool says_no_units = t->header && !t->labels.named && t->labels.count == t->width; /* "-,-" */
  if (is_title || says_no_units || qoc_are_made_up(&t->labels)) return true;
  if (has_numbers(t, cells)) return qoc_refuse_row(t, line, -1);
  if (!t->header) return qoc_refuse_labels(t, (qoc_example){cells, line->number});
  if (c->has_unit_row && !t->labels.bare_units) return true; /* Origin's row of comments */
  return ad_fail(t->error, AD_INVALID,
                 "line %lld: %s is neither a row of numbers nor one of known units: correct it, or "
                 "put a # in front of it",
                 (long long)line->number, qoc_quote(cells).text);
}

static bool check_cells(qoc_sheet *t, const qoc_text_line *line, const context *c) {
  if (line->number < t->first_row.number) return check_above(t, line, c);
  bool is_footer = qoc_is_footer(line) || qoc_count_fields(line->cells, t->separator) != t->width;
  if (line->number < t->last_row || !is_footer) return qoc_refuse_row(t, line, -1);
  qoc_warn(t->rows->notes, t->error, "the text below line %lld was left out",
           (long long)t->last_row);
  return true;
}

static bool read_remark(qoc_sheet *t, const qoc_text_line *line, context *c) {
  const qoc_labels *l = &t->labels;
  qoc_example text = {qoc_text_of(line), line->number};
  if (qoc_is_scale(text.text)) return qoc_read_scale(t, text);
  int rank = qoc_rank_line(t, line);
  if (text.line != t->header) prefer_units(&t->labels);
  c->has_unit_row |= is_unit_row(l) && line->cells.length;
  if (is_unit_row(l)) return read_unit_row(t, text.line);
  bool is_rival = rank && (text.line < t->first_row.number
                               ? rank == t->header_rank
                               : !l->prefix.length || qoc_speaks_of_columns(l->prefix));
  if (text.line == t->header || is_rival || (rank && qoc_labels_agree(t)))
    return (text.line == t->header || read_other_header(t, line, is_rival)) &&
           qoc_read_statements(t, l->has_phrase ? text.text : l->prefix, text.line);
  return (t->header || qoc_is_between_rows(t, text.line) || read_hints(t, text, c)) &&
         (!line->cells.length || check_cells(t, line, c)) &&
         qoc_read_statements(t, text.text, text.line);
}

/* Lines such as "Column 2: drive (MHz)", where they are not the header. */
static bool read_numbered(qoc_sheet *t) {
  const qoc_labels *l = &t->labels;
  qoc_text_line first = qoc_list_numbered(t);
  if (!first.number || first.number == t->header) return true;
  qoc_mentioned m = {0};
  for (int c = 0; c < l->count; c++) qoc_add_mentions(t, l->items[c].text, &m);
  qoc_rank_labels(t, true);
  if (!qoc_labels_agree(t) || (!t->header && qoc_is_against_positions(t, m, true)))
    return qoc_refuse_labels(t, (qoc_example){qoc_text_of(&first), first.number});
  return qoc_take_units(t, first.number, l->known > 0);
}

/* Excel's note of the separator and our own of a carrier say nothing of columns. */
static bool is_known(const qoc_text_line *line) {
  bool is_for_excel = line->number == 1 && !strncmp(line->start + (*line->start == '"'), "sep=", 4);
  return is_for_excel || qoc_is_csv_carrier(line->start);
}

/* The text in the columns that are left out. */
static bool read_asides(qoc_sheet *t, const qoc_text_line *row) {
  qoc_splitter s = qoc_split(row->cells, t->separator);
  qoc_slice cell;
  for (const qoc_column *c = t->columns; c < t->columns + t->width && qoc_next_field(&s, &cell);
       c++)
    if (c->role < QOC_TIMES && !qoc_read_aside(t, c, cell, row->number)) return false;
  return true;
}

static bool read_line(qoc_sheet *t, const qoc_text_line *line, context *c) {
  if (line->cells.length && !qoc_read_statements(t, line->comment, line->number)) return false;
  if (qoc_is_row(t, line)) return read_asides(t, line);
  if (is_known(line)) return true;
  t->has_heading |= line->number < t->first_row.number;
  if (qoc_is_numbered(t, line))
    return qoc_read_scales(t, (qoc_example){qoc_text_of(line), line->number});
  return line->number == t->numbered_header || read_remark(t, line, c);
}

bool qoc_read_remarks(qoc_sheet *t) {
  context c = {0};
  for (int64_t i = 0; i < t->remark_count && t->remarks[i].number < t->first_row.number; i++)
    if (t->remarks[i].cells.length) c.last_above = t->remarks[i].number;
  bool ok = read_numbered(t);
  for (const qoc_column *spare = t->columns; ok && spare < t->columns + t->width; spare++)
    ok = spare->role >= QOC_TIMES || spare->has_numbers ||
         qoc_read_aside(t, spare, spare->label, t->header);
  for (int64_t i = 0; ok && i < t->remark_count; i++) ok = read_line(t, &t->remarks[i], &c);
  return ok;
}

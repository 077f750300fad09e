/* The lines of a table that are neither its header nor its rows. Whatever in them looks like names
 * or units must agree with the columns. */
#include "qoc/files/csv.h"
#include "qoc/files/sheet.h"
#include "qoc/files/text.h"
#include <math.h>
#include <string.h>

static bool refuse_labels(const qoc_sheet *t, qoc_example text) {
  if (t->header)
    return ad_fail(t->error, AD_INVALID,
                   "line %lld: %s names the columns otherwise than line %lld does: keep one table "
                   "and one header in a file",
                   (long long)text.line, qoc_quote(text.text).text, (long long)t->header);
  return ad_fail(
      t->error, AD_INVALID,
      "line %lld: %s seems to name the columns, but not as the problem's controls: put a "
      "header with their names, such as \"%s\", above the rows",
      (long long)text.line, qoc_quote(text.text).text, t->layout->names[0]);
}

static bool take_units(qoc_sheet *t, int64_t line, bool even_unknown) {
  const qoc_labels *l = &t->labels;
  int first = qoc_first_labelled(t);
  for (int i = 0; i < l->count; i++) {
    qoc_label label = l->items[i];
    bool is_taken = label.unit.kind && (even_unknown || label.unit.kind != QOC_UNKNOWN_UNIT);
    if (is_taken && !qoc_state_unit(t, &t->columns[first + i].stated,
                                    (qoc_stated_unit){label.unit, {label.text, line}}))
      return false;
  }
  return true;
}

static bool labels_agree(const qoc_sheet *t) {
  const qoc_labels *l = &t->labels;
  for (int i = 0, first = qoc_first_labelled(t); i < l->count; i++) {
    qoc_label label = l->items[i];
    if (label.role >= QOC_TIMES && label.role != t->columns[first + i].role) return false;
    if (label.part && (label.part <= QOC_MODULUS) != t->is_polar) return false;
  }
  return true;
}

/* What a text mentions, in case it names the columns in words that are not understood. */
typedef struct {
  int words, controls, last_control;
  bool is_out_of_order, parts[4];
} mentions;

static void add_mentions(const qoc_sheet *t, qoc_slice text, mentions *m) {
  for (qoc_word word; qoc_next_word(&text, &word);) {
    int role = qoc_role_within(&t->names, word.text);
    m->words += !qoc_read_unit(word.text).kind && role != QOC_TIMES;
    if (role <= QOC_REAL_PART) {
      m->is_out_of_order |= role == QOC_REAL_PART && !m->parts[0] && m->parts[1];
      m->parts[QOC_REAL_PART - role] = true;
    }
    if (role < 0 || (m->controls && role == m->last_control)) continue;
    m->is_out_of_order |= m->controls++ && role < m->last_control;
    m->last_control = role;
  }
}

/* Whether they speak against the order of the problem's controls, or of an amplitude and a phase
 * where those are two frequencies. A sentence must be half made of such words. */
static bool gainsay_positions(const qoc_sheet *t, mentions m, bool is_list) {
  bool are_frequencies = true;
  for (int k = 0; m.parts[2] && m.parts[3] && k < t->layout->controls; k++)
    are_frequencies &= qoc_is_frequency(t->layout, k);
  bool is_polar = m.parts[2] && m.parts[3] && are_frequencies;
  int telling = AD_MAX(m.controls, 2 * (is_polar || (m.parts[0] && m.parts[1])));
  return t->layout->controls > 1 && (is_polar || m.is_out_of_order) && telling >= 2 &&
         (is_list || 2 * telling >= m.words);
}

static bool is_unit_row(const qoc_labels *l) {
  bool has_caption = l->count > 1 && qoc_is_word(l->items->text, "unit units");
  return l->bare_units && l->named == has_caption;
}

/* One that does not span the columns gives a unit for the time and one for all controls. */
static bool read_unit_row(qoc_sheet *t, int64_t line) {
  const qoc_labels *l = &t->labels;
  bool spans = l->count <= t->width && l->fields >= t->width && !l->prefix.length && !l->named;
  if (spans || (l->bare_units == t->width && l->count == t->width))
    return take_units(t, line, true);
  if (l->bare_units == t->layout->controls && l->count == l->bare_units &&
      l->count + 1 == t->width && l->items->unit.kind != QOC_TIME_UNIT)
    return take_units(t, line, true);
  for (const qoc_label *label = l->items; label < l->items + l->count; label++) {
    bool is_time = label->unit.kind == QOC_TIME_UNIT;
    if (!label->unit.kind || (is_time && t->time_column < 0)) continue;
    qoc_stated_unit *slot = is_time ? &t->columns[t->time_column].stated : &t->common;
    if (!qoc_state_unit(t, slot, (qoc_stated_unit){label->unit, {label->text, line}})) return false;
  }
  return true;
}

/* Labels that do not name every control, over columns that go by position. */
static bool read_loose_labels(qoc_sheet *t, qoc_example text, bool is_announced) {
  const qoc_labels *l = &t->labels;
  int with_units = 0, named_exactly = 0;
  for (const qoc_label *label = l->items; label < l->items + l->count; label++) {
    with_units +=
        label->role == QOC_TIMES || (label->unit.kind && label->unit.kind != QOC_UNKNOWN_UNIT);
    named_exactly += label->role >= QOC_TIMES;
  }
  bool fits = l->count <= t->width && l->fields >= t->width && (!l->prefix.length || is_announced);
  bool is_header = is_announced || with_units == l->count ||
                   (named_exactly && (2 * l->known > l->count || l->separator != ' '));
  if (l->count > t->width && l->count > 1 && named_exactly == l->count && !l->has_phrase &&
      (!l->prefix.length || is_announced))
    return qoc_refuse_width(t, &t->first_row, l->count);
  if (!fits || !is_header || (l->has_phrase && l->separator)) return true;
  return labels_agree(t) ? take_units(t, text.line, true) : refuse_labels(t, text);
}

/* Such as "scale: 0.25 GHz per unit", which `export` writes. */
static bool read_scale(qoc_sheet *t, qoc_slice text, int64_t line, bool *is_scale) {
  qoc_slice rest = text = qoc_trim(text, " \t\",;#");
  qoc_word words[6] = {0};
  int count = 0;
  while (count < AD_COUNT(words) && qoc_next_word(&rest, &words[count])) count++;
  double value[2];
  *is_scale = count > 1 && qoc_is_word(words[0].text, "scale") &&
              qoc_read_numeral(words[1].text, '.', value);
  if (!*is_scale) return true;
  qoc_unit unit = qoc_read_unit(words[2].text);
  if (count != 5 || !unit.kind || !qoc_is_word(words[3].text, "per") ||
      !qoc_is_word(words[4].text, "unit")) {
    if (value[0] != 1 && !t->rows->scale)
      qoc_warn(t->rows->notes, t->error,
               "the scale in line %lld was not applied; --pulse-scale sets one", (long long)line);
    return true;
  }
  if (!(value[0] > 0 && isfinite(value[0])) || value[1] != 0)
    return ad_fail(t->error, AD_INVALID, "line %lld: the scale %s is not a positive number",
                   (long long)line, qoc_quote(words[1].text).text);
  bool is_late = line > t->first_row.number && line < t->last_row;
  if (t->scale ? t->scale != value[0] || !qoc_same_unit(unit, t->scale_unit.unit) : is_late)
    return ad_fail(t->error, AD_INVALID,
                   "line %lld: %s changes the scale: keep one table in a file", (long long)line,
                   qoc_quote(text).text);
  t->scale = value[0];
  t->scale_unit = (qoc_stated_unit){unit, {text, line}};
  return true;
}

/* Names such as V1, V2 or Column1, Column2, which R, MATLAB and spreadsheets make up. */
static bool are_made_up(const qoc_labels *l) {
  double number[2], expected = -1;
  for (const qoc_label *label = l->items; label < l->items + l->count; label++) {
    if (label == l->items && label->role == QOC_UNNAMED) continue;
    qoc_slice stem = qoc_trim(label->text, "0123456789");
    if (!qoc_is_word(qoc_trim(stem, " _"), "v var col column") ||
        !qoc_read_numeral(qoc_span(qoc_end(stem), qoc_end(label->text)), '.', number) ||
        (expected < 0 ? number[0] > 1 : number[0] != expected))
      return false;
    expected = number[0] + 1;
  }
  return l->named;
}

/* A line that is no comment and has a field for each column is not passed over like a title. */
static bool check_cells(qoc_sheet *t, const qoc_text_line *line, bool is_last_above) {
  bool is_above = line->number < t->first_row.number;
  if (line->number > t->last_row &&
      (qoc_is_footer(line) || qoc_count_fields(line->cells, t->separator) != t->width)) {
    qoc_warn(t->rows->notes, t->error, "the text below line %lld was left out",
             (long long)t->last_row);
    return true;
  }
  if (!is_above) return qoc_refuse_row(t, line, -1);
  qoc_splitter s = qoc_split(line->cells, t->separator);
  int count = qoc_count_fields(line->cells, t->separator), numbers = 0;
  bool is_spaced = count == 1 && memchr(line->cells.text, ' ', (size_t)line->cells.length);
  for (qoc_slice field; qoc_next_field(&s, &field);) numbers += qoc_is_numeral(field);
  if (count != t->width || is_spaced || (t->header ? line->number < t->header : !is_last_above) ||
      are_made_up(&t->labels))
    return true;
  if (numbers) return qoc_refuse_row(t, line, -1);
  if (!t->header) return refuse_labels(t, (qoc_example){line->cells, line->number});
  return ad_fail(t->error, AD_INVALID,
                 "line %lld: %s is neither a row of numbers nor one of known units: correct it, or "
                 "put a # in front of it",
                 (long long)line->number, qoc_quote(line->cells).text);
}

static bool read_other_header(qoc_sheet *t, const qoc_text_line *line, qoc_example text) {
  if (t->labels.count > t->width || !labels_agree(t)) return refuse_labels(t, text);
  if (line->cells.length && line->number > t->first_row.number)
    qoc_warn(t->rows->notes, t->error, "the header is repeated, and the rows were joined");
  /* A unit that one table states does not carry over to the next. */
  for (int i = 0, first = qoc_first_labelled(t);
       line->number > t->first_row.number && line->number < t->last_row && i < t->labels.count;
       i++) {
    qoc_stated_unit stated = t->columns[first + i].stated;
    if (!t->labels.items[i].unit.kind && stated.source.line == t->header && stated.unit.kind &&
        !qoc_is_own_unit(t->layout, stated.unit))
      return refuse_labels(t, text);
  }
  return take_units(t, text.line, true);
}

static bool read_remark(qoc_sheet *t, const qoc_text_line *line, bool is_last_above) {
  const qoc_labels *l = &t->labels;
  bool is_comment = !line->cells.length, is_above = line->number < t->first_row.number, is_scale;
  qoc_example text = {is_comment ? line->comment : line->cells, line->number};
  if (!read_scale(t, text.text, text.line, &is_scale) || is_scale) return !t->error->status;
  int rank = qoc_rank_header(t, text.text, is_comment || !is_above);
  bool is_announced = qoc_speaks_of_columns(l->prefix);
  if (is_unit_row(l) && (!l->prefix.length || is_announced ||
                         qoc_is_word(qoc_trim(l->prefix, " \t:="), "unit units")))
    return read_unit_row(t, text.line);
  bool is_rival = rank && (is_above ? rank == t->header_rank : !l->prefix.length || is_announced);
  if (line->number == t->header || is_rival || (rank && l->count <= t->width && labels_agree(t))) {
    if (line->number != t->header && !read_other_header(t, line, text)) return false;
    return qoc_read_statements(t, l->has_phrase ? text.text : l->prefix, text.line);
  }
  if (!t->header && (is_above || line->number > t->last_row)) {
    mentions m = {0};
    add_mentions(t, text.text, &m);
    if (gainsay_positions(t, m, l->count == t->width || qoc_speaks_of_columns(text.text)))
      return refuse_labels(t, text);
    if (is_above && !read_loose_labels(t, text, is_announced)) return false;
  }
  return (is_comment || check_cells(t, line, is_last_above)) &&
         qoc_read_statements(t, text.text, text.line);
}

static bool read_numbered(qoc_sheet *t) {
  const qoc_labels *l = &t->labels;
  int64_t line = qoc_list_numbered(t);
  if (!line || line == t->header) return true;
  mentions m = {0};
  qoc_slice first = {t->text, 0};
  for (int c = l->count - 1; c >= 0; c--)
    if (l->items[c].text.length) first = l->items[c].text;
  for (int c = 0; c < l->count; c++) add_mentions(t, l->items[c].text, &m);
  qoc_rank_labels(t, true);
  if (!labels_agree(t) || (!t->header && gainsay_positions(t, m, true)))
    return refuse_labels(t, (qoc_example){first, line});
  return take_units(t, line, l->known > 0);
}

bool qoc_read_remarks(qoc_sheet *t) {
  int64_t last_above = 0;
  for (qoc_text_line line = {.next = t->text};
       qoc_next_line(&line) && line.number < t->first_row.number;)
    if (line.cells.length) last_above = line.number;
  if (!read_numbered(t)) return false;
  for (qoc_text_line line = {.next = t->text}; qoc_next_line(&line);) {
    bool has_cells = line.cells.length, has_comment = qoc_trim(line.comment, " \t").length;
    if (has_cells && has_comment && !qoc_read_statements(t, line.comment, line.number))
      return false;
    bool is_for_excel = line.number == 1 && !strncmp(line.start + (*line.start == '"'), "sep=", 4);
    if ((!has_cells && !has_comment) || is_for_excel || qoc_is_csv_carrier(line.start) ||
        qoc_is_row(t, &line))
      continue;
    t->has_heading |= line.number < t->first_row.number;
    if (line.number == t->numbered_header || qoc_is_numbered(t, &line)) continue;
    if (!read_remark(t, &line, line.number == last_above)) return false;
  }
  return true;
}

/* Which column of a table is which control: by the header, or else by position. */
#include "qoc/files/text.h"
#include "qoc/tables/sheet.h"
#include <math.h>
#include <stdlib.h>

enum { MOST_LISTED = 8 };

static const char *name_of(const qoc_sheet *t, int64_t control) {
  return t->layout->names[control];
}

static int64_t partner_of(const qoc_sheet *t, int control) {
  const qoc_iq *pair = &t->layout->pairs[t->pair_of[control]];
  return pair->i + pair->q - control;
}

static bool assign(qoc_sheet *t, int column, int role) {
  qoc_column *c = &t->columns[column];
  c->role = role;
  int *slot = role == QOC_TIMES ? &t->time_column : &t->column_of[role],
      *other = qoc_pair_in(t, c) ? &t->column_of[partner_of(t, role)] : slot;
  if (*slot >= 0 || *other >= 0)
    return ad_fail(t->error, AD_INVALID, "line %lld: column %s appears twice", (long long)t->header,
                   qoc_quote(c->label).text);
  *slot = *other = column;
  return true;
}

static bool refuse_label(const qoc_sheet *t, const qoc_column *c) {
  return ad_fail(t->error, AD_INVALID, "line %lld: column %s is neither t nor a control%s",
                 (long long)t->header, qoc_quote(c->label).text,
                 c->role <= QOC_REAL_PART && t->layout->pair_count != 1
                     ? "; name the controls, or make two of them the problem's only pair"
                     : "");
}

/* A column that no control needs may hold the row numbers, the times, or remarks. */
static bool place_spare(qoc_sheet *t, int column) {
  qoc_column *c = &t->columns[column];
  bool is_named = c->role != QOC_UNNAMED && c->role != QOC_INDEX,
       may_be_time =
           c->stated.unit.kind == QOC_TIME_UNIT || (column == 0 && c->role == QOC_UNNAMED);
  if (c->has_numbers && may_be_time && t->time_column < 0 && (c->stated.unit.kind || !c->counts)) {
    qoc_warn(t->rows->notes, t->error, "column %d was taken for the times", column + 1);
    return assign(t, column, QOC_TIMES);
  }
  bool is_index = c->counts && (!is_named || (column == 0 && (c->first == 0 || c->first == 1)));
  if (c->has_numbers && !is_index)
    return is_named ? refuse_label(t, c)
                    : ad_fail(t->error, AD_INVALID,
                              "line %lld: column %d is not named as t or a control, and does not "
                              "count the rows",
                              (long long)t->header, column + 1);
  if (is_named || c->has_text)
    qoc_warn(t->rows->notes, t->error, "column %d, %s, was left out", column + 1,
             is_named ? qoc_quote(c->label).text : "which has text");
  c->role = QOC_INDEX;
  return true;
}

/* Of two columns named t, the first is the time and the second a control of that name. */
static void tell_time_from_control(qoc_labels *l) {
  qoc_label *first = NULL;
  for (qoc_label *label = l->items; label < l->items + l->count; label++) {
    if (label->role < 0 || !qoc_is_word(label->name, "t")) continue;
    if (first && first->role == label->role) first->role = QOC_TIMES;
    first = label;
  }
}

static bool take_labels(qoc_sheet *t) {
  qoc_labels *l = &t->labels;
  int first = qoc_first_labelled(t);
  tell_time_from_control(l);
  for (int i = 0; i < l->count; i++) {
    qoc_label label = l->items[i];
    qoc_column *c = &t->columns[first + i];
    c->label = label.text;
    c->role = label.role;
    if (label.unit.kind) c->stated = (qoc_stated_unit){label.unit, {label.text, t->header}};
    if (label.role >= QOC_TIMES && !assign(t, first + i, label.role)) return false;
    t->is_polar |= label.part == QOC_MODULUS;
    if (label.part == QOC_UNKNOWN_NAME)
      qoc_warn(t->rows->notes, t->error, "column %s was taken for %s", qoc_quote(label.text).text,
               name_of(t, label.role));
    if (label.part == QOC_REAL_PART)
      qoc_warn(t->rows->notes, t->error, "column %s was taken for %s, and its quadrature for %s",
               qoc_quote(label.text).text, name_of(t, label.role),
               name_of(t, partner_of(t, label.role)));
  }
  return true;
}

static bool match_by_name(qoc_sheet *t, bool may_be_short) {
  const qoc_labels *l = &t->labels;
  int first = qoc_first_labelled(t);
  bool has_row_names = first == 1 && (t->columns->counts || !t->columns->has_numbers);
  may_be_short |= l->prefix.length || l->has_phrase || has_row_names;
  if (l->count > t->width || (first && !may_be_short))
    return qoc_refuse_width(t, &t->first_row, l->count);
  if (!take_labels(t)) return false;
  for (int c = 0; c < t->width; c++)
    if (t->columns[c].role < QOC_TIMES && !place_spare(t, c)) return false;
  for (int k = 0; k < t->layout->controls; k++)
    if (t->column_of[k] < 0)
      return ad_fail(t->error, AD_INVALID, "line %lld: the header has no column for control \"%s\"",
                     (long long)t->header, name_of(t, k));
  if (l->prefix.length && !qoc_speaks_of_columns(l->prefix) && t->layout->controls > 1)
    qoc_warn(t->rows->notes, t->error, "the names after %s (line %lld) were taken for the header",
             qoc_quote(l->prefix).text, (long long)t->header);
  return true;
}

/* 0, 1, 2 are times if they span the problem's duration. */
static bool counts_rows(const qoc_sheet *t, const qoc_column *c) {
  const qoc_layout *l = t->layout;
  if (!c->counts || (c->first != 0 && c->first != 1)) return false;
  double beyond = (double)t->row_count - (double)l->steps * l->dt, slack = 1e-6;
  if (t->row_count == l->steps) return fabs(beyond) > slack && (l->steps > 1 || c->first == 1);
  return fabs(beyond) > slack && fabs(beyond - 1) > slack;
}

static bool refuse_count(const qoc_sheet *t, int count, bool is_complex) {
  const qoc_layout *l = t->layout;
  if (is_complex && !l->pair_count)
    return ad_fail(t->error, AD_INVALID,
                   "has complex numbers, but the problem has no \"pairs\" to take them");
  return ad_fail(t->error, AD_INVALID,
                 "line %lld: has %d column%s, but the problem has %lld control%s%s",
                 (long long)t->first_row.number, count, count == 1 ? "" : "s",
                 (long long)l->controls, l->controls == 1 ? "" : "s",
                 is_complex ? ", and takes one complex column for each pair" : "");
}

/* Up to two columns may come before the controls: the row numbers, and the times. */
static bool place_leading(qoc_sheet *t, int start, int extra, bool is_complex) {
  qoc_column *c = &t->columns[start];
  bool has_index = extra == 2 || t->has_blank_corner ? c->counts : counts_rows(t, c);
  if (extra < 0 || extra > 1 + has_index) return refuse_count(t, t->width - start, is_complex);
  if (extra && t->may_be_split && t->separator == ',')
    return ad_fail(t->error, AD_INVALID,
                   "line %lld: %s is ambiguous, since its first comma may separate thousands: "
                   "remove such commas, or add a header",
                   (long long)t->first_row.number, qoc_quote(t->first_row.cells).text);
  if (extra && has_index) c->role = QOC_INDEX;
  return extra <= has_index || assign(t, start + extra - 1, QOC_TIMES);
}

static bool match_by_position(qoc_sheet *t) {
  const qoc_layout *l = t->layout;
  int start = 0;
  bool is_complex = false;
  for (int c = 0; c < t->width; c++) is_complex |= t->columns[c].is_complex;
  while (start < t->width - 1 && !t->columns[start].has_numbers && !t->columns[start].has_text)
    start++;
  if (is_complex && !l->pair_count) return refuse_count(t, 0, true);
  int column = t->width - (int)(l->controls - (is_complex ? l->pair_count : 0));
  if (t->has_blank_corner && column == 0) return refuse_count(t, t->width - 1, is_complex);
  if (!place_leading(t, start, column - start, is_complex)) return false;
  for (int k = 0; k < l->controls; k++) {
    if (t->column_of[k] >= 0) continue;
    t->columns[column].is_complex = is_complex;
    if (!assign(t, column++, k)) return false;
  }
  return true;
}

/* The surest above the rows, and of those the last; or else one below them. */
static qoc_text_line find_header(qoc_sheet *t) {
  qoc_text_line best = {0};
  for (int64_t i = 0; i < t->remark_count; i++) {
    qoc_text_line line = t->remarks[i];
    bool is_below = line.number > t->last_row;
    if (is_below && t->header_rank) break;
    bool is_above = line.number < t->first_row.number && line.number != t->numbered_header;
    int rank = is_above || is_below ? qoc_rank_line(t, &line) : 0;
    if (!rank || rank < t->header_rank) continue;
    t->header_rank = rank;
    best = line;
  }
  return best;
}

bool qoc_match_columns(qoc_sheet *t) {
  const qoc_layout *l = t->layout;
  t->time_column = -1;
  for (int c = 0; c < t->width; c++) t->columns[c].role = QOC_UNNAMED;
  for (int k = 0; k < l->controls; k++) t->column_of[k] = t->pair_of[k] = -1;
  for (int p = 0; p < l->pair_count; p++) t->pair_of[l->pairs[p].i] = t->pair_of[l->pairs[p].q] = p;
  qoc_text_line line = find_header(t);
  t->header = qoc_list_numbered(t).number;
  int rank = qoc_rank_labels(t, true);
  if (rank > t->header_rank) {
    t->header_rank = rank;
    return match_by_name(t, true);
  }
  t->header = line.number;
  if (!line.number) return match_by_position(t);
  qoc_rank_line(t, &line);
  qoc_text_line below = line; /* where pandas prints the name of its index */
  bool has_times = qoc_next_line(&below) &&
                   qoc_read_label(&t->names, qoc_trim(below.cells, " ")).role == QOC_TIMES;
  return match_by_name(t, !line.cells.length || line.number > t->last_row || has_times);
}

static void print_column(qoc_buffer *out, const qoc_sheet *t, const qoc_column *c) {
  const qoc_layout *l = t->layout;
  const qoc_iq *pair = qoc_pair_in(t, c);
  const char *unit = c->stated.unit.name;
  if (c->role == QOC_INDEX)
    qoc_print(out, "row number");
  else if (pair)
    qoc_print(out, "%s + i %s", name_of(t, pair->i), name_of(t, pair->q));
  else
    qoc_print(out, "%s", c->role == QOC_TIMES ? "t" : name_of(t, c->role));
  if (!*unit && c->role == QOC_TIMES) unit = l->time_unit;
  if (!*unit && c->role >= 0) unit = t->common.unit.name;
  if (!*unit && c->role >= 0 && qoc_is_frequency(l, c->role)) unit = l->unit;
  bool is_scaled = c->role >= 0 && (t->scale || t->rows->scale);
  if (*unit && !is_scaled) qoc_print(out, " (%s)", unit);
}

void qoc_note_positions(const qoc_sheet *t) {
  qoc_buffer list = {0};
  int listed = 0;
  for (int c = 0; c < t->width && listed <= MOST_LISTED; c++) {
    if (t->columns[c].role == QOC_UNNAMED) continue;
    qoc_print(&list, "%s%s", listed ? ", " : "", listed == MOST_LISTED ? "and so on" : "");
    if (listed++ < MOST_LISTED) print_column(&list, t, &t->columns[c]);
  }
  char *text = qoc_take(&list, t->error);
  if (text)
    qoc_warn(t->rows->notes, t->error, "%s, so the columns were taken in order as %s",
             t->numbered_header ? "the first line only numbers the columns"
                                : "no header names the controls",
             text);
  free(text);
}

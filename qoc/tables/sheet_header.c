/* Whether a line names a table's columns. */
#include "qoc/tables/sheet.h"

/* From the least sure header to the surest. */
enum { INCOMPLETE = 1, WORDY, SHORT_COMMENT, COMMENT, PLAIN };

int qoc_first_labelled(const qoc_sheet *t) {
  return t->labels.fields >= t->width ? 0 : t->width - t->labels.count;
}

static int count_role(const qoc_labels *l, int64_t role) {
  int count = 0;
  for (int i = 0; i < l->count; i++) count += l->items[i].role == role;
  return count;
}

/* Labels such as I and Q, or amplitude and phase, mean the pair if there is just one. */
static void name_the_pair(const qoc_layout *layout, qoc_labels *l, int first, int second) {
  const qoc_iq *pair = layout->pairs;
  if (layout->pair_count != 1 || count_role(l, first) != 1 || count_role(l, second) != 1 ||
      count_role(l, pair->i) || count_role(l, pair->q))
    return;
  for (qoc_label *label = l->items; label < l->items + l->count; label++)
    if (label->role == first || label->role == second) {
      label->part = label->role;
      label->role = (int)(label->role == first ? pair->i : pair->q);
    }
}

/* As an oscilloscope's "Time,CH1" does. */
static void name_the_only_control(qoc_labels *l) {
  qoc_label *label = &l->items[1];
  if (l->count != 2 || l->items->role != QOC_TIMES || label->role >= 0 ||
      (label->role != QOC_MODULUS && !qoc_is_word(label->name, "ch1 ch2 ch3 ch4 value signal")))
    return;
  l->known += label->role == QOC_UNKNOWN_NAME;
  label->part = QOC_UNKNOWN_NAME;
  label->role = 0;
}

/* How many controls the labels cover. A complex column of any name is the pair, if it is alone. */
static int count_controls(qoc_sheet *t) {
  qoc_labels *l = &t->labels;
  int covered = 0, first = qoc_first_labelled(t);
  for (int i = 0; i < l->count; i++) {
    qoc_label *label = &l->items[i];
    bool is_complex = first + i < t->width && t->columns[first + i].is_complex;
    bool is_free = label->role == QOC_UNKNOWN_NAME || label->role == QOC_MODULUS;
    if (is_complex && is_free && t->layout->pair_count == 1 && l->count + 1 >= t->width) {
      l->known += label->role == QOC_UNKNOWN_NAME;
      label->role = (int)t->layout->pairs->i;
    }
    if (label->role >= 0) covered += 1 + (is_complex && t->pair_of[label->role] >= 0);
  }
  return covered;
}

/* A title that happens to mention a control is not a header. */
static int kind_of_header(qoc_sheet *t, bool is_comment, bool has_exact_name) {
  const qoc_labels *l = &t->labels;
  bool is_complete = (l->known || !is_comment) && count_controls(t) >= t->layout->controls,
       is_mostly_known = 2 * l->known > l->named,
       is_like_rows = l->count == t->width && l->separator == t->separator;
  if (is_comment || l->prefix.length) {
    if (!is_complete || !is_mostly_known || l->count > t->width) return 0;
    return qoc_first_labelled(t) == 0 ? COMMENT : qoc_first_labelled(t) == 1 ? SHORT_COMMENT : 0;
  }
  if (!is_mostly_known && !is_like_rows) return 0;
  if (is_complete) return l->known == l->named || l->separator != ' ' ? PLAIN : WORDY;
  bool is_meant = has_exact_name || (is_like_rows && is_mostly_known);
  return is_meant && !l->has_phrase ? INCOMPLETE : 0;
}

int qoc_rank_labels(qoc_sheet *t, bool is_comment) {
  qoc_labels *l = &t->labels;
  bool has_exact_name = false;
  for (int i = 0; i < l->count; i++) has_exact_name |= l->items[i].role >= QOC_TIMES;
  name_the_pair(t->layout, l, QOC_REAL_PART, QOC_IMAGINARY_PART);
  name_the_pair(t->layout, l, QOC_MODULUS, QOC_ARGUMENT);
  if (t->layout->controls == 1 && !is_comment) name_the_only_control(l);
  int kind = kind_of_header(t, is_comment, has_exact_name);
  return kind ? kind * (l->room + 1) + l->known : 0;
}

int qoc_rank_line(qoc_sheet *t, const qoc_text_line *line) {
  qoc_slice text = line->cells;
  if (!text.length) text = qoc_cut_comment(qoc_trim(line->comment, " "), &(qoc_slice){0});
  qoc_list_labels(&t->names, text, t->width, t->separator, &t->labels);
  return qoc_rank_labels(t, !line->cells.length || line->number > t->first_row.number);
}

bool qoc_labels_agree(const qoc_sheet *t) {
  const qoc_labels *l = &t->labels;
  if (l->count > t->width) return false;
  for (int i = 0, first = qoc_first_labelled(t); i < l->count; i++) {
    qoc_label label = l->items[i];
    if (label.role >= QOC_TIMES && label.role != t->columns[first + i].role) return false;
    if (label.part && (label.part <= QOC_MODULUS) != t->is_polar) return false;
  }
  return true;
}

bool qoc_refuse_labels(const qoc_sheet *t, qoc_example text) {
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

typedef struct {
  int number;
  const char *start, *end;
} marker;

/* Such as "Column 2:", "col 2", "2:" or "[2]". Its end is NULL if there is none at `at`. */
static marker marker_at(const char *at, const char *end) {
  marker m = {0, at};
  const char *c = at;
  while (c < end && c - at < 8 && qoc_is_letter(*c)) c++;
  bool is_named = c > at;
  if (is_named && !qoc_is_word(qoc_span(at, c), "column col")) return m;
  for (int i = 0; i < 3 && c < end && qoc_is_among(*c, is_named ? " .#" : "[($"); i++) c++;
  const char *digits = c;
  for (; c < end && qoc_is_digit(*c) && c - digits < 6; c++) m.number = 10 * m.number + *c - '0';
  const char *after = c + (c < end && *c == ' ');
  if (c == digits || after >= end) return m;
  if (qoc_is_among(*after, ":=)].") && !qoc_is_digit(after[1]))
    m.end = after + 1;
  else if (is_named && after > c)
    m.end = after + (*after == '-');
  return m;
}

static marker next_marker(const char *from, const char *end) {
  for (const char *c = from + 1; c < end; c++) {
    marker m = qoc_is_among(c[-1], " \t,;") ? marker_at(c, end) : (marker){0};
    if (m.end) return m;
  }
  return (marker){0, end};
}

static qoc_slice text_of(const qoc_text_line *line) {
  return qoc_trim(qoc_text_of(line), " \t,;\"");
}

static marker first_marker(const qoc_sheet *t, const qoc_text_line *line) {
  qoc_slice text = text_of(line);
  if (line->number >= t->first_row.number || !text.length) return (marker){0};
  marker m = marker_at(text.text, qoc_end(text));
  if (!m.end) m = next_marker(text.text, qoc_end(text));
  qoc_slice before = qoc_trim(qoc_span(text.text, m.start), " \t:");
  bool is_list = !before.length || qoc_is_word(before, "columns cols fields");
  bool is_name = m.end && marker_at(m.end, qoc_end(text)).end; /* "Column 1 Column 2" */
  return is_list && !is_name && m.number <= t->width ? m : (marker){0};
}

bool qoc_is_numbered(const qoc_sheet *t, const qoc_text_line *line) {
  return first_marker(t, line).end;
}

static void put_numbered(qoc_sheet *t, marker m, const char *end, int base) {
  for (marker next; m.end; m = next) {
    next = next_marker(m.end, end);
    qoc_slice text = qoc_trim(qoc_span(m.end, next.start), " \t,;\"");
    if (m.number >= base && m.number - base < t->width)
      t->labels.items[m.number - base] = qoc_read_label(&t->names, text);
  }
}

qoc_text_line qoc_list_numbered(qoc_sheet *t) {
  qoc_labels *l = &t->labels;
  for (int c = 0; c < t->width; c++) l->items[c] = (qoc_label){{t->text}, {t->text}, QOC_UNNAMED};
  qoc_text_line first = {0}, line = {.next = t->text};
  int base = 1;
  while (qoc_next_line(&line) && line.number < t->first_row.number) {
    marker m = first_marker(t, &line);
    if (!m.end) continue;
    if (!first.number) {
      first = line;
      base = m.number > 0;
    }
    put_numbered(t, m, qoc_end(text_of(&line)), base);
  }
  qoc_clear_labels(l);
  for (int c = 0; first.number && c < t->width; c++) qoc_add_label(l, l->items[c]);
  return first;
}

/* Without a header, columns go by position. Text that hints at another order, or at other
 * quantities, must stop that; a title that only mentions a control must not. */
#include "qoc/tables/sheet.h"

static bool has_value(qoc_slice rest) {
  qoc_word next;
  return qoc_next_word(&rest, &next) && !qoc_is_among(next.mark, "([,") &&
         qoc_is_numeral(next.text) && (next.text.length > 1 || *next.text.text == '0');
}

/* "r theta" and "polar form" do, but not "a phase gate" or "polar molecules". */
static bool says_polar(qoc_slice previous, qoc_slice word, int role, qoc_slice rest) {
  qoc_word next;
  if (qoc_next_word(&rest, &next) && !next.mark && !qoc_is_word(next.text, "in form coordinates"))
    return false;
  return qoc_is_word(word, "polar") ||
         (role == QOC_ARGUMENT && qoc_is_word(previous, "a r rho omega \u03c1 \u03a9 \u03c9"));
}

/* That of "first column", or -1. */
static int place_of(qoc_slice previous, qoc_slice word) {
  static const char *const ordinals[] = {"first 1st", "second 2nd", "third 3rd"};
  for (int i = 0; i < AD_COUNT(ordinals); i++)
    if (qoc_is_word(previous, ordinals[i]) && qoc_is_word(word, "column col")) return i;
  return -1;
}

void qoc_add_mentions(const qoc_sheet *t, qoc_slice text, qoc_mentioned *m) {
  qoc_slice previous = {0};
  int place = -1;
  for (qoc_word word; qoc_next_word(&text, &word); previous = word.text) {
    int role = qoc_role_within(&t->names, word.text);
    if (says_polar(previous, word.text, role, text)) m->modulus = m->argument = true;
    if (place >= 0 && place < t->width && role >= QOC_TIMES)
      m->is_out_of_order |= role != place && role != t->columns[place].role;
    if (!qoc_is_word(word.text, "is the holds has")) place = place_of(previous, word.text);
    m->words += role != QOC_TIMES && !qoc_is_numeral(word.text) && !qoc_read_unit(word.text).kind;
    if (role <= QOC_REAL_PART && (has_value(text) || qoc_is_word(previous, "constant fixed")))
      continue;
    m->is_out_of_order |= role == QOC_REAL_PART && m->imaginary && !m->real;
    m->real |= role == QOC_REAL_PART;
    m->imaginary |= role == QOC_IMAGINARY_PART;
    m->modulus |= role == QOC_MODULUS;
    m->argument |= role == QOC_ARGUMENT;
    if (role < 0 || (m->controls && role == m->last_control)) continue;
    m->is_out_of_order |= m->controls++ && role < m->last_control;
    m->last_control = role;
  }
}

bool qoc_is_against_positions(const qoc_sheet *t, qoc_mentioned m, bool is_list) {
  const qoc_layout *l = t->layout;
  /* Controls that act through signals may well be an amplitude and a phase. */
  bool is_polar = m.modulus && m.argument && (l->pair_count || !l->lacks_operator);
  int telling = AD_MAX(m.controls, 2 * (is_polar || (m.real && m.imaginary)));
  return l->controls > 1 && (is_polar || m.is_out_of_order) && (is_list || 2 * telling >= m.words);
}

/* What is left of two names without the start and the end that they share. */
static void keep_differences(qoc_slice *a, qoc_slice *b) {
  while (a->length > 1 && b->length > 1 && *a->text == *b->text) {
    *a = (qoc_slice){a->text + 1, a->length - 1};
    *b = (qoc_slice){b->text + 1, b->length - 1};
  }
  for (; a->length > 1 && b->length > 1 && qoc_end(*a)[-1] == qoc_end(*b)[-1]; b->length--)
    a->length--;
}

/* As "By Bx" and "ch2 ch1" are. */
static bool has_swapped_neighbours(const qoc_sheet *t) {
  const qoc_labels *l = &t->labels;
  for (int i = 1; i < l->count; i++) {
    qoc_slice a = qoc_trim(l->items[i - 1].name, ",;"), b = qoc_trim(l->items[i].name, ",;");
    bool are_alike = a.length == b.length && a.length > 1;
    keep_differences(&a, &b);
    int second = qoc_role_of_name(&t->names, b);
    if (second >= 0 && qoc_role_of_name(&t->names, a) > second) return true;
    if (are_alike && a.length == 1 && qoc_is_digit(*b.text) && *a.text == *b.text + 1) return true;
  }
  return false;
}

static bool has_unit(const qoc_label *label) {
  return label->unit.kind && label->unit.kind != QOC_UNKNOWN_UNIT;
}

bool qoc_read_loose_labels(qoc_sheet *t, qoc_example text) {
  const qoc_labels *l = &t->labels;
  bool is_announced = qoc_speaks_of_columns(l->prefix);
  if (l->prefix.length && !is_announced) return true;
  int with_units = 0, exact = 0;
  for (const qoc_label *label = l->items; label < l->items + l->count; label++) {
    with_units += label->role == QOC_TIMES || has_unit(label);
    exact += label->role >= QOC_TIMES;
  }
  if (l->count > t->width && exact == l->count && !l->has_phrase)
    return qoc_refuse_width(t, &t->first_row, l->count);
  if (l->count > t->width || qoc_first_labelled(t) > 1) return true;
  if (has_swapped_neighbours(t)) return qoc_refuse_labels(t, text);
  bool is_list = is_announced || with_units == l->count ||
                 (exact && (2 * l->known > l->count || l->separator != ' '));
  if (!is_list || qoc_first_labelled(t) || l->has_phrase || (l->count == 1 && l->items->has_number))
    return true;
  return qoc_labels_agree(t) ? qoc_take_units(t, text.line, true) : qoc_refuse_labels(t, text);
}

bool qoc_are_made_up(const qoc_labels *l) {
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

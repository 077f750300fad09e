#include "qoc/formats/jcamp.h"
#include <math.h>
#include <string.h>

bool qoc_advance_in_jcamp(qoc_cursor *line) {
  while (qoc_advance(line)) {
    qoc_cut_at(line, "$$");
    if (!qoc_is_spent(line)) return true;
  }
  return false;
}

bool qoc_split_record(const qoc_cursor *line, qoc_record_line *r) {
  qoc_cursor label = *line;
  if (!qoc_take_words(&label, "##")) return false;
  *r = (qoc_record_line){.whole = *line, .value = qoc_cut_at(&label, "=")};
  size_t length = 0;
  for (const char *c = label.at; c < label.end && length + 1 < sizeof r->label; c++)
    if (!strchr(" \t-/_", *c)) r->label[length++] = (char)(*c >= 'a' && *c <= 'z' ? *c - 32 : *c);
  /* Bruker's programs put some texts in angle brackets. */
  if (qoc_take_words(&r->value, "<")) qoc_cut_at(&r->value, ">");
  return true;
}

bool qoc_has_label(const qoc_record_line *r, const char *label) { return !strcmp(r->label, label); }

static double size_of(qoc_cursor text, qoc_unit_kind kind) {
  qoc_unit unit = qoc_read_unit(qoc_span(text.at, text.end));
  return unit.kind == kind && !unit.is_angular ? pow(10, unit.power) : 0;
}

/* As in "RF_HZ" and "Length (us)". */
static qoc_cursor last_word_of_label(const qoc_record_line *r) {
  qoc_cursor word = r->whole;
  qoc_cut_at(&word, "=");
  if (word.end[-1] == ')' || word.end[-1] == ']') word.end--;
  for (word.at = word.end; !strchr("#_([ ", word.at[-1]);) word.at--;
  return word;
}

qoc_stated qoc_stated_in(const qoc_record_line *r, qoc_unit_kind kind) {
  qoc_cursor rest = r->value;
  double value;
  if (!qoc_take_number(&rest, false, &value) || value <= 0) return (qoc_stated){0};
  if (qoc_is_spent(&rest)) return (qoc_stated){value, size_of(last_word_of_label(r), kind)};
  double size = size_of(rest, kind);
  return (qoc_stated){size > 0 ? value : 0, size};
}

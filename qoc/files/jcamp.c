#include "qoc/files/jcamp.h"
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

static const struct {
  const char *name;
  qoc_stated_kind kind;
  double size;
} units[] = {{"s", QOC_STATED_TIME, 1},
             {"sec", QOC_STATED_TIME, 1},
             {"ms", QOC_STATED_TIME, 1e-3},
             {"msec", QOC_STATED_TIME, 1e-3},
             {"us", QOC_STATED_TIME, 1e-6},
             {"usec", QOC_STATED_TIME, 1e-6},
             {"\xc2\xb5s", QOC_STATED_TIME, 1e-6},
             {"ns", QOC_STATED_TIME, 1e-9},
             {"Hz", QOC_STATED_FREQUENCY, 1},
             {"kHz", QOC_STATED_FREQUENCY, 1e3},
             {"MHz", QOC_STATED_FREQUENCY, 1e6},
             {"GHz", QOC_STATED_FREQUENCY, 1e9}};

static double size_of(qoc_cursor unit, qoc_stated_kind kind) {
  for (int u = 0; u < AD_COUNT(units); u++) {
    qoc_cursor rest = unit;
    if (units[u].kind == kind && qoc_take_words(&rest, units[u].name) && qoc_is_spent(&rest))
      return units[u].size;
  }
  return 0;
}

/* As in "RF_HZ" and "Length (us)". */
static qoc_cursor last_word_of_label(const qoc_record_line *r) {
  qoc_cursor word = r->whole;
  qoc_cut_at(&word, "=");
  if (word.end[-1] == ')' || word.end[-1] == ']') word.end--;
  for (word.at = word.end; !strchr("#_([ ", word.at[-1]);) word.at--;
  return word;
}

qoc_stated qoc_stated_in(const qoc_record_line *r, qoc_stated_kind kind) {
  qoc_cursor rest = r->value;
  double value;
  if (!qoc_take_number(&rest, false, &value) || value <= 0) return (qoc_stated){0};
  if (qoc_is_spent(&rest)) return (qoc_stated){value, size_of(last_word_of_label(r), kind)};
  double size = size_of(rest, kind);
  return (qoc_stated){size > 0 ? value : 0, size};
}

#include "qoc/tables/labels.h"
#include "qoc/tables/csv.h"
#include <stdlib.h>
#include <string.h>

#define ORNAMENTS " \t'*`$"
#define COLUMN_WORDS "column columns col cols fields header names order format"

struct qoc_name {
  qoc_slice text;
  int control;
};

static const struct {
  int role;
  const char *words;
} common_names[] = {{QOC_TIMES, "t time times tlist"},
                    {QOC_INDEX, "index idx"},
                    {QOC_REAL_PART, "i re real in-phase inphase in_phase"},
                    {QOC_IMAGINARY_PART, "q im imag imaginary quadrature"},
                    {QOC_MODULUS, "amplitude amp ampl magnitude mag modulus abs"},
                    {QOC_ARGUMENT, "phase phi angle ang arg theta \u03c6 \u03d5 \u03b8"}};

/* If `is_cell`, a doubled quote in `a` stands for one, and an apostrophe that guards a formula for
 * nothing. */
static int compare(qoc_slice a, qoc_slice b, bool is_cell, bool exactly) {
  int i = 0, j = 0;
  for (; i < a.length && j < b.length; i++, j++) {
    int difference = exactly ? a.text[i] - b.text[j] : qoc_lower(a.text[i]) - qoc_lower(b.text[j]);
    if (difference) return difference;
    const char *c = a.text + i;
    if (is_cell && i + 1 < a.length)
      i += (*c == '"' && c[1] == '"') ||
           (*c == ';' && c[1] == '\'' && qoc_starts_formula(c + 1, qoc_end(a)));
  }
  return (i < a.length) - (j < b.length);
}

static int by_name(const void *a, const void *b) {
  const struct qoc_name *p = a, *q = b;
  int order = compare(p->text, q->text, false, false);
  return order ? order : p->control - q->control;
}

/* The names are copied behind the list, and made plain as the file's text has been. */
bool qoc_index_names(qoc_names *names, const qoc_layout *l, ad_error *error) {
  int64_t bytes = 0;
  for (int k = 0; k < l->controls; k++) bytes += (int64_t)strlen(l->names[k]) + 1;
  int64_t room = l->controls + ad_ceil_div(bytes, sizeof(struct qoc_name));
  *names = (qoc_names){AD_NEW(struct qoc_name, room, error), (int)l->controls};
  if (!names->sorted) return false;
  char *copy = (char *)(names->sorted + names->count);
  for (int k = 0; k < names->count; k++, copy += strlen(copy) + 1) {
    qoc_make_plain(memcpy(copy, l->names[k], strlen(l->names[k]) + 1));
    names->sorted[k] = (struct qoc_name){qoc_span(copy, strchr(copy, 0)), k};
  }
  qsort(names->sorted, (size_t)names->count, sizeof *names->sorted, by_name);
  return true;
}

static int find_control(const qoc_names *names, qoc_slice name) {
  int low = 0;
  for (int high = names->count; low < high;) {
    int middle = (low + high) / 2;
    if (compare(name, names->sorted[middle].text, true, false) > 0)
      low = middle + 1;
    else
      high = middle;
  }
  int end = low;
  for (; end < names->count && !compare(name, names->sorted[end].text, true, false); end++)
    if (!compare(name, names->sorted[end].text, true, true)) return names->sorted[end].control;
  bool is_time = qoc_is_word(name, "t time") && *name.text == 't';
  return end > low && !is_time ? names->sorted[low].control : QOC_UNKNOWN_NAME;
}

static int common_role(qoc_slice name) {
  for (int i = 0; i < AD_COUNT(common_names); i++)
    if (qoc_is_word(name, common_names[i].words)) return common_names[i].role;
  return QOC_UNKNOWN_NAME;
}

static bool is_of_time(qoc_slice f) { return f.length >= 3 && !strncmp(qoc_end(f) - 3, "(t)", 3); }

int qoc_role_of_name(const qoc_names *names, qoc_slice name) {
  int role = QOC_UNKNOWN_NAME;
  /* An apostrophe keeps a spreadsheet from running a name as a formula. */
  if (name.length > 1 && *name.text == '\'' && !qoc_is_letter(name.text[1]))
    role = find_control(names, (qoc_slice){name.text + 1, name.length - 1});
  if (role < 0) role = find_control(names, name);
  qoc_slice bare = qoc_trim(name, ORNAMENTS);
  if (bare.length > 3 && is_of_time(bare))
    bare = qoc_trim((qoc_slice){bare.text, bare.length - 3}, " ");
  if (role < 0 && bare.length < name.length) role = find_control(names, bare);
  if (role >= 0) return role;
  bool was_unnamed = bare.length > 8 && !strncmp(bare.text, "Unnamed:", 8); /* by pandas */
  return !qoc_trim(bare, "-").length || was_unnamed ? QOC_UNNAMED : common_role(bare);
}

int qoc_role_within(const qoc_names *names, qoc_slice name) {
  int role = qoc_role_of_name(names, name);
  if (role != QOC_UNKNOWN_NAME) return role;
  for (const char *c = name.text, *end = qoc_end(name); c < end; c += c < end) {
    const char *start = c;
    while (c < end && (qoc_is_letter(*c) || qoc_is_digit(*c))) c++;
    qoc_slice word = qoc_span(start, c);
    int control = find_control(names, word), part = common_role(qoc_trim(word, "0123456789"));
    if (part <= QOC_MODULUS) return control >= 0 ? control : part;
    if (role < 0 && (control >= 0 || part <= QOC_REAL_PART)) role = control >= 0 ? control : part;
  }
  return role;
}

static bool is_bracketed(qoc_slice f) {
  if (f.length < 3 || !qoc_is_among(*f.text, "([{")) return false;
  int depth = 1, i = 1;
  for (; i < f.length && depth; i++)
    depth += qoc_is_among(f.text[i], "([{") - qoc_is_among(f.text[i], ")]}");
  return !depth && i == f.length;
}

static bool starts_phrase(qoc_slice f) { return f.length > 3 && !strncmp(f.text, "in ", 3); }

/* Whether it stands where a unit would: "(furlongs)", "/furlong", "in furlongs". */
static bool is_in_place_of_unit(qoc_slice f) {
  if (is_bracketed(f)) return f.length > 3 || !is_of_time(f);
  int lead = starts_phrase(f) ? 3 : f.length > 1 && *f.text == '/';
  return lead && qoc_is_letter(f.text[lead]) &&
         !memchr(f.text + lead, ' ', (size_t)(f.length - lead));
}

/* The label whose name ends `at`, if a unit follows there. */
static qoc_label split_label(const qoc_names *names, qoc_slice text, int at) {
  const char *c = text.text + at;
  bool is_gap = qoc_is_among(*c, " ([{</_,:.-") || !strncmp(c, "\uff08", 3),
       is_glued = at + 3 >= text.length && !strncmp(qoc_end(text) - 2, "Hz", 2); /* "xMHz" */
  if (!is_gap && !(is_glued && qoc_role_of_name(names, (qoc_slice){text.text, at}) >= 0))
    return (qoc_label){0};
  qoc_slice name = qoc_trim((qoc_slice){text.text, at}, " "),
            rest = qoc_trim(qoc_span(c, qoc_end(text)), " ,:-");
  qoc_unit unit = qoc_read_unit(rest);
  if (!unit.kind && is_in_place_of_unit(rest)) unit = qoc_named_unit(QOC_UNKNOWN_UNIT, rest);
  if (!unit.kind) return (qoc_label){0};
  return (qoc_label){text, name, qoc_role_of_name(names, name), unit, starts_phrase(rest)};
}

/* The number that is the last word of a name, if any. */
static qoc_slice last_number(qoc_slice name, const char *gaps) {
  const char *c = qoc_end(name);
  while (c > name.text && qoc_is_among(c[-1], "0123456789.")) c--;
  return qoc_span(c == name.text || qoc_is_among(c[-1], gaps) ? c : qoc_end(name), qoc_end(name));
}

/* "qubit at 5.1 GHz" gives a value, but "channel 1 (GHz)" the unit of a column. */
static bool gives_value(qoc_label label) {
  int digits = last_number(label.name, " =:-").length;
  bool is_set_off = label.is_phrase || qoc_is_among(qoc_end(label.text)[-1], ")]");
  return digits > (is_set_off ? 2 : 0);
}

static bool has_factor(qoc_slice name) {
  for (const char *c = name.text; c + 1 < qoc_end(name); c++)
    if (!strncmp(c, "\u03c0", 2) || !strncmp(c, "10^", 3) ||
        (!strncmp(c, "1e", 2) && qoc_is_digit(c[2])) ||
        (!strncmp(c, "pi", 2) && c > name.text && !qoc_is_letter(c[-1])))
      return true;
  return false;
}

/* The longest name that is known wins, and failing that the longest unit. */
static qoc_label with_unit(const qoc_names *names, qoc_slice text) {
  qoc_label best = {text, text, QOC_UNKNOWN_NAME};
  for (int at = text.length - 1; at > 0 && text.length - at <= QOC_LONGEST_UNIT; at--) {
    qoc_label label = split_label(names, text, at);
    if (!label.unit.kind || label.role == QOC_UNNAMED) continue;
    if (label.role != QOC_UNKNOWN_NAME) return label;
    if (gives_value(label) || qoc_is_among(*text.text, "([")) continue;
    if (label.unit.kind != QOC_UNKNOWN_UNIT || !best.unit.kind) best = label;
  }
  best.has_number = best.unit.kind && last_number(best.name, "_").length;
  if (best.unit.kind == QOC_FREQUENCY_UNIT && has_factor(best.name))
    best.unit = (qoc_unit){QOC_UNCLEAR_UNIT};
  return best;
}

qoc_label qoc_read_label(const qoc_names *names, qoc_slice text) {
  qoc_label label = {text, text, qoc_role_of_name(names, text)};
  if (label.role != QOC_UNKNOWN_NAME) return label;
  text = qoc_trim(text, ORNAMENTS);
  qoc_unit unit = qoc_read_unit(text);
  if (unit.kind) return (qoc_label){text, {text.text, 0}, QOC_UNNAMED, unit};
  label = with_unit(names, text);
  if (label.unit.kind == QOC_UNKNOWN_UNIT && label.role < 0 &&
      qoc_is_word(label.name, "re im real imag abs arg") && *qoc_end(label.name) == '(')
    label.unit.kind = QOC_NO_UNIT; /* Re(u) */
  if (label.role >= 0 && label.unit.kind == QOC_TIME_UNIT && qoc_is_word(label.name, "t time"))
    label.role = QOC_TIMES; /* a control has that name too */
  return label;
}

void qoc_clear_labels(qoc_labels *l) { *l = (qoc_labels){l->items, l->room}; }

void qoc_add_label(qoc_labels *l, qoc_label label) {
  if (l->fields < l->room) l->items[l->fields] = label;
  l->fields++;
  if (label.text.length) l->count = l->fields;
  l->named += label.role != QOC_UNNAMED;
  l->known += label.role != QOC_UNNAMED && label.role != QOC_UNKNOWN_NAME;
  l->bare_units += label.role == QOC_UNNAMED && label.unit.kind;
  l->has_phrase |= label.is_phrase;
}

static bool may_start_unit(qoc_slice word) {
  return word.length && (qoc_is_among(*word.text, "([{</2\xef") || qoc_is_word(word, "in") ||
                         qoc_read_unit(word).kind);
}

/* Where blanks separate the labels, a unit may take the next few words. */
static qoc_label with_following_unit(const qoc_names *names, qoc_label first, qoc_splitter *s) {
  qoc_splitter ahead = *s;
  qoc_label best = first;
  qoc_slice word;
  if (first.role == QOC_UNNAMED || *qoc_end(first.text) == '"') return first;
  for (int i = 0; i < 5 && qoc_next_field(&ahead, &word); i++) {
    bool is_open = i > 0 || qoc_is_among(qoc_end(first.text)[-1], "/") || may_start_unit(word);
    if (!is_open || word.text[-1] == '"' || qoc_role_of_name(names, word) >= QOC_TIMES) break;
    qoc_label label = qoc_read_label(names, qoc_span(first.text.text, qoc_end(word)));
    if (!label.unit.kind || label.name.length > first.text.length) continue;
    best = label;
    *s = ahead;
  }
  return best;
}

static void split_labels(const qoc_names *names, qoc_slice text, char separator, qoc_labels *l) {
  qoc_clear_labels(l);
  qoc_splitter s = qoc_split(text, separator);
  for (qoc_slice field; l->count <= l->room && qoc_next_field(&s, &field);) {
    qoc_label label = qoc_read_label(names, field);
    if (separator == ' ' && label.role < 0 && qoc_is_word(field, "and")) continue;
    qoc_add_label(l, separator == ' ' ? with_following_unit(names, label, &s) : label);
  }
  if (l->count > l->room) qoc_clear_labels(l);
  l->separator = separator;
}

bool qoc_speaks_of_columns(qoc_slice text) {
  for (qoc_word word; qoc_next_word(&text, &word);)
    if (qoc_is_word(word.text, COLUMN_WORDS)) return true;
  return false;
}

/* Where the list starts in "columns: y, x" or "the columns are y, x". */
static const char *after_prefix(qoc_slice line) {
  for (int i = 1; i < line.length; i++)
    if (qoc_is_among(line.text[i], ":=")) return line.text + i + 1;
  const char *start = line.text;
  qoc_word word;
  while (qoc_next_word(&line, &word) && qoc_is_word(word.text, "the are is " COLUMN_WORDS))
    start = line.text;
  return start;
}

static qoc_slice without_brackets(qoc_slice list) {
  qoc_slice bare = qoc_trim(list, " \t.");
  return is_bracketed(bare) ? (qoc_slice){bare.text + 1, bare.length - 2} : list;
}

typedef struct {
  qoc_slice prefix, list;
  char separator;
} reading;

/* Returns how much sense that makes. */
static int read_as(const qoc_names *names, reading r, int columns, qoc_labels *l) {
  split_labels(names, without_brackets(r.list), r.separator, l);
  l->prefix = r.prefix;
  int fit = l->count == columns ? 2 : l->count == columns - 1 && l->count > 1;
  return 16 * (l->known ? l->known : l->bare_units) + 8 * qoc_speaks_of_columns(r.prefix) +
         2 * fit + (l->named == l->known);
}

void qoc_list_labels(const qoc_names *names, qoc_slice line, int columns, char separator,
                     qoc_labels *l) {
  const char *start = after_prefix(line), separators[] = {separator, ',', ';', '\t', '|', ' '};
  reading best = {0},
          ways[] = {{{line.text, 0}, line},
                    {qoc_span(line.text, start), qoc_trim(qoc_span(start, qoc_end(line)), " \t.")}};
  int most = -1;
  bool holds_best = false;
  for (reading *r = ways; r <= ways + (start > line.text); r++)
    for (int j = 0; j < AD_COUNT(separators); j++) {
      r->separator = separators[j];
      if (j && (r->separator == separator || !memchr(line.text, r->separator, (size_t)line.length)))
        continue;
      int sense = read_as(names, *r, columns, l);
      holds_best = sense > most;
      if (holds_best) best = *r;
      most = AD_MAX(most, sense);
    }
  if (!holds_best) read_as(names, best, columns, l);
}

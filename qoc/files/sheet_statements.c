/* Sentences that give units, such as "amplitudes in MHz, time in us". A unit with a number, as in
 * "a qubit at 5.1 GHz" or "duration (ns): 20", belongs to that number and not to a column. */
#include "qoc/files/sheet.h"

#define GENERAL_WORDS                                                                              \
  "amplitude amplitudes amp amps value values control controls pulse pulses all data column "      \
  "columns drive drives sample samples waveform waveforms envelope envelopes everything"
#define LINKING_WORDS "and are is the both given expressed measured stored in of"

/* The words before a unit, back to the last that has no meaning here. */
typedef struct {
  qoc_slice words;
  bool has_control, has_time, has_phase, is_general, says_units, is_vague;
} subject;

typedef struct {
  qoc_sheet *sheet;
  int64_t line;
  qoc_slice rest;
  subject about;
  qoc_slice previous;
  bool lists_units; /* the word "units" has come */
} sentence;

static bool starts_number(qoc_slice f) {
  f = qoc_trim(f, "+-.~");
  return f.length && qoc_is_digit(*f.text);
}

/* The longest unit that starts with `word`. It moves `rest` past that. */
static qoc_unit take_unit(qoc_word word, qoc_slice *rest) {
  qoc_unit best = {0};
  qoc_slice ahead = *rest;
  const char *start = word.text.text;
  for (int i = 0; i < 4; i++) {
    qoc_unit unit = qoc_read_unit(qoc_span(start, qoc_end(word.text)));
    if (unit.kind && !qoc_is_word(word.text, "in of")) best = unit, *rest = ahead;
    if (!qoc_next_word(&ahead, &word) || qoc_is_among(word.mark, ",;:=|")) break;
  }
  return best;
}

static bool has_value(qoc_slice rest) {
  qoc_word value, after;
  if (!qoc_next_word(&rest, &value) || !starts_number(value.text)) return false;
  return qoc_is_among(value.mark, ":=") || !qoc_next_word(&rest, &after) || after.mark ||
         starts_number(after.text);
}

static bool ends_clause(qoc_slice rest) {
  qoc_word next;
  return !qoc_next_word(&rest, &next) || next.mark || qoc_is_word(next.text, "and");
}

/* "time" of "time_unit". */
static qoc_slice without_units(qoc_slice name) {
  for (int i = AD_MAX(0, name.length - 6); i < name.length; i++)
    if (qoc_is_word(qoc_span(name.text + i, qoc_end(name)), "_unit _units"))
      return (qoc_slice){name.text, i};
  return name;
}

static bool state_controls(const sentence *s, qoc_stated_unit stated) {
  qoc_sheet *t = s->sheet;
  qoc_slice rest = s->about.words;
  for (qoc_word word; qoc_next_word(&rest, &word);) {
    int role = qoc_role_of_name(&t->names, without_units(word.text));
    if (role >= 0 && !qoc_state_unit(t, &t->columns[t->column_of[role]].stated, stated))
      return false;
  }
  return true;
}

static bool state(const sentence *s, qoc_unit unit, const char *end, bool is_final) {
  qoc_sheet *t = s->sheet;
  subject about = s->about;
  qoc_stated_unit stated = {
      unit,
      {qoc_span(about.words.text, end + (end < qoc_end(s->rest) && qoc_is_among(*end, ")]"))),
       s->line}};
  bool is_of_time =
      about.has_time && !about.has_control && !about.is_general && unit.kind != QOC_FREQUENCY_UNIT;
  if (unit.kind == QOC_TIME_UNIT || is_of_time)
    return t->time_column < 0 || !(about.has_time || (s->lists_units && !about.is_vague)) ||
           (unit.kind != QOC_TIME_UNIT && !is_final) ||
           qoc_state_unit(t, &t->columns[t->time_column].stated, stated);
  /* As "in natural abundance", some units are common words. */
  if (unit.kind != QOC_FREQUENCY_UNIT && !is_final && !about.says_units) return true;
  if (about.has_control) return state_controls(s, stated);
  if (about.has_phase && t->is_polar)
    return qoc_state_unit(t, &t->columns[t->column_of[t->layout->pairs->q]].stated, stated);
  if (!about.has_phase && (about.is_general || about.says_units || !about.is_vague))
    return qoc_state_unit(t, &t->common, stated);
  bool is_angle = unit.kind == QOC_RADIANS || unit.kind == QOC_DEGREES;
  bool is_aside = (is_angle && !about.has_phase) || end[-1] == '%' ||
                  (about.has_phase && unit.kind == QOC_RADIANS && t->layout->lacks_operator);
  if (is_final && !is_aside && !t->stray.unit.kind && !qoc_is_own_unit(t->layout, unit))
    t->stray = stated;
  return true;
}

/* Returns whether the word has a meaning here. */
static bool add_to_subject(sentence *s, qoc_slice name) {
  subject *about = &s->about;
  qoc_slice stem = without_units(name);
  int role = qoc_role_of_name(&s->sheet->names, stem);
  bool says_units = stem.length < name.length || qoc_is_word(name, "unit units"),
       is_general = qoc_is_word(stem, GENERAL_WORDS);
  says_units &= !qoc_is_word(s->previous, "per");
  bool has_meaning = role >= QOC_TIMES || role == QOC_ARGUMENT || says_units || is_general ||
                     qoc_is_word(name, LINKING_WORDS);
  if (!has_meaning) *about = (subject){.is_vague = true};
  if (!about->words.text) about->words.text = name.text;
  about->words = qoc_span(about->words.text, qoc_end(name));
  about->has_control |= role >= 0;
  about->has_time |= role == QOC_TIMES;
  about->has_phase |= role == QOC_ARGUMENT;
  about->is_general |= is_general;
  about->says_units |= says_units;
  s->lists_units |= says_units;
  return has_meaning;
}

static bool may_be_unit(const sentence *s, qoc_word word) {
  const subject *about = &s->about;
  if (starts_number(s->previous) || qoc_is_word(word.text, LINKING_WORDS " unit units") ||
      qoc_role_of_name(&s->sheet->names, word.text) >= 0)
    return false;
  return qoc_is_among(word.mark, ":=([{,;|") || s->lists_units || about->is_general ||
         about->has_control || about->has_time || qoc_is_word(s->previous, "in");
}

/* What follows "units:" or "units of" is a unit, known or not. In natural units it may be any. */
static bool must_be_unit(const sentence *s, qoc_word word) {
  return *s->sheet->layout->unit && s->about.says_units &&
         (qoc_is_word(s->previous, "of") ||
          (qoc_is_among(word.mark, ":=") && !starts_number(s->previous)));
}

static bool read_word(sentence *s, qoc_word word) {
  qoc_slice after = s->rest;
  qoc_unit unit = may_be_unit(s, word) ? take_unit(word, &after) : (qoc_unit){0};
  if (!unit.kind) {
    subject before = s->about;
    bool is_due = must_be_unit(s, word);
    qoc_label label = qoc_read_label(&s->sheet->names, word.text); /* amp_MHz */
    if (label.name.length && label.unit.kind != QOC_UNKNOWN_UNIT) unit = label.unit;
    if (!add_to_subject(s, unit.kind ? label.name : word.text) && is_due && !unit.kind) {
      s->about = before;
      unit.kind = QOC_UNKNOWN_UNIT;
    }
  }
  s->previous = word.text;
  if (!unit.kind) return true;
  s->rest = after;
  if (!s->about.words.text) s->about.words.text = word.text.text;
  bool is_final = ends_clause(after) || unit.kind == QOC_UNKNOWN_UNIT,
       is_loose = qoc_is_among(word.mark, ",;|") && !s->lists_units && !is_final;
  bool ok = (has_value(after) && !s->about.says_units) || is_loose ||
            state(s, unit, after.text, is_final);
  s->about = (subject){0};
  s->previous.length = 0;
  return ok;
}

bool qoc_read_statements(qoc_sheet *t, qoc_slice text, int64_t line) {
  sentence s = {t, line, text};
  for (qoc_word word; qoc_next_word(&s.rest, &word);)
    if (!read_word(&s, word)) return false;
  return true;
}

/* Sentences that give units, such as "amplitudes in MHz, time in us". A unit with a number, as in
 * "a qubit at 5.1 GHz" or "duration (ns): 20", belongs to that number and not to a column. */
#include "qoc/tables/sheet.h"

#define VALUE_WORDS "amplitude amplitudes amp amps value values"
#define GENERAL_WORDS                                                                              \
  VALUE_WORDS " control controls pulse pulses all data column columns drive drives samples "       \
              "waveform waveforms envelope envelopes everything"
#define OTHER_WORDS                                                                                \
  "bandwidth carrier anharmonicity linewidth linewidths samplerate sample_rate was"
#define LINKING_WORDS "and are is the both with given expressed measured stored in of"

/* The words before a unit, back to the last that has no meaning here. */
typedef struct {
  qoc_slice words;
  bool has_control, has_time, has_phase, has_values, is_general, says_units;
  bool is_other; /* it is a quantity that no column holds */
  bool is_vague; /* it starts with such a word */
} subject;

typedef struct {
  qoc_sheet *sheet;
  int64_t line;
  qoc_slice rest, previous;
  subject about;
  bool lists_units, says_angular; /* one of these words has come */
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
    if (unit.kind && !qoc_is_word(word.text, "in of")) {
      best = unit;
      *rest = ahead;
    }
    if (!qoc_next_word(&ahead, &word) || qoc_is_among(word.mark, ",;:=|")) break;
  }
  return best;
}

static bool has_value(const sentence *s) {
  qoc_slice rest = s->rest;
  qoc_word value, after;
  if (!qoc_next_word(&rest, &value) || !starts_number(value.text) || value.mark == '(')
    return false;
  return (qoc_is_among(value.mark, ":=") && !s->about.has_values) ||
         !qoc_next_word(&rest, &after) || after.mark || starts_number(after.text);
}

static bool ends_clause(qoc_slice rest) {
  qoc_word next;
  return !qoc_next_word(&rest, &next) || next.mark ||
         qoc_is_word(qoc_trim(next.text, "."), "and respectively resp");
}

/* "time" of "time_unit". */
static qoc_slice without_units(qoc_slice name) {
  for (int i = AD_MAX(0, name.length - 6); i < name.length; i++)
    if (qoc_is_word(qoc_span(name.text + i, qoc_end(name)), "_unit _units"))
      return (qoc_slice){name.text, i};
  return name;
}

static bool state_column(qoc_sheet *t, int column, qoc_stated_unit stated) {
  return column < 0 || qoc_state_unit(t, &t->columns[column].stated, stated);
}

static bool state_controls(const sentence *s, qoc_stated_unit stated) {
  qoc_sheet *t = s->sheet;
  qoc_slice rest = s->about.words;
  for (qoc_word word; qoc_next_word(&rest, &word);) {
    int role = qoc_role_of_name(&t->names, without_units(word.text));
    if (role >= 0 && !state_column(t, t->column_of[role], stated)) return false;
  }
  return true;
}

/* As in "fidelity in %" and "flip angle in degrees". */
static bool is_harmless(const sentence *s, qoc_stated_unit stated) {
  const qoc_layout *l = s->sheet->layout;
  qoc_unit_kind kind = stated.unit.kind;
  if (kind == QOC_RADIANS || kind == QOC_DEGREES)
    return !s->about.has_phase || (kind == QOC_RADIANS && l->lacks_operator);
  return qoc_end(qoc_trim(stated.source.text, ")]"))[-1] == '%' || qoc_is_own_unit(l, stated.unit);
}

static bool state(const sentence *s, qoc_stated_unit stated, bool is_final) {
  qoc_sheet *t = s->sheet;
  subject about = s->about;
  if (stated.unit.kind == QOC_TIME_UNIT)
    return !(about.has_time || (s->lists_units && !about.is_vague)) ||
           state_column(t, t->time_column, stated);
  bool is_frequency = stated.unit.kind == QOC_FREQUENCY_UNIT;
  /* As "in natural abundance" shows, other units may be common words. */
  if (!is_frequency && !is_final && !about.says_units) return true;
  if (about.has_control) return state_controls(s, stated);
  if (about.has_time && !about.is_general && !is_frequency)
    return state_column(t, t->time_column, stated);
  if (about.has_phase && t->is_polar)
    return state_column(t, t->column_of[t->layout->pairs->q], stated);
  if (!about.has_phase && (about.is_general || about.says_units || !about.is_vague))
    return qoc_state_unit(t, &t->common, stated);
  if (is_final && !about.is_other && !t->stray.unit.kind && !is_harmless(s, stated))
    t->stray = stated;
  return true;
}

/* Returns whether the word has a meaning here. */
static bool add_to_subject(sentence *s, qoc_word word) {
  subject *about = &s->about;
  qoc_slice name = word.text, stem = without_units(name);
  int role = qoc_role_of_name(&s->sheet->names, stem);
  /* "gate time" is not the time of a row. */
  bool is_qualified = about->is_vague && about->words.text == s->previous.text && !word.mark;
  subject own = {.has_control = role >= 0,
                 .has_time = role == QOC_TIMES && !is_qualified,
                 .has_phase = role == QOC_ARGUMENT && !is_qualified,
                 .is_general = qoc_is_word(stem, GENERAL_WORDS),
                 .says_units = (stem.length < name.length || qoc_is_word(name, "unit units")) &&
                               !qoc_is_word(s->previous, "per")};
  bool has_meaning = own.has_control || own.has_time || own.has_phase || own.is_general ||
                     own.says_units || qoc_is_word(name, LINKING_WORDS);
  if (!has_meaning)
    *about = (subject){.is_vague = true,
                       .is_other = qoc_is_word(name, OTHER_WORDS) ||
                                   qoc_is_word(s->previous, "sample sampling")};
  about->words = qoc_span(about->words.text ? about->words.text : name.text, qoc_end(name));
  about->has_control |= own.has_control;
  about->has_time |= own.has_time;
  about->has_phase |= own.has_phase;
  about->has_values |= qoc_is_word(stem, VALUE_WORDS);
  about->is_general |= own.is_general;
  about->says_units |= own.says_units;
  s->lists_units |= own.says_units;
  s->says_angular |= qoc_is_word(name, "angular") && !qoc_is_word(s->previous, "not");
  return has_meaning;
}

/* As "nutation frequency / Hz" does. In "over a MHz" it is an amount. */
static bool ends_in_hertz(const sentence *s, qoc_word word) {
  return ends_clause(s->rest) && !qoc_is_word(s->previous, "a one few several some") &&
         qoc_read_unit(word.text).kind == QOC_FREQUENCY_UNIT;
}

static bool may_be_unit(const sentence *s, qoc_word word) {
  const subject *about = &s->about;
  if (qoc_is_word(word.text, LINKING_WORDS " unit units")) return false;
  if (qoc_role_of_name(&s->sheet->names, word.text) >= 0) /* only as in "amplitude in V" */
    return qoc_is_word(s->previous, "in unit units") && ends_clause(s->rest);
  if (starts_number(s->previous)) /* only as in "channel 1 (MHz)" */
    return s->previous.length <= 2 && qoc_is_among(word.mark, "([");
  return qoc_is_among(word.mark, ":=([{,;|") || s->lists_units || about->is_general ||
         about->has_control || about->has_time || qoc_is_word(s->previous, "in") ||
         ends_in_hertz(s, word);
}

/* What follows "units:" or "units of" is a unit, known or not, and so is the number in "values in
 * 10 MHz". A problem in natural units may call its unit anything. */
static bool must_be_unit(const sentence *s, qoc_word word) {
  if (!*s->sheet->layout->unit) return false;
  bool follows_in = qoc_is_word(s->previous, "in"),
       is_power = !strncmp(word.text.text, "10^", 3) || !strncmp(word.text.text, "1e", 2);
  if ((s->about.has_values || s->about.has_control) && starts_number(word.text) &&
      (follows_in || (is_power && qoc_is_among(word.mark, "([")))) {
    qoc_slice rest = s->rest;
    return qoc_next_word(&rest, &word) && take_unit(word, &rest).kind == QOC_FREQUENCY_UNIT;
  }
  bool is_letter = word.text.length == 1 && qoc_is_letter(*word.text.text); /* "Unit: B" */
  return s->about.says_units && !is_letter &&
         (qoc_is_word(s->previous, "of") || qoc_is_among(word.mark, ":="));
}

/* Returns any unit that the word has after all, as "amp_MHz" has. */
static qoc_unit read_other_word(sentence *s, qoc_word word) {
  qoc_label label = qoc_read_label(&s->sheet->names, word.text);
  bool is_title =
      label.has_number && (!s->previous.text || word.mark == ':') && ends_clause(s->rest);
  if (label.name.length && label.unit.kind && label.unit.kind != QOC_UNKNOWN_UNIT && !is_title) {
    add_to_subject(s, (qoc_word){label.name, word.mark});
    return label.unit;
  }
  subject before = s->about;
  bool is_due = must_be_unit(s, word);
  if (add_to_subject(s, word) || !is_due) return (qoc_unit){0};
  s->about = before;
  qoc_slice rest = s->rest;
  if (starts_number(word.text) && qoc_next_word(&rest, &word) && take_unit(word, &rest).kind)
    s->rest = rest;
  return (qoc_unit){QOC_UNKNOWN_UNIT};
}

/* An angular frequency "in MHz" may or may not have its 2 pi. */
static bool is_called_angular(const sentence *s) {
  qoc_slice rest = s->rest;
  qoc_word next;
  return s->says_angular || (qoc_next_word(&rest, &next) && qoc_is_word(next.text, "angular"));
}

static bool read_word(sentence *s, qoc_word word) {
  qoc_unit unit = may_be_unit(s, word) ? take_unit(word, &s->rest) : (qoc_unit){0};
  if (!unit.kind) unit = read_other_word(s, word);
  bool follows_in = qoc_is_word(s->previous, "in");
  s->previous = word.text;
  if (!unit.kind) return true;
  if (unit.kind == QOC_FREQUENCY_UNIT && !unit.is_angular && is_called_angular(s))
    unit = (qoc_unit){QOC_UNCLEAR_UNIT};
  const char *start = s->about.words.text ? s->about.words.text : word.text.text,
             *end = s->rest.text + (s->rest.length && qoc_is_among(*s->rest.text, ")]"));
  bool is_final = ends_clause(s->rest) || unit.kind == QOC_UNKNOWN_UNIT ||
                  (follows_in && unit.kind == QOC_FREQUENCY_UNIT),
       is_adjective = qoc_is_among(word.mark, ",;|") && !s->lists_units && !is_final;
  bool ok = (has_value(s) && !s->about.says_units) || is_adjective ||
            state(s, (qoc_stated_unit){unit, {qoc_span(start, end), s->line}}, is_final);
  s->about = (subject){0};
  s->previous.length = 0;
  return ok;
}

static bool read_sentence(sentence s) {
  if (!qoc_read_scales(s.sheet, (qoc_example){s.rest, s.line})) return false;
  for (qoc_word word; qoc_next_word(&s.rest, &word);)
    if (!read_word(&s, word)) return false;
  return true;
}

bool qoc_read_statements(qoc_sheet *t, qoc_slice text, int64_t line) {
  return read_sentence((sentence){t, line, text});
}

bool qoc_read_aside(qoc_sheet *t, const qoc_column *column, qoc_slice text, int64_t line) {
  bool has_units = qoc_is_word(column->label, "unit units");
  return !text.length || read_sentence((sentence){t, line, text, .about.says_units = has_units,
                                                  .lists_units = has_units});
}

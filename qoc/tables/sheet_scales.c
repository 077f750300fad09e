/* Remarks that would scale a table's values or its steps. What is not understood of them is not
 * passed over in silence. */
#include "qoc/tables/sheet.h"
#include <math.h>

#define SCALE_WORDS "scale scaling fullscale full-scale scale_factor normalised normalized"

/* A step may have been rounded to three digits. */
#define STEP_SLACK 5e-3

static bool refuse_factor(const qoc_sheet *t, qoc_example text) {
  return t->rows->scale ||
         ad_fail(t->error, AD_INVALID,
                 "line %lld: %s may or may not have been applied to the values: say with "
                 "--pulse-scale what 1 stands for",
                 (long long)text.line, qoc_quote(text.text).text);
}

typedef struct {
  double value; /* 0 if there is none */
  qoc_unit unit;
} quantity;

/* Generators give their rates in MS/s or GSa/s. */
static qoc_unit unit_or_rate(qoc_slice word) {
  if (!qoc_is_word(word, "ks/s ksa/s ms/s msa/s gs/s gsa/s")) return qoc_read_unit(word);
  char hertz[] = {qoc_lower(*word.text), 'h', 'z'};
  return qoc_read_unit((qoc_slice){hertz, sizeof hertz});
}

/* The number that comes next, after any of the words `between`. Its unit may stand on either side.
 */
static quantity next_quantity(qoc_slice rest, const char *between) {
  qoc_unit before = {0}, own;
  for (int i = 0; i < 4; i++) {
    qoc_word word;
    double value[2];
    if (!qoc_next_word(&rest, &word)) break;
    qoc_slice number = qoc_without_unit(word.text, &own);
    if (qoc_read_numeral(number, '.', value)) {
      if (!own.kind && qoc_next_word(&rest, &word) && !qoc_is_among(word.mark, ",;"))
        own = unit_or_rate(word.text);
      return (quantity){value[0], own.kind ? own : before};
    }
    if (qoc_is_word(word.text, between)) continue;
    before = qoc_read_unit(word.text);
    if (!before.kind) break;
  }
  return (quantity){0};
}

/* "multiply by 0.001", "full scale 25 MHz", "1 = 25 MHz" and MATLAB's "1.0e-03 *" do. */
static bool gives_factor(qoc_slice previous, qoc_slice word, qoc_slice rest) {
  qoc_slice bare = qoc_trim(rest, " ");
  if (!previous.length && qoc_is_word(bare, "*")) return qoc_is_numeral(word);
  if (!previous.length && qoc_is_word(word, "1 1.0") && bare.length && *bare.text == '=')
    return next_quantity(rest, "").unit.kind == QOC_FREQUENCY_UNIT;
  /* "DRAG scale 0.5" is something else's, and "scale factor 0.98 applied" leaves no doubt. */
  if (qoc_is_word(word, SCALE_WORDS)) {
    bool is_of_values =
        !previous.length ||
        qoc_is_word(previous, "full the amplitude amplitudes values data pulse is are");
    if (!is_of_values || memmem(rest.text, (size_t)AD_MIN(rest.length, 40), "applied", 7))
      return false;
    quantity q = next_quantity(rest, "factor is of to by");
    return q.value != 0 && (q.value != 1 || q.unit.kind) && q.unit.kind != QOC_TIME_UNIT;
  }
  qoc_word next;
  for (int i = 0; i < 4 && qoc_is_word(word, "multiply divide") && qoc_next_word(&rest, &next); i++)
    if (qoc_is_word(next.text, "by with")) return true;
  return false;
}

static void note_unused(const qoc_sheet *t, qoc_example text) {
  qoc_warn(t->rows->notes, t->error, "line %lld: %s was not used for the length of a row",
           (long long)text.line, qoc_quote(text.text).text);
}

static bool names_rate(qoc_slice previous, qoc_slice word) {
  return qoc_is_word(word, "samplerate sample_rate sampling_rate") ||
         (qoc_is_word(word, "rate") &&
          (!previous.length || qoc_is_word(previous, "sample sampling")));
}

static bool names_step(qoc_slice previous, qoc_slice word) {
  return qoc_is_word(word, "dt \u0394t timestep time_step dwell") ||
         (qoc_is_word(previous, "sample sampling step time") &&
          qoc_is_word(word, "step period interval spacing size length"));
}

/* "dt = 4 ns" and "sample rate: 250 MHz" give rows without times their duration. Returns whether
 * the word starts such a statement. */
static bool read_step(const qoc_sheet *t, qoc_slice previous, qoc_slice word, qoc_slice rest,
                      qoc_example text) {
  const qoc_layout *l = t->layout;
  if (word.length > 3 && !strncmp(word.text, "dt_", 3)) { /* its unit follows */
    rest = qoc_span(word.text + 3, qoc_end(rest));
    word.length = 2;
  }
  bool is_rate = names_rate(previous, word);
  if (!is_rate && !names_step(previous, word)) return false;
  quantity q = next_quantity(rest, "is of in time");
  if (!(q.value > 0 && isfinite(q.value))) return false;
  bool has_unit = *l->unit && !q.unit.is_angular &&
                  q.unit.kind == (is_rate ? QOC_FREQUENCY_UNIT : QOC_TIME_UNIT);
  qoc_factor f =
      has_unit ? qoc_conversion(q.unit, is_rate ? l->unit : l->time_unit) : (qoc_factor){1, 1};
  double step = pow(q.value * f.multiplier / f.divisor, is_rate ? -1 : 1);
  bool agrees = fabs(step - l->dt) <= STEP_SLACK * l->dt;
  if (agrees && t->row_count == l->steps) step = l->dt;
  double duration = step * (double)t->row_count, *own = &t->rows->duration;
  if (has_unit && *own == 0 && isnormal(duration))
    *own = duration;
  else if (has_unit ? fabs(duration - *own) > STEP_SLACK * *own : !agrees)
    note_unused(t, text);
  return true;
}

/* As in "4 ns per sample" and "duration = 32 ns", where that is not the problem's. */
static bool mentions_other_time(const qoc_layout *l, qoc_slice text) {
  bool is_about_rows = false, differs = false;
  qoc_word word;
  for (qoc_slice rest = text, from = rest; qoc_next_word(&rest, &word); from = rest) {
    is_about_rows |= qoc_is_word(word.text, "duration sample step row point");
    quantity q = qoc_is_digit(*word.text.text) ? next_quantity(from, "") : (quantity){0};
    if (q.unit.kind != QOC_TIME_UNIT || !*l->time_unit) continue;
    qoc_factor f = qoc_conversion(q.unit, l->time_unit);
    double steps = q.value * f.multiplier / f.divisor / l->dt;
    differs |= fabs(steps - 1) > STEP_SLACK && fabs(steps / (double)l->steps - 1) > STEP_SLACK;
  }
  return is_about_rows && differs;
}

/* Whether it speaks of units or of a factor, or has a frequency in another unit than the problem's.
 */
static bool mentions_unit(const qoc_layout *l, qoc_slice text) {
  bool says_units = false, says_time = false;
  for (const char *c = text.text, *end = qoc_end(text); c < end; c += c < end) {
    const char *start = c;
    while (c < end && qoc_is_letter(*c)) c++;
    qoc_slice word = qoc_span(start, c);
    qoc_unit unit = qoc_read_unit(word);
    if (unit.kind == QOC_FREQUENCY_UNIT
            ? !qoc_is_own_unit(l, unit)
            : qoc_is_word(word,
                          "factor scaled multiplied divided angular percent codes " SCALE_WORDS) ||
                  (c < end && *c == '/' && qoc_is_word(word, "rad krad mrad grad")))
      return true;
    says_units |= qoc_is_word(word, "unit units");
    says_time |= qoc_is_word(word, "t time times");
  }
  return says_units && !says_time;
}

bool qoc_read_scales(qoc_sheet *t, qoc_example text) {
  qoc_slice rest = text.text, previous = {0};
  bool may_give_step = t->time_column < 0 && text.line < t->first_row.number, has_step = false;
  for (qoc_word word; qoc_next_word(&rest, &word); previous = word.text) {
    if (gives_factor(previous, word.text, rest)) return refuse_factor(t, text);
    has_step |= may_give_step && read_step(t, previous, word.text, rest, text);
    if (*t->layout->unit && qoc_is_word(previous, "angular") &&
        qoc_is_word(word.text, "frequencies units") && !t->stray.unit.kind)
      t->stray = (qoc_stated_unit){{QOC_UNCLEAR_UNIT}, text};
  }
  if (may_give_step && !has_step && mentions_other_time(t->layout, text.text)) note_unused(t, text);
  if (!t->unheeded.line && !has_step && mentions_unit(t->layout, text.text)) t->unheeded = text;
  return true;
}

/* A spreadsheet may have put it in quotes, and separators after it. */
static qoc_slice bare_scale(qoc_slice text) { return qoc_trim(text, " \t\",;#"); }

bool qoc_is_scale(qoc_slice text) {
  qoc_word word;
  text = bare_scale(text);
  return qoc_next_word(&text, &word) && qoc_is_word(word.text, "scale") &&
         qoc_next_word(&text, &word) && qoc_is_numeral(word.text);
}

bool qoc_read_scale(qoc_sheet *t, qoc_example text) {
  qoc_slice rest = text.text = bare_scale(text.text);
  qoc_word words[3];
  for (int i = 0; i < AD_COUNT(words); i++) qoc_next_word(&rest, &words[i]);
  double value[2] = {0};
  qoc_read_numeral(words[1].text, '.', value);
  qoc_unit unit = qoc_read_unit(words[2].text);
  if (!unit.kind || !qoc_next_word(&rest, &words[0]) || !qoc_is_word(words[0].text, "per") ||
      !qoc_is_word(qoc_trim(rest, " "), "unit"))
    return value[0] == 1 || refuse_factor(t, text);
  if (!(value[0] > 0 && isfinite(value[0])) || value[1] != 0)
    return ad_fail(t->error, AD_INVALID, "line %lld: the scale %s is not a positive number",
                   (long long)text.line, qoc_quote(words[1].text).text);
  if (t->scale ? t->scale != value[0] || !qoc_same_unit(unit, t->scale_unit.unit)
               : qoc_is_between_rows(t, text.line))
    return ad_fail(t->error, AD_INVALID,
                   "line %lld: %s changes the scale: keep one table in a file",
                   (long long)text.line, qoc_quote(text.text).text);
  t->scale = value[0];
  t->scale_unit = (qoc_stated_unit){unit, text};
  return true;
}

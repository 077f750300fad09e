/* As VnmrJ plays them: the largest amplitude is the full one, even in a row that takes no time. */
#include "qoc/formats/varian.h"
#include "qoc/files/text.h"
#include "qoc/formats/polar.h"
#include <math.h>
#include <stdio.h>
#include <string.h>

#define USUAL_PEAK 1023.0
enum { PHASE, AMPLITUDE, DURATION, GATE, FIELDS };
enum { MOST_EXPANDED = 1000000 }; /* rows, unless the file or the problem has more */

/* What a first pass over the rows finds. */
typedef struct {
  double peak;
  int64_t rows, ticks, common; /* the sum and the greatest common divisor of the durations */
} survey;

static bool next_row(qoc_cursor *line) {
  while (qoc_advance(line)) {
    qoc_cut_at(line, "#");
    if (!qoc_is_spent(line)) return true;
  }
  return false;
}

/* Pbox, which makes shapes, starts its line with the length in microseconds and two powers. */
static bool read_pbox(qoc_cursor comment, double *length) {
  double power;
  return qoc_take_words(&comment, "Pbox") && qoc_take_number(&comment, true, length) &&
         qoc_take_number(&comment, true, &power) && qoc_take_number(&comment, true, &power);
}

/* A key is in capitals, and a blank follows it. */
static bool has_key(const qoc_cursor *comment, const char *key) {
  size_t length = strlen(key);
  return !strncmp(comment->at, key, length) &&
         (comment->at[length] == ' ' || comment->at[length] == '\t');
}

static bool is_named(const char *name, const char *ending) {
  return name && qoc_ends_with(name, ending);
}

static bool is_other_pattern(const char *name) {
  return is_named(name, ".DEC") || is_named(name, ".GRD");
}

bool qoc_is_varian(const char *text, const char *name) {
  static const char *const keys[] = {"MODULATION", "EXCITEWIDTH", "INVERTWIDTH", "INTEGRAL"};
  qoc_cursor line = {text};
  double row[FIELDS];
  int known = 0;
  while (qoc_advance(&line) && qoc_take_words(&line, "#")) {
    if (read_pbox(line, row)) return true;
    for (int k = 0; k < AD_COUNT(keys); k++) known += has_key(&line, keys[k]);
  }
  if (known > 1) return true;
  if (!line.number || !(is_named(name, ".RF") || is_other_pattern(name))) return false;
  /* What starts with names, or has commas, is a table whatever it is called. */
  qoc_cut_at(&line, "#");
  return !qoc_mentions(line, ",") && qoc_take_number(&line, true, row);
}

static bool read_header(qoc_rows *rows, const char *text) {
  double length = 0;
  bool is_pbox = false, is_other = is_other_pattern(rows->name);
  for (qoc_cursor line = {text}; qoc_advance(&line) && qoc_take_words(&line, "#");) {
    is_pbox = is_pbox || read_pbox(line, &length);
    if (qoc_starts_with(line, "amp") && qoc_mentions(line, "phase") && !qoc_mentions(line, ":") &&
        !qoc_mentions(line, "modulat"))
      return qoc_refuse_line(&line, rows->error,
                             "\"%.*s\" puts the amplitude first, but a Varian shape starts with "
                             "the phase: swap the columns, or remove the comment",
                             QOC_QUOTED(&line));
    /* Pbox names the columns, and only an RF shape's start with the phase. */
    is_other |=
        is_pbox && ((qoc_starts_with(line, "length ") && qoc_mentions(line, "phase")) ||
                    (qoc_starts_with(line, "amplitude ") && qoc_mentions(line, "duration")));
  }
  if (is_other)
    return ad_fail(rows->error, AD_INVALID,
                   "is Varian's pattern for a decoupler or a gradient: give an .RF shape, or the "
                   "values as a table");
  if (is_pbox && length > 0) rows->duration = qoc_stated_duration(rows, length, 1e-6);
  return true;
}

static bool read_row(const qoc_cursor *line, double row[FIELDS], ad_error *error) {
  row[PHASE] = 0;
  row[AMPLITUDE] = USUAL_PEAK;
  row[DURATION] = row[GATE] = 1;
  if (qoc_mentions(*line, ",") || qoc_numbers_of(*line, row, FIELDS) < 1)
    return qoc_refuse_line(line, error,
                           "\"%.*s\" is not a row of a Varian shape: a phase, an amplitude, a "
                           "duration and perhaps a gate, with blanks between them",
                           QOC_QUOTED(line));
  if (row[DURATION] != floor(row[DURATION]) || row[DURATION] < 0 || row[DURATION] > MOST_EXPANDED)
    return qoc_refuse_line(line, error,
                           "the duration %.9g is not a whole number from 0 to %d: multiply all "
                           "durations by one factor",
                           row[DURATION], MOST_EXPANDED);
  return (row[GATE] == floor(row[GATE]) && row[GATE] >= 0 && row[GATE] <= 7) ||
         qoc_refuse_line(line, error,
                         "the gate %.9g is not a whole number from 0 to 7: if the column is a "
                         "gradient, remove it",
                         row[GATE]);
}

static int64_t common_divisor(int64_t a, int64_t b) {
  while (b) {
    int64_t rest = a % b;
    a = b;
    b = rest;
  }
  return a;
}

static bool survey_rows(survey *s, const char *text, ad_error *error) {
  double row[FIELDS];
  for (qoc_cursor line = {text}; next_row(&line); s->rows++) {
    if (!read_row(&line, row, error)) return false;
    s->peak = fmax(s->peak, fabs(row[AMPLITUDE]));
    s->ticks += (int64_t)row[DURATION];
    s->common = common_divisor(s->common, (int64_t)row[DURATION]);
  }
  return true;
}

/* Other programs count from 1023 whatever the largest is, so then the two readings differ. */
static bool begin(qoc_polar *polar, qoc_rows *rows, double peak) {
  char full[32];
  bool is_usual = fabs(peak - USUAL_PEAK) <= 1 || peak == 0;
  snprintf(full, sizeof full, "%.0f", is_usual && peak > 0 ? peak : USUAL_PEAK);
  if (!qoc_shape_columns(rows->layout, &polar->columns, rows->error)) return false;
  if (!is_usual && rows->scale == 0)
    return ad_fail(rows->error, AD_INVALID,
                   "its largest amplitude is %.9g, which VnmrJ plays at full power, though 1023 is "
                   "usual: give --pulse-scale with what %.9g stands for%s",
                   peak, peak, peak < USUAL_PEAK ? ", or add the row \"0 1023 0\"" : "");
  if (!qoc_begin_polar(polar, rows, 0, full)) return false;
  qoc_note_full_scale(polar, full);
  if (!is_usual)
    qoc_warn(rows->notes, rows->error,
             "its largest amplitude, %.9g, was taken for the full one, as VnmrJ does", peak);
  return true;
}

/* The equal rows that the durations make: one for each tick, or the problem's steps if a coarser
 * grid than that fits them. 0 past the limit. */
static int64_t count_rows(const qoc_rows *rows, const survey *s) {
  int64_t steps = rows->layout->steps, fewest = s->ticks / s->common,
          most = AD_MAX(MOST_EXPANDED, s->rows);
  if (steps <= s->ticks && steps % fewest == 0) return steps;
  if (s->ticks <= most) return s->ticks;
  if (fewest <= most) return fewest;
  return ad_fail(rows->error, AD_INVALID,
                 "its durations make %lld equal steps, over the limit of %lld: round them to a "
                 "coarser unit",
                 (long long)fewest, (long long)most);
}

bool qoc_read_varian(qoc_rows *rows, const char *text) {
  survey s = {0};
  qoc_polar polar;
  if (!read_header(rows, text) || !survey_rows(&s, text, rows->error)) return false;
  if (!s.common) return ad_fail(rows->error, AD_INVALID, "has no row that takes any time");
  int64_t repeats = count_rows(rows, &s) / (s.ticks / s.common);
  if (!repeats || !begin(&polar, rows, s.peak)) return false;
  double row[FIELDS];
  for (qoc_cursor line = {text}; next_row(&line) && read_row(&line, row, rows->error);) {
    bool is_on = (int)row[GATE] % 2 && s.peak > 0; /* the other bits are spare lines */
    for (int64_t j = (int64_t)row[DURATION] / s.common * repeats; j > 0; j--)
      if (!qoc_add_polar(&polar, &line, is_on ? row[AMPLITUDE] / s.peak : 0, row[PHASE]))
        return false;
  }
  return !rows->error->status;
}

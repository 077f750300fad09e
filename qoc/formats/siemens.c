#include "qoc/formats/siemens.h"
#include "qoc/files/text.h"
#include "qoc/formats/polar.h"
#include <math.h>
#include <string.h>

#define ROUNDED 1e-4

static bool starts_with_number(qoc_cursor line) {
  double number;
  return qoc_take_number(&line, false, &number);
}

/* "(12)", and nothing else. */
static bool read_index(qoc_cursor comment, double *index) {
  return qoc_take_words(&comment, "(") && qoc_take_number(&comment, false, index) &&
         qoc_take_words(&comment, ")") && qoc_is_spent(&comment);
}

bool qoc_is_siemens(const char *text, const char *name) {
  static const char *const keys[] = {
      "PULSENAME:", "REFGRAD:", "MINSLICE:", "MAXSLICE:", "AMPINT:", "POWERINT:", "ABSINT:"};
  bool has_text = false;
  for (qoc_cursor line = {text}; qoc_advance(&line); has_text |= *line.at != '#') {
    for (int k = 0; k < AD_COUNT(keys); k++)
      if (!strncmp(line.at, keys[k], strlen(keys[k]))) return true;
    if (!starts_with_number(line)) continue;
    double row[2];
    return read_index(qoc_cut_at(&line, ";"), row) ||
           (!has_text && name && qoc_ends_with(name, ".pta"));
  }
  return false;
}

/* A word and a colon. Any other text might be a header, and say that the columns are others. */
static bool is_key_line(const qoc_cursor *line) {
  const char *c = line->at;
  while (c < line->end && !strchr(" \t:", *c)) c++;
  return c > line->at && c[strspn(c, " \t")] == ':' && !starts_with_number(*line);
}

/* The indices show a row that has been lost. */
static bool check_index(const qoc_cursor *comment, double *expected, ad_error *error) {
  double index;
  if (!read_index(*comment, &index)) index = *expected;
  if (isnan(*expected) ? index != 0 && index != 1 && !isnan(index) : index != *expected)
    return qoc_refuse_line(comment, error,
                           "the index is %.15g where %.15g is due, so rows are lost or repeated",
                           index, isnan(*expected) ? 0 : *expected);
  *expected = index + 1;
  return true;
}

bool qoc_read_siemens(qoc_rows *rows, const char *text) {
  qoc_polar polar;
  if (!qoc_begin_polar(&polar, rows, 0, "1")) return false;
  qoc_note_full_scale(&polar, "1");
  double row[2], expected = NAN;
  for (qoc_cursor line = {text}; qoc_advance(&line);) {
    if (!rows->count && is_key_line(&line)) continue;
    qoc_cut_at(&line, "#");
    qoc_cursor comment = qoc_cut_at(&line, ";");
    if (qoc_is_spent(&line)) continue;
    if (qoc_numbers_of(line, row, 2) != 2)
      return qoc_refuse_line(&line, rows->error,
                             "\"%.*s\" is not a row of a Siemens shape, such as \"0.5 3.14159 ; "
                             "(0)\"",
                             QOC_QUOTED(&line));
    if (fabs(row[0]) > 1 + ROUNDED && rows->scale == 0)
      return qoc_refuse_line(&line, rows->error,
                             "the amplitude %.9g is over the full one: give --pulse-scale with "
                             "what 1 stands for",
                             row[0]);
    if (fabs(row[1]) > 4 * AD_PI)
      qoc_warn(rows->notes, rows->error,
               "has phases of several turns: they were taken for radians, not degrees");
    if (!check_index(&comment, &expected, rows->error) ||
        !qoc_add_polar(&polar, &line, row[0], row[1] / AD_PI * 180))
      return false;
  }
  return !rows->error->status;
}

#include "qoc/formats/polar.h"
#include "qoc/tables/units.h"
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define ROUNDED_PHASE 1e-4  /* radians, as in 3.1416 */
#define ROUNDED_LENGTH 5e-5 /* five digits */
#define MOST_DEGREES 1e6
enum { LONGEST_NAME = 48 };

bool qoc_check_all_paired(const qoc_layout *l, ad_error *error) {
  for (int64_t k = 0; k < l->controls; k++) {
    int64_t p = 0;
    while (p < l->pair_count && l->pairs[p].i != k && l->pairs[p].q != k) p++;
    if (p == l->pair_count)
      return ad_fail(error, AD_INVALID,
                     "a shape holds the amplitude and phase of a pair, but control %.60s is in no "
                     "pair: list it under \"pairs\", or use a table",
                     l->names[k]);
  }
  return true;
}

bool qoc_shape_columns(const qoc_layout *l, qoc_iq *columns, ad_error *error) {
  *columns = l->pair_count ? l->pairs[0] : (qoc_iq){0, -1};
  if (l->lacks_operator && !l->pair_count)
    return ad_fail(
        error, AD_INVALID,
        "a shape stands for two quadratures, but a control acts only through signals, as "
        "a phase does: use a table");
  if (l->controls == 1) return true;
  if (l->controls == 2 && !l->pair_count)
    return ad_fail(
        error, AD_INVALID,
        "a shape holds the amplitude and phase of a pair, but the two controls are not paired: "
        "add \"pairs\": [{\"controls\": [\"%.60s\", \"%.60s\"], \"max\": ...}], with "
        "the full amplitude as max",
        l->names[0], l->names[1]);
  return qoc_check_all_paired(l, error) &&
         (l->pair_count == 1 ||
          ad_fail(error, AD_INVALID,
                  "a shape holds one pair, but the problem has %lld: give a folder with a shape "
                  "for each, named %s, %s%s",
                  (long long)l->pair_count, qoc_name_of_shape(l, 0).text,
                  qoc_name_of_shape(l, 1).text, l->pair_count > 2 ? " and so on" : ""));
}

static bool is_safe(char c, bool is_first) {
  return qoc_is_letter(c) || qoc_is_digit(c) || c == '_' || (!is_first && (c == '.' || c == '-'));
}

/* A name that had to change gets the pair's number, after a sign that no other name has. */
qoc_shape_name qoc_name_of_shape(const qoc_layout *l, int64_t pair) {
  const char *column = l->names[l->pairs[pair].i];
  qoc_shape_name name = {0};
  size_t length = strnlen(column, LONGEST_NAME);
  for (size_t i = 0; i < length; i++)
    name.text[i] = (char)(is_safe(column[i], !i) ? column[i] : '_');
  const char *dot = strrchr(column, '.'); /* a name like result.json could be another file's */
  bool is_own = length && !strcmp(name.text, column) && !(dot && dot[1] >= 'a' && dot[1] <= 'z');
  for (int64_t p = 0; is_own && p < pair; p++)
    is_own = strcasecmp(column, l->names[l->pairs[p].i]) != 0;
  if (!is_own)
    snprintf(name.text + length, sizeof name.text - length, "+%lld", (long long)pair + 1);
  return name;
}

void qoc_warn_of_signals(const qoc_layout *l, const qoc_iq *pair, qoc_warnings *warnings,
                         ad_error *error) {
  if (pair->q >= 0 && l->lacks_operator &&
      (l->lacks_operator[pair->i] || l->lacks_operator[pair->q]))
    qoc_warn(warnings, error,
             "%s and %s were taken for the quadratures I and Q, but act through signals: if they "
             "are an amplitude and a phase, the shape is another pulse",
             l->names[pair->i], l->names[pair->q]);
}

bool qoc_begin_polar(qoc_polar *p, qoc_rows *rows, double own, const char *full) {
  const qoc_layout *l = rows->layout;
  *p = (qoc_polar){rows};
  if (!qoc_shape_columns(l, &p->columns, rows->error)) return false;
  rows->is_shape = true;
  qoc_warn_of_signals(l, &p->columns, rows->notes, rows->error);
  p->full_scale = rows->scale != 0 ? rows->scale : own > 0 ? own : p->columns.max;
  return p->full_scale != 0 ||
         ad_fail(rows->error, AD_INVALID,
                 "does not say what its full amplitude, %s, stands for, and %.60s is in no pair "
                 "with a max: give it%s%s with --pulse-scale",
                 full, l->names[p->columns.i], *l->unit ? " in " : "", l->unit);
}

void qoc_note_full_scale(const qoc_polar *p, const char *full) {
  const qoc_rows *rows = p->rows;
  const char *unit = rows->layout->unit;
  if (rows->scale == 0)
    qoc_warn(rows->notes, rows->error,
             "its full amplitude, %s, was taken for the pair's max of %.9g%s%s; --pulse-scale sets "
             "another",
             full, p->full_scale, qoc_gap_before(unit), unit);
}

/* Exact at right angles, so that a phase of 90 leaves nothing in I. */
static void direction(double degrees, double *cosine, double *sine) {
  int quarters;
  double angle = remquo(degrees, 90, &quarters) * (AD_PI / 180), c = cos(angle), s = sin(angle);
  const double turned[] = {c, -s, -c, s};
  *cosine = turned[(unsigned)quarters % 4];
  *sine = turned[((unsigned)quarters + 3) % 4];
}

bool qoc_add_polar(const qoc_polar *p, const qoc_cursor *line, double amplitude, double degrees) {
  qoc_rows *rows = p->rows;
  double size = amplitude * p->full_scale, cosine, sine;
  direction(degrees, &cosine, &sine);
  if (!isfinite(size * cosine))
    return qoc_refuse_line(line, rows->error, "the amplitude or the phase is too large");
  if (fabs(degrees) > MOST_DEGREES)
    return qoc_refuse_line(
        line, rows->error,
        "%.9g degrees is no phase: if the numbers have decimal commas, write points", degrees);
  bool is_lone = p->columns.q < 0;
  if (is_lone && size != 0 && fabs(sine) > ROUNDED_PHASE)
    return qoc_refuse_line(line, rows->error,
                           "the phase is %.9g degrees, but the lone control %.60s can only take 0 "
                           "and 180: add its quadrature, and list both under \"pairs\"",
                           degrees, rows->layout->names[0]);
  double *row = qoc_add_row(rows, 0);
  if (!row) return false;
  /* Adding 0 turns -0 into 0, which has the checksum of a table's 0. */
  row[p->columns.i] = size * (is_lone ? copysign(1, cosine) : cosine) + 0.0;
  if (!is_lone) row[p->columns.q] = size * sine + 0.0;
  return true;
}

double qoc_seconds_of(const qoc_layout *l) {
  qoc_unit unit = qoc_read_unit(qoc_span(l->time_unit, strchr(l->time_unit, 0)));
  return unit.kind ? pow(10, unit.power) : 0;
}

double qoc_stated_duration(const qoc_rows *rows, double length, double seconds) {
  const qoc_layout *l = rows->layout;
  double unit = qoc_seconds_of(l), duration = (double)l->steps * l->dt;
  if ((unit > 0) != (seconds > 0)) {
    qoc_warn(rows->notes, rows->error,
             "its length of %.9g%s cannot be compared with the problem's duration, which it fills",
             seconds > 0 ? length * seconds : length, seconds > 0 ? " s" : " without a unit");
    return 0;
  }
  if (unit > 0) length *= seconds / unit;
  return fabs(length - duration) <= ROUNDED_LENGTH * duration ? duration : length;
}

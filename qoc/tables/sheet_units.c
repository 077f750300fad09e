/* From the units that a table states to the problem's. */
#include "qoc/tables/sheet.h"
#include <math.h>

static const qoc_factor one = {1, 1};

static double size_of(qoc_factor f) { return f.multiplier / f.divisor; }
static bool is_near(double a, double b) { return fabs(a - b) <= 1e-9 * fabs(b); }
static const char *unit_name(const char *unit) { return *unit ? unit : "natural units"; }

/* The factor to the unit of the problem's controls, if there is one. */
static bool converts(const qoc_layout *l, qoc_unit unit, qoc_factor *factor) {
  *factor = unit.kind == QOC_FREQUENCY_UNIT && *l->unit ? qoc_conversion(unit, l->unit) : one;
  return *l->unit ? unit.kind == QOC_FREQUENCY_UNIT || unit.kind == QOC_CYCLES
                  : unit.kind == QOC_PURE_NUMBER;
}

bool qoc_is_own_unit(const qoc_layout *l, qoc_unit unit) {
  qoc_factor factor;
  if (unit.kind == QOC_TIME_UNIT)
    return *l->time_unit && size_of(qoc_conversion(unit, l->time_unit)) == 1;
  return converts(l, unit, &factor) && size_of(factor) == 1;
}

static bool refuse_both(const qoc_sheet *t, qoc_example a, qoc_example b) {
  return ad_fail(t->error, AD_INVALID,
                 "line %lld: %s contradicts %s in line %lld: keep one of them", (long long)a.line,
                 qoc_quote(a.text).text, qoc_quote(b.text).text, (long long)b.line);
}

bool qoc_state_unit(qoc_sheet *t, qoc_stated_unit *slot, qoc_stated_unit stated) {
  int64_t line = stated.source.line;
  if (slot->unit.kind && slot->unit.kind != QOC_CYCLES)
    return qoc_same_unit(slot->unit, stated.unit) || stated.unit.kind == QOC_CYCLES ||
           refuse_both(t, stated.source, slot->source);
  if (qoc_is_between_rows(t, line) && !qoc_is_own_unit(t->layout, stated.unit))
    return ad_fail(t->error, AD_INVALID,
                   "line %lld: %s gives a unit part of the way down: state it above the rows, for "
                   "all of them",
                   (long long)line, qoc_quote(stated.source.text).text);
  if (slot->unit.kind == QOC_CYCLES && stated.unit.is_angular)
    return refuse_both(t, stated.source, slot->source);
  *slot = stated;
  return true;
}

bool qoc_take_units(qoc_sheet *t, int64_t line, bool even_unknown) {
  for (int i = 0, first = qoc_first_labelled(t); i < t->labels.count; i++) {
    qoc_label label = t->labels.items[i];
    qoc_stated_unit stated = {label.unit, {label.text, line}};
    if (!label.unit.kind || (!even_unknown && label.unit.kind == QOC_UNKNOWN_UNIT)) continue;
    if (!qoc_state_unit(t, &t->columns[first + i].stated, stated)) return false;
  }
  return true;
}

static bool refuse_unit(const qoc_sheet *t, qoc_example source, const char *unit, bool may_scale) {
  return ad_fail(t->error, AD_INVALID,
                 "line %lld: the unit of %s cannot be converted to the problem's %s: convert the "
                 "values and the label%s",
                 (long long)source.line, qoc_quote(source.text).text, unit_name(unit),
                 may_scale ? ", or say with --pulse-scale what 1 stands for" : "");
}

static bool convert_times(const qoc_sheet *t, qoc_column *c) {
  const char *own = t->layout->time_unit;
  qoc_unit unit = c->stated.unit;
  if (!unit.kind || (!*own && unit.kind == QOC_PURE_NUMBER)) return true;
  if (!*own || unit.kind != QOC_TIME_UNIT) return refuse_unit(t, c->stated.source, own, false);
  c->factor = qoc_conversion(unit, own);
  if (size_of(c->factor) != 1)
    qoc_warn(t->rows->notes, t->error, "times in %s were converted to %s", unit.name, own);
  return true;
}

static bool convert_phases(const qoc_sheet *t, qoc_column *c) {
  const qoc_layout *l = t->layout;
  qoc_unit_kind kind = c->stated.unit.kind;
  if (kind != QOC_RADIANS && kind != QOC_DEGREES)
    return ad_fail(t->error, AD_INVALID,
                   "line %lld: %s may be in degrees or in radians: label it \"phase (deg)\" or "
                   "\"phase (rad)\"",
                   (long long)t->header, qoc_quote(c->label).text);
  if (kind == QOC_DEGREES) c->factor = (qoc_factor){AD_PI, 180};
  qoc_warn(t->rows->notes, t->error, "amplitude and phase were converted to %s + i %s",
           l->names[l->pairs->i], l->names[l->pairs->q]);
  return true;
}

/* The file's own scale, in the problem's unit; or the user's; or 0. */
static bool find_scale(const qoc_sheet *t, double *scale) {
  qoc_example source = t->scale_unit.source;
  qoc_factor factor;
  *scale = t->rows->scale;
  if (!t->scale) return true;
  if (!converts(t->layout, t->scale_unit.unit, &factor))
    return *scale || refuse_unit(t, source, t->layout->unit, true);
  double own = t->scale * factor.multiplier / factor.divisor;
  if (*scale && !is_near(*scale, own))
    return ad_fail(t->error, AD_INVALID, "line %lld: %s contradicts --pulse-scale: leave that out",
                   (long long)source.line, qoc_quote(source.text).text);
  *scale = own;
  qoc_warn(t->rows->notes, t->error,
           "the values were multiplied by the scale in line %lld, %.9g%s%s", (long long)source.line,
           own, qoc_gap_before(t->layout->unit), t->layout->unit);
  return true;
}

static bool refuse_unitless(const qoc_sheet *t, int control, qoc_example source) {
  return ad_fail(
      t->error, AD_INVALID,
      "line %lld: %s may or may not be meant for control \"%s\": give each column its unit",
      (long long)source.line, qoc_quote(source.text).text, t->layout->names[control]);
}

/* A unit that is stated for all controls gives way only to one of another kind, such as rad. */
static bool contradicts(qoc_unit own, qoc_unit common) {
  if (common.kind != QOC_FREQUENCY_UNIT) return false;
  return own.kind == QOC_CYCLES ? common.is_angular
                                : own.kind == common.kind && !qoc_same_unit(own, common);
}

static bool check_scalable(const qoc_sheet *t, qoc_stated_unit stated, bool is_frequency) {
  bool is_angle = stated.unit.kind == QOC_DEGREES;
  if (is_angle && is_frequency) return refuse_unit(t, stated.source, t->layout->unit, false);
  return (!is_angle && stated.unit.kind != QOC_DECIBELS) ||
         ad_fail(t->error, AD_INVALID, "line %lld: %s is in %s", (long long)stated.source.line,
                 qoc_quote(stated.source.text).text,
                 is_angle ? "degrees: give the values as the problem's signals take them, and "
                            "label them rad or not at all"
                          : "decibels, which no scale converts: give linear amplitudes");
}

/* `scaled` keeps the unit of the columns that the scale applies to. */
static bool convert_control(const qoc_sheet *t, qoc_column *c, double scale,
                            qoc_stated_unit *scaled) {
  const qoc_layout *l = t->layout;
  qoc_unit_kind kind = c->stated.unit.kind;
  bool is_frequency = qoc_is_frequency(l, c->role), is_common = !kind || kind == QOC_CYCLES;
  if (!is_frequency && (kind == QOC_RADIANS || kind == QOC_PURE_NUMBER)) return true;
  qoc_stated_unit stated = is_common && t->common.unit.kind ? t->common : c->stated;
  if (!check_scalable(t, stated, is_frequency)) return false;
  if (contradicts(c->stated.unit, t->common.unit))
    return refuse_both(t, c->stated.source, t->common.source);
  bool is_clear = converts(l, stated.unit, &c->factor), changes = size_of(c->factor) != 1;
  if (scale && changes && !is_near(scale, size_of(c->factor)))
    return ad_fail(t->error, AD_INVALID,
                   "line %lld: the unit of %s contradicts the scale: keep one of them",
                   (long long)stated.source.line, qoc_quote(stated.source.text).text);
  if (scale) c->factor = (qoc_factor){scale, 1};
  if (!stated.unit.kind) return true;
  if (scale && !scaled->unit.kind) *scaled = stated;
  if (scale)
    return qoc_same_unit(stated.unit, scaled->unit) ||
           ad_fail(t->error, AD_INVALID,
                   "line %lld: %s and %s have different units, so one scale cannot convert both: "
                   "give them the same",
                   (long long)stated.source.line, qoc_quote(scaled->source.text).text,
                   qoc_quote(stated.source.text).text);
  if (!is_clear) return refuse_unit(t, stated.source, l->unit, true);
  if (changes && is_common && !is_frequency) return refuse_unitless(t, c->role, stated.source);
  if (changes)
    qoc_warn(t->rows->notes, t->error, "values in %s were converted to %s", stated.unit.name,
             l->unit);
  return true;
}

/* A column without a unit is in the problem's, unless the file has another that may be meant. */
static bool check_unitless(const qoc_sheet *t, double scale) {
  qoc_stated_unit other = t->stray;
  int bare = -1;
  for (const qoc_column *c = t->columns; c < t->columns + t->width; c++) {
    if (c->role >= 0 && !c->stated.unit.kind && bare < 0) bare = c->role;
    if (c->role >= 0 && c->stated.unit.kind == QOC_FREQUENCY_UNIT && size_of(c->factor) != 1)
      other = c->stated;
  }
  if (bare < 0 || t->common.unit.kind) return true;
  if (scale) return check_scalable(t, t->stray, false);
  if (other.unit.kind) return refuse_unitless(t, bare, other.source);
  if (t->unheeded.line)
    qoc_warn(t->rows->notes, t->error,
             "the values were taken in the problem's %s, despite %s in line %lld",
             unit_name(t->layout->unit), qoc_quote(t->unheeded.text).text,
             (long long)t->unheeded.line);
  return true;
}

bool qoc_convert_units(qoc_sheet *t) {
  double scale;
  qoc_stated_unit scaled = {0};
  bool ok = find_scale(t, &scale);
  for (qoc_column *c = t->columns; ok && c < t->columns + t->width; c++) {
    c->factor = one;
    if (c->role == QOC_TIMES) ok = convert_times(t, c);
    if (c->role < 0) continue;
    ok = t->is_polar && c->role == t->layout->pairs->q ? convert_phases(t, c)
                                                       : convert_control(t, c, scale, &scaled);
  }
  return ok && check_unitless(t, scale);
}

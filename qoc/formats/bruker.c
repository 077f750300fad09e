#include "qoc/formats/bruker.h"
#include "qoc/formats/jcamp.h"
#include <math.h>
#include <string.h>

#define FULL "100 percent"
#define ROUNDED 1e-4

/* What the records above the points say. */
typedef struct {
  qoc_rows *rows;
  double points; /* or -1 */
  double full_scale;
  qoc_record_line field; /* one that states another program's B1; or with an empty label */
  bool has_title, is_from_spinach, is_old;
  bool has_foreign_length; /* in units that cannot be converted, which has been noted */
} header;

static bool is_one_of(const qoc_record_line *r, const char *const *labels) {
  while (*labels && !qoc_has_label(r, *labels)) labels++;
  return *labels != NULL;
}
#define IS_ONE_OF(record, ...) is_one_of(record, (const char *const[]){__VA_ARGS__, NULL})

static bool starts_data(const qoc_record_line *r) {
  return IS_ONE_OF(r, "XYPOINTS", "XYDATA", "PEAKTABLE", "DATATABLE", "NTUPLES");
}

/* The form from before JCAMP-DX has one such line above its points, and no end. */
static bool take_old_header(qoc_cursor *line) {
  qoc_cursor first = *line;
  if (!qoc_advance(&first) || !qoc_starts_with(first, "RFVERSION_F")) return false;
  *line = first;
  return true;
}

/* A table may have comments that start with ##, so a title alone does not tell. */
bool qoc_is_bruker(const char *text, const char *name) {
  if (take_old_header(&(qoc_cursor){text})) return true;
  if (!strstr(text, "##")) return false;
  bool has_title = false;
  qoc_record_line r;
  for (qoc_cursor line = {text}; qoc_advance_in_jcamp(&line);) {
    if (!qoc_split_record(&line, &r) || !qoc_mentions(line, "=")) continue;
    if (starts_data(&r) || qoc_has_label(&r, "JCAMPDX") || !strncmp(r.label, "$SHAPE", 6) ||
        (qoc_has_label(&r, "DATATYPE") && qoc_starts_with(r.value, "shape")) ||
        (has_title && qoc_has_label(&r, "END")))
      return true;
    has_title |= qoc_has_label(&r, "TITLE");
  }
  return false;
}

static bool refuse_record(const qoc_record_line *r, ad_error *error, const char *cause) {
  return qoc_refuse_line(&r->whole, error, "\"%.*s\" %s", QOC_QUOTED(&r->whole), cause);
}

static bool refuse_second_block(const qoc_record_line *r, ad_error *error) {
  return refuse_record(r, error, "shows that the file has several blocks: give one shape alone");
}

static bool is_plain_axis(const qoc_record_line *r) {
  double factor;
  if (IS_ONE_OF(r, "XFACTOR", "YFACTOR"))
    return qoc_numbers_of(r->value, &factor, 1) == 1 && factor == 1;
  if (qoc_has_label(r, "XUNITS"))
    return qoc_mentions(r->value, "%") || qoc_mentions(r->value, "percent");
  return !qoc_has_label(r, "YUNITS") || qoc_mentions(r->value, "deg");
}

static bool check_kind(const qoc_record_line *r, ad_error *error) {
  bool is_type = qoc_has_label(r, "DATATYPE");
  if (qoc_has_label(r, "BLOCKS") || (is_type && qoc_starts_with(r->value, "link")))
    return refuse_second_block(r, error);
  if (qoc_has_label(r, "$SHAPEEXMODE") && qoc_starts_with(r->value, "gradient"))
    return refuse_record(r, error,
                         "marks a gradient's shape: give an RF shape, or the values as a table");
  if (is_type && !qoc_starts_with(r->value, "shape"))
    return refuse_record(r, error, "is not a pulse: give a file with ##DATA TYPE= Shape Data");
  return is_plain_axis(r) ||
         refuse_record(r, error,
                       "does not fit a shape, which has plain percent and degrees: give the values "
                       "as a table");
}

static bool read_length(header *h, const qoc_record_line *r) {
  qoc_rows *rows = h->rows;
  if (h->has_foreign_length) return true;
  qoc_stated length = qoc_stated_in(r, QOC_TIME_UNIT);
  bool is_ours = qoc_has_label(r, "$QOCTAPEDURATION");
  double zero;
  if (length.value == 0)
    return (qoc_numbers_of(r->value, &zero, 1) == 1 && zero == 0) ||
           refuse_record(r, rows->error, "is not a length of time: correct it, or remove it");
  double duration =
      qoc_stated_duration(rows, length.value, length.size > 0 || is_ours ? length.size : 1e-6);
  if (rows->duration > 0 && !(fabs(duration - rows->duration) <= ROUNDED * duration))
    return refuse_record(r, rows->error, "differs from the length above it: remove one of them");
  rows->duration = duration;
  h->has_foreign_length = duration == 0;
  return true;
}

/* The length that a shape was designed for does not bind a spectrometer, nor us. Without a unit it
 * is most likely in microseconds. */
static void compare_length(const qoc_rows *rows, const qoc_cursor *quote, qoc_stated length) {
  const qoc_layout *l = rows->layout;
  double duration = (double)l->steps * l->dt,
         seconds = length.value * (length.size > 0 ? length.size : 1e-6);
  if (seconds > 0 && !(fabs(seconds - duration * qoc_seconds_of(l)) <= ROUNDED * seconds))
    qoc_warn(rows->notes, rows->error, "line %lld has \"%.*s\", but the problem lasts %.9g%s%s",
             (long long)quote->number, QOC_QUOTED(quote), duration, qoc_gap_before(l->time_unit),
             l->time_unit);
}

/* ShapeTool's list of parameters, which may go on over several lines. */
static void compare_design(const qoc_rows *rows, qoc_cursor line) {
  static const char words[] = "Length of Pulse [usec]";
  qoc_cursor before = line, value = qoc_cut_at(&before, words), quote = value;
  qoc_stated length = {0, 1e-6};
  if (!qoc_take_number(&value, true, &length.value)) return;
  quote.at = before.end + strspn(before.end, " \t");
  qoc_cut_at(&quote, ";");
  compare_length(rows, &quote, length);
}

static bool read_full_scale(header *h, const qoc_record_line *r) {
  qoc_stated scale = qoc_stated_in(r, QOC_FREQUENCY_UNIT);
  double seconds = qoc_seconds_of(h->rows->layout), hertz = seconds > 0 ? rint(1 / seconds) : 0;
  if (h->rows->scale == 0 && (scale.value == 0 || (scale.size > 0) != (hertz > 0)))
    return refuse_record(r, h->rows->error,
                         "cannot be put in the problem's units: give the full scale with "
                         "--pulse-scale");
  h->full_scale = scale.size == hertz ? scale.value
                  : hertz > 0         ? scale.value * scale.size / hertz
                                      : 0;
  return true;
}

static bool read_record(header *h, const qoc_record_line *r) {
  ad_error *error = h->rows->error;
  if (qoc_has_label(r, "TITLE")) {
    if (h->has_title) return refuse_second_block(r, error);
    return h->has_title = true;
  }
  if (qoc_is_spent(&r->value)) return true;
  if (qoc_has_label(r, "NPOINTS"))
    return (qoc_numbers_of(r->value, &h->points, 1) == 1 && h->points >= 0) ||
           refuse_record(r, error, "is not a number of points");
  if (IS_ONE_OF(r, "$SHAPELENGTH", "$QOCTAPEDURATION")) return read_length(h, r);
  if (qoc_has_label(r, "$QOCTAPEFULLSCALE")) return read_full_scale(h, r);
  h->is_from_spinach |= qoc_has_label(r, "ORIGIN") && qoc_mentions(r->value, "spinach");
  if (IS_ONE_OF(r, "MAXIMUMAMPLITUDE", "MAXIMUMAMPLITUDE(HZ)", "$OPTIMALCONTROLRFHZ"))
    h->field = *r;
  return check_kind(r, error);
}

static bool states_length(const qoc_record_line *r) {
  return IS_ONE_OF(r, "DURATION", "TOTALDURATION", "PULSEWIDTH", "PULSELENGTH",
                   "$OPTIMALCONTROLTOTALDURATIONS");
}

/* Programs differ in the dots and brackets of (XY..XY). */
static bool lists_points(const qoc_record_line *r) {
  int letters = 0;
  for (const char *c = r->value.at; c < r->value.end; c++)
    if (!strchr("(). \t", *c) && (letters == 4 || !strchr(letters++ % 2 ? "Yy" : "Xx", *c)))
      return false;
  return letters % 2 == 0 && (letters || qoc_has_label(r, "XYPOINTS")) &&
         IS_ONE_OF(r, "XYPOINTS", "XYDATA");
}

static bool read_header(header *h, qoc_cursor *line) {
  qoc_record_line r = {0};
  bool has_length = false; /* only the first is compared, which bounds the notes */
  while (qoc_advance_in_jcamp(line)) {
    bool is_record = qoc_split_record(line, &r);
    if (!has_length && qoc_has_label(&r, "$SHAPEPARAMETERS")) {
      has_length = qoc_mentions(*line, "Length of Pulse");
      compare_design(h->rows, *line);
    }
    if (!is_record) continue; /* a value that goes on */
    if (starts_data(&r))
      return lists_points(&r) ||
             refuse_record(&r, h->rows->error,
                           "is the form of a gradient or a spectrum: an RF shape has ##XYPOINTS= "
                           "(XY..XY)");
    if (!has_length && (has_length = states_length(&r)))
      compare_length(h->rows, line, qoc_stated_in(&r, QOC_TIME_UNIT));
    if (!read_record(h, &r)) return false;
  }
  return ad_fail(h->rows->error, AD_INVALID,
                 "is JCAMP-DX, but has no ##XYPOINTS= (XY..XY) to start a shape's points");
}

static void compare_scales(const header *h, const qoc_polar *p) {
  const qoc_rows *rows = h->rows;
  const char *unit = rows->layout->unit, *gap = qoc_gap_before(unit);
  double other = rows->scale != 0 ? rows->scale : p->columns.max;
  if (h->full_scale > 0 && other != 0 && fabs(h->full_scale - other) > 1e-12 * h->full_scale)
    qoc_warn(rows->notes, rows->error, "was written with %.9g%s%s at " FULL ", %s %.9g%s%s",
             h->full_scale, gap, unit,
             rows->scale != 0 ? "but was read with" : "and was read so, though the pair's max is",
             other, gap, unit);
  /* A B1 is a rate of nutation, which is the control's value only if its operator is a spin's. */
  qoc_stated field = qoc_stated_in(&h->field, QOC_FREQUENCY_UNIT);
  double stated = field.value * field.size * qoc_seconds_of(rows->layout);
  if (field.value > 0 && rows->scale == 0 && fabs(stated - p->full_scale) > ROUNDED * stated)
    qoc_warn(rows->notes, rows->error,
             "line %lld has \"%.*s\", but " FULL " was taken for %.9g%s%s; --pulse-scale sets "
             "another",
             (long long)h->field.whole.number, QOC_QUOTED(&h->field.whole), p->full_scale, gap,
             unit);
}

/* A line may have several points, but only ##NPOINTS can tell that from decimal commas. */
static bool read_points(const header *h, const qoc_polar *p, const qoc_cursor *line, double *peak) {
  qoc_cursor rest = *line;
  double percent, degrees;
  do {
    bool has_both = qoc_take_number(&rest, true, &percent);
    qoc_take_words(&rest, ",");
    has_both = has_both && qoc_take_number(&rest, true, &degrees);
    if (!qoc_take_words(&rest, ";")) qoc_take_words(&rest, ",");
    if (!has_both || (h->points < 0 && !qoc_is_spent(&rest)))
      return qoc_refuse_line(line, h->rows->error,
                             "\"%.*s\" is not an amplitude and a phase, such as \"50.0, 90.0\"",
                             QOC_QUOTED(line));
    *peak = fmax(*peak, fabs(percent));
    if (!qoc_add_polar(p, line, percent / 100, degrees)) return false;
  } while (!qoc_is_spent(&rest));
  return true;
}

static bool check_end(const header *h, bool has_end, bool ends_in_line) {
  const qoc_rows *rows = h->rows;
  bool is_complete = h->points == (double)rows->count;
  if (!has_end && (ends_in_line || h->points < 0 || h->points > (double)rows->count))
    return ad_fail(rows->error, AD_INVALID,
                   "stops after %lld points without ##END=, so it seems to be cut short: copy it "
                   "again",
                   (long long)rows->count);
  if (h->points >= 0 && !is_complete)
    return ad_fail(rows->error, AD_INVALID,
                   "has %lld points, but ##NPOINTS= %.15g: correct whichever is wrong",
                   (long long)rows->count, h->points);
  if (!has_end) qoc_warn(rows->notes, rows->error, "lacks ##END=, but has all of its points");
  return true;
}

static bool read_data(const header *h, const qoc_polar *p, qoc_cursor *line, double *peak) {
  ad_error *error = h->rows->error;
  bool has_end = false, ends_in_line = false;
  for (qoc_record_line r; qoc_advance_in_jcamp(line);) {
    bool is_record = qoc_split_record(line, &r);
    if (is_record && (starts_data(&r) || qoc_has_label(&r, "TITLE")))
      return refuse_second_block(&r, error);
    if (!is_record && has_end)
      return qoc_refuse_line(line, error, "\"%.*s\" comes after the end of the points: remove it",
                             QOC_QUOTED(line));
    if (!is_record && !read_points(h, p, line, peak)) return false;
    has_end |= is_record && qoc_has_label(&r, "END");
    ends_in_line = !is_record && !*line->end;
  }
  return h->is_old || check_end(h, has_end, ends_in_line);
}

/* Spinach writes amplitudes in hertz. */
static bool check_peak(const header *h, double peak) {
  const qoc_rows *rows = h->rows;
  bool is_over = peak > 100 * (1 + ROUNDED), is_full = fabs(peak - 100) <= 100 * ROUNDED;
  return rows->scale != 0 || !(is_over || (h->is_from_spinach && !is_full)) ||
         ad_fail(rows->error, AD_INVALID,
                 "its amplitudes reach %.9g, and %s: give --pulse-scale with what 100 stands for",
                 peak,
                 h->is_from_spinach ? "Spinach writes them in Hz" : "so they cannot be percent");
}

bool qoc_read_bruker(qoc_rows *rows, const char *text) {
  header h = {rows, -1};
  qoc_cursor line = {text};
  qoc_polar polar;
  double peak = 0;
  h.is_old = take_old_header(&line);
  if (!(h.is_old || read_header(&h, &line)) || !qoc_begin_polar(&polar, rows, h.full_scale, FULL))
    return false;
  compare_scales(&h, &polar);
  return read_data(&h, &polar, &line, &peak) && check_peak(&h, peak) && !rows->error->status;
}

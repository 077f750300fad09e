/* Every line but the data is a record, so that numpy.loadtxt takes it for a comment. */
#include "qoc/formats/bruker.h"
#include <math.h>

#define NUMBER "%.14E"
enum { TITLE_ROOM = 80 - (sizeof "##TITLE= " - 1) };

typedef struct {
  double i, q, percent, degrees;
} point;

static point point_at(const double *row, const qoc_iq *pair, double full_scale) {
  point p = {row[pair->i] / full_scale, pair->q < 0 ? 0 : row[pair->q] / full_scale};
  p.percent = 100 * hypot(p.i, p.q);
  if (fabs(p.percent - 100) < 1e-10) p.percent = 100;
  p.degrees = atan2(p.q, p.i) / AD_PI * 180;
  if (p.degrees < 0) p.degrees += 360;
  /* What would be printed as 360 or as -0, and the phase of nothing. */
  if (p.degrees > 360 - 1e-12 || p.degrees == 0 || p.percent == 0) p.degrees = 0;
  return p;
}

/* One line of ASCII, in which "##" and "$$" are parted, and that no backslash continues. */
static void print_title(qoc_buffer *out, const char *title) {
  char text[TITLE_ROOM + 1];
  int length = 0;
  for (const unsigned char *c = (const unsigned char *)title; c && *c && length < TITLE_ROOM; c++) {
    if ((*c & 0xc0) == 0x80) continue;
    char plain = (char)(*c >= 0x80 ? '?' : *c < ' ' || *c == 0x7f ? ' ' : *c);
    if (length && (plain == '#' || plain == '$') && text[length - 1] == plain) text[length++] = ' ';
    text[length++] = plain;
  }
  length = AD_MIN(length, TITLE_ROOM);
  while (length && (text[length - 1] == ' ' || text[length - 1] == '\\')) length--;
  qoc_print(out, "##TITLE= %.*s\n", length, text);
}

static void print_ranges(qoc_buffer *out, const qoc_layout *l, const qoc_iq *pair,
                         double full_scale, const double *samples) {
  point low = {.percent = INFINITY, .degrees = INFINITY}, high = {0}, sum = {0};
  for (int64_t j = 0; j < l->steps; j++) {
    point p = point_at(samples + j * l->controls, pair, full_scale);
    low = (point){.percent = fmin(low.percent, p.percent), fmin(low.degrees, p.degrees)};
    high = (point){.percent = fmax(high.percent, p.percent), fmax(high.degrees, p.degrees)};
    sum = (point){sum.i + p.i, sum.q + p.q};
  }
  qoc_print(out, "##MINX= " NUMBER "\n##MAXX= " NUMBER "\n##MINY= " NUMBER "\n##MAXY= " NUMBER "\n",
            low.percent, high.percent, low.degrees, high.degrees);
  /* What the pulse is for, its angle and its bandwidth cannot be told from its samples. */
  qoc_print(out, "##$SHAPE_EXMODE= None\n##$SHAPE_TOTROT=\n##$SHAPE_BWFAC=\n");
  qoc_print(out, "##$SHAPE_INTEGFAC= " NUMBER "\n##$SHAPE_MODE= 1\n",
            hypot(sum.i, sum.q) / (double)l->steps);
}

static void print_settings(qoc_buffer *out, const qoc_layout *l, double full_scale) {
  double duration = (double)l->steps * l->dt, seconds = qoc_seconds_of(l);
  if (seconds > 0) qoc_print(out, "##$SHAPE_LENGTH= %.15g\n", duration * seconds * 1e6);
  qoc_print(out, "##$QOCTAPE_DURATION= %.15g%s%s $$ of the whole shape\n", duration,
            qoc_gap_before(l->time_unit), l->time_unit);
  qoc_print(out, "##$QOCTAPE_FULL_SCALE= ");
  qoc_print_number(out, full_scale);
  qoc_print(out, "%s%s $$ at 100 percent\n", qoc_gap_before(l->unit), l->unit);
}

qoc_buffer qoc_bruker_format(const char *title, const qoc_layout *l, const qoc_iq *pair,
                             double full_scale, const double *samples) {
  qoc_buffer out = {0};
  print_title(&out, title);
  qoc_print(&out, "##JCAMP-DX= 5.00 Bruker JCAMP library\n##DATA TYPE= Shape Data\n"
                  "##ORIGIN= qoctape\n##OWNER=\n##DATE=\n##TIME=\n");
  print_ranges(&out, l, pair, full_scale, samples);
  print_settings(&out, l, full_scale);
  qoc_print(&out, "##NPOINTS= %lld\n##XYPOINTS= (XY..XY)\n", (long long)l->steps);
  for (int64_t j = 0; j < l->steps; j++) {
    point p = point_at(samples + j * l->controls, pair, full_scale);
    qoc_print(&out, NUMBER ", " NUMBER "\n", p.percent, p.degrees);
  }
  qoc_print(&out, "##END=\n");
  return out;
}

/* Charts as inline SVG. */
#ifndef QOC_CHART_H
#define QOC_CHART_H

#include "qoc/files/text.h"

enum { QOC_CHART_LINES = 10 };

typedef struct {
  const char *name;
  const double *y;
  int64_t stride;
} qoc_line;

typedef struct {
  const char *title, *x_label, *x_unit, *y_label, *y_unit; /* a unit may be NULL or empty */
  int64_t points;
  double x_start, x_step;
  bool logarithmic, stairs;
  int line_count;
  qoc_line lines[QOC_CHART_LINES];
} qoc_chart;

void qoc_print_html(qoc_buffer *out, const char *text);
void qoc_draw_chart(qoc_buffer *out, const qoc_chart *chart);
/* Signed values on a square grid from -reach to reach; the first row is the lowest. */
void qoc_draw_phase_space(qoc_buffer *out, const char *title, const double *values, int side,
                          double reach);

#endif

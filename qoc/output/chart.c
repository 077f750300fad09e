#include "qoc/output/chart.h"
#include "qoc/files/printable.h"
#include <math.h>
#include <string.h>

enum { LEFT = 72, TOP = 12, WIDTH = 470, HEIGHT = 240, COLUMNS = 940, DECADES = 16, SHADES = 12 };
static const char *const colors[QOC_CHART_LINES] = {"#0b66b3", "#e0700b", "#13915f", "#c42b45",
                                                    "#7d4fb8", "#86582f", "#d45fb0", "#666666",
                                                    "#9a9a10", "#12a5b8"};

typedef struct {
  double low, high;
} range;

void qoc_print_html(qoc_buffer *out, const char *text) {
  while (*text) {
    unsigned code;
    int length = *text == '\n' ? 0 : qoc_control_character(text, &code);
    if (length)
      qoc_print(out, "\\u%04x", code);
    else if (strchr("<>&\"'", *text))
      qoc_print(out, "&#%d;", *text);
    else
      qoc_append(out, text, 1);
    text += AD_MAX(length, 1);
  }
}

static double place(range r, double value) {
  return (fmin(fmax(value, r.low), r.high) - r.low) / (r.high - r.low);
}

static void draw_ticks(qoc_buffer *out, range r, int width, bool vertical, bool logarithmic) {
  double rough = (r.high - r.low) / 6, decade = pow(10, floor(log10(rough)));
  double step = logarithmic ? ceil(rough)
                            : decade * (rough > 5 * decade   ? 10
                                        : rough > 2 * decade ? 5
                                                             : 2),
         first = ceil(r.low / step - 1e-9);
  for (int i = 0; i < 12 && (first + i) * step <= r.high + 1e-9 * step; i++) {
    double value = (first + i) * step + 0.0, x = LEFT + width * place(r, value),
           y = TOP + HEIGHT * (1 - place(r, value));
    if (vertical)
      qoc_print(out, "<path class='grid' d='M%d %.1fh%d'/><text x='%d' y='%.1f' text-anchor='end'>",
                LEFT, y, width, LEFT - 6, y + 4);
    else
      qoc_print(out,
                "<path class='grid' d='M%.1f %dv%d'/><text x='%.1f' y='%d' text-anchor='middle'>",
                x, TOP, HEIGHT, x, TOP + HEIGHT + 16);
    qoc_print(out, "%s%.8g</text>", logarithmic && value != 0 ? "1e" : "",
              logarithmic && value == 0 ? 1 : value);
  }
}

static void print_label(qoc_buffer *out, const char *label, const char *unit) {
  qoc_print_html(out, label);
  if (unit && *unit) qoc_print(out, " (%s)", unit);
  qoc_print(out, "</text>");
}

static void open_figure(qoc_buffer *out, const qoc_chart *c, range x, range y, int width) {
  qoc_print(out, "<figure><figcaption>");
  qoc_print_html(out, c->title);
  qoc_print(out, "</figcaption><svg role='img' viewBox='0 0 %d %d'>", LEFT + WIDTH + 22,
            TOP + HEIGHT + 42);
  draw_ticks(out, x, width, false, false);
  draw_ticks(out, y, width, true, c->logarithmic);
  qoc_print(out, "<path class='frame' d='M%d %dh%dv%dh-%dz'/>", LEFT, TOP, width, HEIGHT, width);
  qoc_print(out, "<text x='%d' y='%d' text-anchor='middle'>", LEFT + width / 2, TOP + HEIGHT + 36);
  print_label(out, c->x_label, c->x_unit);
  qoc_print(out, "<text transform='translate(14 %d) rotate(-90)' text-anchor='middle'>",
            TOP + HEIGHT / 2);
  print_label(out, c->y_label, c->y_unit);
}

static double height_at(const qoc_chart *c, const qoc_line *line, int64_t i) {
  double value = line->y[i * line->stride];
  return !c->logarithmic ? value : value > 0 ? log10(value) : -INFINITY;
}

static range vertical_range(const qoc_chart *c) {
  range r = {INFINITY, -INFINITY};
  for (int k = 0; k < c->line_count; k++)
    for (int64_t i = 0; i < c->points; i++) {
      double y = height_at(c, &c->lines[k], i);
      if (isfinite(y)) r = (range){fmin(r.low, y), fmax(r.high, y)};
    }
  if (!(r.low <= r.high)) return (range){-1, 1};
  if (c->logarithmic)
    return (range){fmax(floor(r.low - 0.01), ceil(r.high) - DECADES), ceil(r.high)};
  double margin = fmax(0.04 * r.high - 0.04 * r.low, 1e-3 * fabs(r.high));
  return margin > 0 ? (range){r.low - margin, r.high + margin} : (range){-1, 1};
}

/* Points that share a column are drawn as their extremes, so no spike is lost. */
static void draw_line(qoc_buffer *out, const qoc_chart *c, int k, range y) {
  int64_t group = ad_ceil_div(c->points, COLUMNS);
  double spacing = WIDTH / (double)AD_MAX(1, c->points - !c->stairs);
  qoc_print(out, "<polyline stroke='%s' points='", colors[k]);
  for (int64_t i = 0; i < c->points; i += group) {
    int64_t lowest = i, highest = i;
    for (int64_t j = i; j < AD_MIN(c->points, i + group); j++) {
      if (height_at(c, &c->lines[k], j) < height_at(c, &c->lines[k], lowest)) lowest = j;
      if (height_at(c, &c->lines[k], j) > height_at(c, &c->lines[k], highest)) highest = j;
    }
    for (int end = 0; end <= (c->stairs || lowest != highest); end++) {
      int64_t j = end ? AD_MAX(lowest, highest) : AD_MIN(lowest, highest);
      qoc_print(out, "%.1f,%.1f ", LEFT + spacing * (double)(j + (end && c->stairs)),
                TOP + HEIGHT * (1 - place(y, height_at(c, &c->lines[k], j))));
    }
  }
  qoc_print(out, "'/>");
}

void qoc_draw_chart(qoc_buffer *out, const qoc_chart *c) {
  range y = vertical_range(c);
  open_figure(
      out, c,
      (range){c->x_start, c->x_start + c->x_step * (double)AD_MAX(1, c->points - !c->stairs)}, y,
      WIDTH);
  for (int k = 0; k < c->line_count; k++) draw_line(out, c, k, y);
  qoc_print(out, "</svg><p>");
  for (int k = 0; k < c->line_count; k++) {
    qoc_print(out, "<span><i style='background:%s'></i>", colors[k]);
    qoc_print_html(out, c->lines[k].name);
    qoc_print(out, "</span> ");
  }
  qoc_print(out, "</p></figure>\n");
}

void qoc_draw_phase_space(qoc_buffer *out, const char *title, const double *values, int side,
                          double reach) {
  double top = 1e-300, cell = (double)HEIGHT / side, edge = reach * side / (side - 1);
  for (int i = 0; i < side * side; i++) top = fmax(top, fabs(values[i]));
  open_figure(out, &(qoc_chart){title, "Re α", NULL, "Im α"}, (range){-edge, edge},
              (range){-edge, edge}, HEIGHT);
  for (int shade = -SHADES; shade <= SHADES; shade++) {
    if (!shade) continue;
    qoc_print(
        out,
        "<path shape-rendering='crispEdges' fill='%s' fill-opacity='%.2f' d='M%d %dh14v10h-14z",
        colors[shade < 0 ? 3 : 0], fabs((double)shade) / SHADES, LEFT + HEIGHT + 20,
        TOP + HEIGHT / 2 - 10 * shade - 10 * (shade < 0));
    for (int row = 0; row < side; row++)
      for (int column = 0; column < side; column++)
        if (lround(SHADES * values[row * side + column] / top) == shade)
          qoc_print(out, "M%.2f %.2fh%.2fv%.2fh-%.2fz", LEFT + cell * column,
                    TOP + HEIGHT - cell * (row + 1), cell, cell, cell);
    qoc_print(out, "'/>");
  }
  for (int sign = -1; sign <= 1; sign++)
    qoc_print(out, "<text x='%d' y='%d'>W = %.2g</text>", LEFT + HEIGHT + 40,
              TOP + HEIGHT / 2 + 4 - sign * (HEIGHT / 2 - 5), sign * top);
  qoc_print(out, "</svg></figure>\n");
}

#include "qoc/formats/regrid.h"
#include "qoc/files/text.h"
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A pulse that is longer or shorter than this many durations has its times in the wrong unit. */
#define MOST_MISMATCH 4.0

/* Where in its step the time of a row lies. */
#define START 0.0
#define MIDPOINT 0.5
#define END 1.0

/* The file's own grid: row i lasts from edges[i] to edges[i + 1]. */
typedef struct {
  double *edges;
  int64_t count;
  double shift; /* that was taken from the file's times, to start at 0 */
} intervals;

typedef struct {
  char text[48];
} phrase;

static phrase time_text(const qoc_layout *l, double time) {
  phrase p;
  snprintf(p.text, sizeof p.text, "%.9g%s%s", time, qoc_gap_before(l->time_unit), l->time_unit);
  return p;
}

static double duration_of(const qoc_layout *l) { return (double)l->steps * l->dt; }

/* The slack is for times rounded to six digits. */
static bool is_at(double time, double expected, double step) {
  return fabs(time - expected) <= 1e-3 * step + 1e-5 * fabs(expected);
}

/* The first row whose time is not at that place in its step. */
static int64_t first_stray(const qoc_rows *r, double place) {
  double dt = r->layout->dt;
  int64_t j = 0;
  while (j < r->count && is_at(r->times[j], ((double)j + place) * dt, dt)) j++;
  return j;
}

static bool lies_at(const qoc_rows *r, double place) { return first_stray(r, place) == r->count; }

/* A staircase is closed by its last value again, or by zeros. */
static bool last_row_closes(const qoc_rows *r) {
  int64_t width = r->layout->controls;
  const double *last = r->values + (r->count - 1) * width;
  bool repeats = true, is_zero = true;
  for (int64_t k = 0; k < width; k++) {
    repeats &= last[k] == last[k - width];
    is_zero &= last[k] == 0;
  }
  return repeats || is_zero;
}

/* Whether row j is the value on step j. */
static bool has_own_steps(const qoc_rows *r) {
  const qoc_layout *l = r->layout;
  if (!r->has_times)
    return r->count == l->steps && (r->duration == 0 || is_at(r->duration, duration_of(l), l->dt));
  if (r->are_points) return false;
  if (r->count == l->steps + 1 && lies_at(r, START)) {
    if (!last_row_closes(r))
      qoc_warn(r->notes, r->error,
               "each row is held until the next, so the last, at the end time, is not played");
    return true;
  }
  if (r->count != l->steps) return false;
  if (lies_at(r, START) || lies_at(r, MIDPOINT)) return true;
  if (!lies_at(r, END)) return false;
  qoc_warn(r->notes, r->error, "the times were taken for the ends of the steps");
  return true;
}

static bool check_order(const qoc_rows *r) {
  for (int64_t j = 1; j < r->count; j++)
    if (r->times[j] < r->times[j - 1])
      return ad_fail(
          r->error, AD_INVALID,
          "the column that was taken for the times goes back, from %.9g to %.9g, in row %lld",
          r->times[j - 1], r->times[j], (long long)j + 1);
  return r->times[r->count - 1] > r->times[0] ||
         ad_fail(r->error, AD_INVALID, "has only the time %s, which gives it no duration",
                 time_text(r->layout, r->times[0]).text);
}

static void edges_of_times(const qoc_rows *r, intervals *own) {
  const double *t = r->times;
  int64_t n = r->count;
  double first = t[1] - t[0], last = t[n - 1] - t[n - 2], end = duration_of(r->layout),
         *edges = own->edges;
  if (!r->are_points && first > 0 && is_at(t[0], MIDPOINT * first, first)) {
    for (int64_t j = 1; j < n; j++) edges[j] = t[j - 1] + (t[j] - t[j - 1]) / 2;
    edges[n] = t[n - 1] + last / 2;
  } else if (!r->are_points && first > 0 && is_at(t[0], END * first, first))
    memcpy(edges + 1, t, (size_t)n * sizeof *t);
  else {
    own->shift = t[0];
    for (int64_t j = 0; j < n; j++) edges[j] = t[j] - t[0];
    edges[n] = edges[n - 1] + last;
    if (r->are_points || is_at(edges[n - 1], end, last)) own->count--;
  }
}

static bool find_intervals(const qoc_rows *r, intervals *own) {
  if (r->has_times && !check_order(r)) return false;
  *own = (intervals){AD_NEW(double, r->count + 1, r->error), r->count};
  if (!own->edges) return false;
  double duration = r->duration > 0 ? r->duration : duration_of(r->layout);
  if (r->has_times)
    edges_of_times(r, own);
  else
    for (int64_t j = 1; j <= r->count; j++) own->edges[j] = duration * (double)j / (double)r->count;
  /* Rounded times must not leave a sliver of the last step empty. */
  if (is_at(own->edges[own->count], duration_of(r->layout), r->layout->dt))
    own->edges[own->count] = fmax(duration_of(r->layout), own->edges[own->count - 1]);
  return true;
}

/* The mean over a step keeps the area. Past the file's end the pulse is zero. */
static double mean_over(const qoc_rows *r, const intervals *own, int64_t i, int64_t column,
                        double start, double end) {
  int64_t width = r->layout->controls;
  const double *edges = own->edges;
  double sum = 0, low = INFINITY, high = -INFINITY, sliver = 1e-9 * (end - start);
  for (; i < own->count && edges[i] < end; i++) {
    double from = fmax(start, edges[i]), to = fmin(end, edges[i + 1]),
           value = r->values[i * width + column];
    if (to - from <= sliver) continue;
    if (r->are_points) {
      double along = ((from + to) / 2 - edges[i]) / (edges[i + 1] - edges[i]);
      value = (1 - along) * value + along * r->values[(i + 1) * width + column];
    }
    sum += value * ((to - from) / (end - start));
    low = fmin(low, value);
    high = fmax(high, value);
  }
  /* Round-off must not carry a mean past a bound that all its parts keep. */
  return low > high || edges[own->count] < end - sliver ? sum : fmin(fmax(sum, low), high);
}

static void average(const qoc_rows *r, const intervals *own, double *pulse) {
  const qoc_layout *l = r->layout;
  for (int64_t j = 0, i = 0; j < l->steps; j++) {
    double start = (double)j * l->dt, end = (double)(j + 1) * l->dt;
    while (i < own->count && own->edges[i + 1] <= start) i++;
    for (int64_t k = 0; k < l->controls; k++) *pulse++ = mean_over(r, own, i, k, start, end);
  }
}

static bool refuse_grid(const qoc_rows *r, const intervals *own, const char *advice) {
  const qoc_layout *l = r->layout;
  bool has_enough = r->count == l->steps || own->count == l->steps;
  int64_t stray = r->has_times && has_enough ? first_stray(r, START) : r->count;
  if (stray < r->count && !lies_at(r, MIDPOINT))
    return ad_fail(r->error, AD_INVALID,
                   "row %lld has the time %.9g, but that step of the problem starts at %s; %s",
                   (long long)stray + 1, r->times[stray], time_text(l, (double)stray * l->dt).text,
                   advice);
  return ad_fail(r->error, AD_INVALID, "has %lld steps in %s, but the problem has %lld in %s; %s",
                 (long long)own->count, time_text(l, own->edges[own->count]).text,
                 (long long)l->steps, time_text(l, duration_of(l)).text, advice);
}

void qoc_warn_of_wrapping(const qoc_layout *l, const double *values, int64_t count,
                          qoc_warnings *warnings, ad_error *error) {
  for (int64_t k = 0; l->lacks_operator && k < l->controls; k++) {
    bool jumps = false;
    for (int64_t j = 1; l->lacks_operator[k] && j < count; j++)
      jumps |= fabs(values[j * l->controls + k] - values[(j - 1) * l->controls + k]) > AD_PI;
    if (jumps)
      qoc_warn(warnings, error,
               "control %s jumps by more than pi, and is averaged as a plain number: if it is a "
               "phase, unwrap it first",
               l->names[k]);
  }
}

static void tell_of_resampling(const qoc_rows *r, const intervals *own) {
  const qoc_layout *l = r->layout;
  double length = own->edges[own->count], duration = duration_of(l);
  qoc_warn(r->notes, r->error, "was resampled from %lld %s to %lld steps, by the mean over each%s",
           (long long)(r->are_points ? r->count : own->count), r->are_points ? "points" : "steps",
           (long long)l->steps, r->are_points ? " of the lines that join the points" : "");
  if (r->are_points || l->steps % own->count)
    qoc_warn_of_wrapping(l, r->values, r->count, r->notes, r->error);
  if (!is_at(own->shift, 0, l->dt))
    qoc_warn(r->notes, r->error, "starts at %s, which was taken for the time 0",
             time_text(l, own->shift).text);
  if (!is_at(length, duration, l->dt))
    qoc_warn(r->notes, r->error, "lasts %s, so it was %s to the problem's %s",
             time_text(l, length).text, length > duration ? "cut" : "padded with zeros",
             time_text(l, duration).text);
}

static bool resample_rows(const qoc_rows *r, const intervals *own, bool allowed, double *pulse) {
  double ratio = own->edges[own->count] / duration_of(r->layout);
  if (!(ratio <= MOST_MISMATCH && ratio >= 1 / MOST_MISMATCH))
    return refuse_grid(r, own, "check the unit of its times");
  if (!allowed && !(r->are_points && own->count == r->layout->steps && lies_at(r, START)))
    return refuse_grid(r, own, "give the problem the file's grid, or use --resample");
  average(r, own, pulse);
  tell_of_resampling(r, own);
  return !r->error->status;
}

static bool take_rate(qoc_rows *r, double rate) {
  if (rate == 0) return true;
  double stated = r->has_times && r->count > 1
                      ? (r->times[r->count - 1] - r->times[0]) / (double)(r->count - 1)
                      : r->duration / (double)r->count;
  if (stated > 0 && !is_at(stated, 1 / rate, 1 / rate))
    return ad_fail(r->error, AD_INVALID, "has its own rate of %.9g, and not %.9g", 1 / stated,
                   rate);
  r->duration = (double)r->count / rate;
  return true;
}

static bool check_finite(const qoc_rows *r) {
  int64_t width = r->layout->controls;
  for (int64_t i = 0; i < r->count * width; i++)
    if (!isfinite(r->values[i]) || (r->has_times && !isfinite(r->times[i / width])))
      return ad_fail(r->error, AD_INVALID, "row %lld is not finite in the problem's units",
                     (long long)(i / width) + 1);
  return true;
}

bool qoc_regrid(qoc_rows *r, double rate, bool resample, double *pulse) {
  const qoc_layout *l = r->layout;
  if (r->count == 0) return ad_fail(r->error, AD_INVALID, "has no rows of numbers");
  if (!check_finite(r) || !take_rate(r, rate)) return false;
  if (has_own_steps(r)) {
    memcpy(pulse, r->values, (size_t)(l->steps * l->controls) * sizeof *pulse);
    return !r->error->status;
  }
  if (!r->has_times && r->duration == 0 && !r->is_shape)
    return ad_fail(r->error, AD_INVALID,
                   "has %lld rows of numbers, but the problem has %lld steps; to be resampled, it "
                   "needs a column t or --pulse-rate",
                   (long long)r->count, (long long)l->steps);
  intervals own = {0};
  bool ok = find_intervals(r, &own) && resample_rows(r, &own, resample, pulse);
  free(own.edges);
  return ok;
}

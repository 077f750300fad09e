#include "qoc/pulse/quadrature.h"

/* The slack is a share of the integral of the signal's modulus, between round-off and this; and
 * within that, so little that it turns the states by no more than an angle. */
#define MOST_SHARE 1e-9
#define LEAST_SHARE 1e-15
#define MOST_ANGLE 1e-8
enum { DEEPEST = 36, MOST_HALVES = 2000, SIZE_SAMPLES = 256 };

/* The integrals of a signal, and of it times the time from the middle of a sub-step. */
typedef struct {
  ad_complex area, moment;
} integrals;

qoc_bindings qoc_bindings_of(const qoc_timed_signal *signal, const double *free_values,
                             double *moved) {
  qoc_bindings b = {signal->varied, free_values, .controls = signal->controls};
  const qoc_slope *slope = signal->slope;
  if (!slope) return b;
  int farthest = 2 * (slope->stencil.pairs - 1);
  b.varied = slope->varied[farthest];
  for (int f = 0; f < signal->free_count; f++)
    moved[f] = free_values[f] + (f == slope->free_parameter ? qoc_shift_of(slope, farthest) : 0);
  b.free = moved;
  return b;
}

qoc_value qoc_enclose_signal(const qoc_quadrature *q, double t, double radius) {
  double moved[QOC_MAX_FREE];
  qoc_bindings b = qoc_bindings_of(q->signal, q->free_values, moved);
  b.t = t;
  b.t_radius = radius;
  return qoc_enclose(q->signal->expression, &b, q->stack);
}

static bool is_slow(qoc_quadrature *q, double start, double length) {
  return !qoc_enclose_signal(q, start + length / 2, length / 2).spread.fast;
}

static void add_gauss(qoc_quadrature *q, double start, double length, double middle, double sign,
                      integrals *sum) {
  const qoc_scheme *scheme = &q->scheme;
  for (int node = 0; node < scheme->node_count; node++) {
    double t = start + length * scheme->nodes[node];
    ad_complex part =
        ad_cscale(sign * length * scheme->node_weights[node], qoc_enclose_signal(q, t, 0).scalar);
    sum->area = ad_cadd(sum->area, part);
    sum->moment = ad_cadd(sum->moment, ad_cscale(t - middle, part));
  }
}

/* Where the signal is never slow, it must hold too little to matter, as a pole does not. */
static void add_point(qoc_quadrature *q, double start, double length, double middle,
                      integrals *sum) {
  q->rough = true;
  double area = length * ad_cabs(qoc_enclose_signal(q, start + length / 2, 0).scalar);
  if (area > MOST_SHARE * fmax(q->size, q->seen))
    sum->area.re = INFINITY;
  else if (area > 0)
    add_gauss(q, start, length, middle, 1, sum);
}

/* Bisects to where the signal is slow. */
static void add_bisected(qoc_quadrature *q, double start, double length, double middle, int depth,
                         integrals *sum) {
  if (depth == DEEPEST || length < 1e-13 * start) {
    add_point(q, start, length, middle, sum);
    return;
  }
  if (++q->halves > q->most_halves) return;
  bool slow = depth && is_slow(q, start, length);
  for (int half = 0; half < 2; half++)
    if (slow)
      add_gauss(q, start + half * length / 2, length / 2, middle, 1, sum);
    else
      add_bisected(q, start + half * length / 2, length / 2, middle, depth + 1, sum);
}

double qoc_quadrature_error(qoc_quadrature *q, double start, double length) {
  q->halves = 0;
  if (is_slow(q, start, length)) return 0;
  integrals difference = {0};
  add_bisected(q, start, length, start + length / 2, 0, &difference);
  if (q->halves > q->most_halves || !isfinite(ad_cabs(difference.area))) return INFINITY;
  q->seen = fmax(q->seen, ad_cabs(difference.area));
  add_gauss(q, start, length, start + length / 2, -1, &difference);
  return ad_cabs(difference.area) + ad_cabs(difference.moment) / length;
}

double qoc_quadrature_slack(const qoc_quadrature *q) {
  double size = fmax(q->size, q->seen);
  return fmin(MOST_SHARE * size, fmax(LEAST_SHARE * size, MOST_ANGLE / q->signal->strength));
}

qoc_quadrature qoc_open_quadrature(const qoc_timed_signal *signal, const qoc_grid *grid,
                                   const double *free_values, qoc_value *stack) {
  double duration = qoc_duration_with(grid, free_values);
  qoc_quadrature q = {signal,
                      free_values,
                      stack,
                      qoc_sixth_order(),
                      duration / (double)grid->steps,
                      .seen = signal->peak_area,
                      .most_halves = MOST_HALVES};
  /* At times in the golden ratio, which no carrier shares. */
  for (int i = 1; i <= SIZE_SAMPLES; i++) {
    double t = duration * fmod(i * 0.6180339887498949, 1);
    q.size += duration / SIZE_SAMPLES * fmax(0, ad_cabs(qoc_enclose_signal(&q, t, 0).scalar));
  }
  return q;
}

#include "qoc/pulse/samples.h"
#include "qoc/numerics/fortran.h"
#include <stdlib.h>
#include <string.h>

/* A ridge picks the smallest envelopes where several would do. */
#define SHAPE_RIDGE 1e-13
#define SAMPLE_RIDGE 1e-7
/* The misfit, beside its size, of a pulse that has the shape but was rounded. */
#define IN_SHAPE 1e-2
#define MOST_WORK 1e10
enum { POINTS_A_PERIOD = 16, POINTS_A_SAMPLE = 8 };

/* The least squares of values[j] = sum over b and e of basis[j, b] weights[b, e] wave_e(t_j), where
 * the waves are the cosine and the sine of each carrier, and t_j is the midpoint of step j. */
typedef struct {
  const qoc_control *control;
  const ad_csr *basis;
  const double *values;
  double dt, ridge;
} fit;

static double wave(const fit *f, int64_t row, int64_t e) {
  double phase = f->control->frequencies->tensor.data[e / 2] * ((double)row + 0.5) * f->dt;
  return e % 2 ? sin(phase) : cos(phase);
}

/* Fills the row's entries from unknown `*first` on, and returns how many there are. */
static int64_t fill_row(const fit *f, int64_t row, int64_t *first, double *entries) {
  const ad_csr *b = f->basis;
  int64_t width = f->control->envelopes, start = b->start[row], end = b->start[row + 1];
  if (start == end) return 0;
  *first = b->column[start] * width;
  int64_t count = (b->column[end - 1] + 1) * width - *first;
  if (entries) memset(entries, 0, (size_t)count * sizeof *entries);
  for (int64_t e = 0; entries && e < width; e++) {
    double value = wave(f, row, e);
    for (int64_t i = start; i < end; i++)
      entries[b->column[i] * width + e - *first] = b->value[i].re * value;
  }
  return count;
}

/* The normal equations are banded, since a row meets only neighbouring functions. NULL, with no
 * error, if they are too large or cannot be solved. */
static double *solve(const fit *f, qoc_arena *arena, ad_error *error) {
  int64_t band = 1, first = 0, unknowns = f->basis->columns * f->control->envelopes;
  for (int64_t row = 0; row < f->basis->rows; row++) {
    int64_t count = fill_row(f, row, &first, NULL);
    band = AD_MAX(band, count);
  }
  if ((double)(f->basis->rows + unknowns) * (double)(band * band) > MOST_WORK ||
      unknowns > INT32_MAX / band)
    return NULL;
  double *weights = QOC_TAKE(arena, double, unknowns, error),
         *gram = weights ? AD_NEW(double, (unknowns + 1) * band, error) : NULL, largest = 0;
  if (!gram) return NULL;
  double *entries = gram + unknowns * band;
  for (int64_t row = 0; row < f->basis->rows; row++)
    for (int64_t count = fill_row(f, row, &first, entries), i = 0; i < count; i++) {
      weights[first + i] += entries[i] * f->values[row];
      for (int64_t j = i; j < count; j++)
        gram[(first + i) * band + j - i] += entries[i] * entries[j];
    }
  for (int64_t i = 0; i < unknowns; i++) largest = fmax(largest, gram[i * band]);
  for (int64_t i = 0; i < unknowns; i++) gram[i * band] += f->ridge * largest;
  int n = (int)unknowns, info = 0;
  dpbsv_("L", &n, &(int){(int)band - 1}, &(int){1}, gram, &(int){(int)band}, weights, &n, &info, 1);
  free(gram);
  return info ? NULL : weights;
}

/* Holding a carrier's values for dt leaves this much of it. */
static double held_share(const qoc_control *c, int64_t e, double dt) {
  double x = c->frequencies->tensor.data[e / 2] * dt / 2;
  return x != 0 ? sin(x) / x : 1;
}

/* [steps, envelopes], scaled to drive as hard as the staircase; NULL if that lacks the shape. */
static double *recover(const qoc_control *c, const qoc_grid *grid, const double *values,
                       qoc_arena *arena, ad_error *error) {
  if (!c->basis || c->count * c->envelopes > grid->steps) return NULL;
  const fit f = {c, &c->basis->csr, values, grid->dt, SHAPE_RIDGE};
  const double *weights = solve(&f, arena, error);
  double *out = weights ? QOC_TAKE(arena, double, grid->steps * c->envelopes, error) : NULL,
         misfit = 0, size = 0;
  for (int64_t row = 0; out && row < grid->steps; row++) {
    double left = values[row];
    for (int64_t e = 0; e < c->envelopes; e++) {
      double sum = 0;
      for (int64_t i = f.basis->start[row]; i < f.basis->start[row + 1]; i++)
        sum += f.basis->value[i].re * weights[(int64_t)f.basis->column[i] * c->envelopes + e];
      left -= sum * wave(&f, row, e);
      out[row * c->envelopes + e] = sum * held_share(c, e, grid->dt);
    }
    misfit = hypot(misfit, left);
    size = hypot(size, values[row]);
  }
  return misfit <= IN_SHAPE * size ? out : NULL;
}

/* [rows, envelopes]: in each sample, those that come nearest to the staircase. */
static double *fit_samples(const qoc_samples *s, const qoc_control *c, const qoc_grid *grid,
                           const double *values, qoc_arena *arena, ad_error *error) {
  double length = s->ratio * grid->dt, points = fmax(POINTS_A_SAMPLE, 2 * s->ratio);
  for (int i = 0; i < c->envelopes / 2; i++)
    points =
        fmax(points, POINTS_A_PERIOD * fabs(c->frequencies->tensor.data[i]) * length / (2 * AD_PI));
  if (points * (double)s->rows > AD_MAX_DIMENSION) return NULL;
  int64_t hold = (int64_t)ceil(points), count = s->rows * hold;
  ad_builder boxes = {count, s->rows, error};
  for (int64_t row = 0; row < count; row++) ad_builder_add(&boxes, row, row / hold, ad_c(1, 0));
  const ad_matrix *basis = qoc_arena_hold(arena, ad_builder_finish(&boxes), error);
  double *fine = basis ? QOC_TAKE(arena, double, count, error) : NULL, dt = length / (double)hold;
  if (!fine) return NULL;
  qoc_resample(values, grid->steps, 1, s->ratio / (double)hold, fine, count);
  double *out = solve(&(fit){c, &basis->csr, fine, dt, SAMPLE_RIDGE}, arena, error);
  for (int64_t i = 0; out && i < s->rows * c->envelopes; i++)
    out[i] /= held_share(c, i % c->envelopes, dt);
  return out;
}

/* One control's samples, which are its envelopes if it says so. */
static const double *sample_control(qoc_samples *s, const qoc_drive *d, int k, const double *pulse,
                                    qoc_arena *arena, ad_error *error) {
  const qoc_control *c = &d->controls[k];
  int64_t steps = d->grid->steps;
  double *own = QOC_TAKE(arena, double, steps * c->columns, error);
  if (!own) return NULL;
  for (int64_t i = 0; i < steps * c->columns; i++)
    own[i] = pulse[i / c->columns * d->columns + c->first_column + i % c->columns];
  bool wanted = s->demodulation != QOC_KEEP_WAVEFORMS && qoc_can_demodulate(d, k);
  const double *recovered = wanted ? recover(c, d->grid, own, arena, error) : NULL,
               *fitted = wanted && !recovered && s->demodulation == QOC_FIT_ENVELOPES
                             ? fit_samples(s, c, d->grid, own, arena, error)
                             : NULL;
  s->demodulated |= recovered || fitted;
  s->envelopes[k] = recovered || fitted || c->columns > 1;
  int64_t width = s->envelopes[k] ? c->envelopes : 1;
  s->columns += width;
  double *out = fitted ? NULL : QOC_TAKE(arena, double, s->rows *width, error);
  if (out) qoc_resample(recovered ? recovered : own, steps, width, s->ratio, out, s->rows);
  return fitted ? fitted : out;
}

bool qoc_take_samples(qoc_samples *s, const qoc_drive *d, const double *pulse, qoc_arena *arena,
                      ad_error *error) {
  const double **parts = QOC_TAKE(arena, const double *, d->control_count, error);
  s->envelopes = QOC_TAKE(arena, bool, d->control_count, error);
  if (!parts || !s->envelopes) return false;
  for (int k = 0; k < d->control_count; k++) {
    parts[k] = sample_control(s, d, k, pulse, arena, error);
    if (!parts[k]) return false;
  }
  double *next = s->values = QOC_TAKE(arena, double, s->rows * s->columns, error);
  for (int64_t row = 0; next && row < s->rows; row++)
    for (int k = 0; k < d->control_count; k++)
      for (int e = 0, width = s->envelopes[k] ? d->controls[k].envelopes : 1; e < width; e++)
        *next++ = parts[k][row * width + e];
  return !error->status;
}

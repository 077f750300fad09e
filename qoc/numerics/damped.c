/* A primal-dual active set method. Each round solves for the parameters that are not held on a
 * bound: directly, or by Woodbury's identity if J has fewer rows than there are parameters. */
#include "qoc/numerics/damped.h"
#include "backends/cpu/cpu.h"
#include "backends/linalg/symmetric.h"
#include <string.h>

enum { MOST_ROUNDS = 8, VECTORS = 10 };
/* What an operation counts for, beside one in a large product of matrices. */
enum { FACTOR_COST = 2, VECTOR_COST = 8, CALL_WORK = 200000 };
#define CLOSE_ENOUGH 0.9 /* of the fall that a round would give if no other bound held */

static bool solves_by_rows(const qoc_curvature *c) {
  return c->rows < c->count && 4 * c->bands <= c->count;
}
static int64_t side_of(const qoc_curvature *c) { return solves_by_rows(c) ? c->rows : c->count; }

double qoc_damped_size(const qoc_curvature *c) {
  double side = (double)side_of(c), count = (double)c->count;
  return VECTORS * count + (double)c->rows + 2 * side * side +
         (solves_by_rows(c) ? count * (double)(c->rows + c->bands) : 0);
}

static double factor_work(int64_t size) { return FACTOR_COST * pow((double)size, 3) / 3; }
static double pass_work(const qoc_curvature *c) {
  return VECTOR_COST * 2.0 * (double)c->count * (double)(c->rows + c->bands);
}

double qoc_damped_work(const qoc_curvature *c) {
  return (double)side_of(c) * (double)c->rows * (double)c->count + factor_work(side_of(c)) +
         10 * pass_work(c) + CALL_WORK;
}

qoc_damped qoc_damped_in(const qoc_curvature *c, double *memory) {
  qoc_damped d = {c};
  double **vectors[VECTORS] = {&d.gradient, &d.low,   &d.high,    &d.step,    &d.side,
                               &d.in_gram,  &d.trial, &d.clipped, &d.product, &d.straight};
  for (int i = 0; i < VECTORS; i++) *vectors[i] = memory + i * c->count;
  d.residual = memory + VECTORS * c->count;
  d.gram = d.residual + c->rows;
  d.factor = d.gram + side_of(c) * side_of(c);
  d.rows = d.factor + side_of(c) * side_of(c);
  d.band_factor = d.rows + (solves_by_rows(c) ? c->count * c->rows : 0);
  return d;
}

/* ---- Products ---- */

static void gram_tile(int64_t tile, int thread, void *gram) { ad_host_gram_tile(gram, tile); }

static void add_gram(qoc_damped *d, ad_operand a, int64_t length, double sign) {
  int64_t size = side_of(d->curvature);
  ad_gram gram = {size, length, sign, d->has_gram, a, d->gram};
  ad_blis_kernel(); /* starting BLIS is not for a helper to do */
  if (length || !d->has_gram)
    ad_cpu_share(d->curvature->threads, ad_gram_tiles(&gram), gram_tile, &gram);
  d->work += (double)size * (double)size * (double)length;
  d->has_gram = true;
}

/* residual = J x, where `rows` is J^T or stands in for it. */
static void to_residual(qoc_damped *d, double *rows, const double *x) {
  const qoc_curvature *c = d->curvature;
  ad_host_gemv(c->rows, c->count, 1, (ad_operand){rows, 1, c->rows}, x, 0, d->residual);
  d->work += pass_work(c);
}

/* y += sign J^T residual */
static void from_residual(qoc_damped *d, double *rows, double sign, double *y) {
  const qoc_curvature *c = d->curvature;
  ad_host_gemv(c->count, c->rows, sign, (ad_operand){rows, c->rows, 1}, d->residual, 1, y);
  d->work += pass_work(c);
}

/* product = Q x */
static void apply_band(const qoc_damped *d, const double *x) {
  const qoc_curvature *c = d->curvature;
  for (int64_t i = 0; i < c->count; i++) {
    const double *row = c->band + i * c->bands;
    d->product[i] = c->bands ? row[0] * x[i] : 0;
    for (int64_t k = 1; k < c->bands && k <= i; k++) {
      d->product[i] += row[k] * x[i - k];
      d->product[i - k] += row[k] * x[i];
    }
  }
}

/* product = the model's gradient after the step x */
static void slope_after(qoc_damped *d, const double *x, double damping) {
  apply_band(d, x);
  to_residual(d, d->curvature->jacobian, x);
  from_residual(d, d->curvature->jacobian, 1, d->product);
  for (int64_t i = 0; i < d->curvature->count; i++)
    d->product[i] += d->gradient[i] + damping * x[i];
}

static double dot(const double *a, const double *b, int64_t count) {
  double sum = 0;
  for (int64_t i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

static double fall_after(qoc_damped *d, const double *x, double damping) {
  const qoc_curvature *c = d->curvature;
  apply_band(d, x);
  to_residual(d, c->jacobian, x);
  return -dot(d->gradient, x, c->count) -
         (dot(d->residual, d->residual, c->rows) + dot(x, d->product, c->count) +
          damping * dot(x, x, c->count)) /
             2;
}

/* ---- Factorising, for the parameters that are not held ---- */

static bool factorize(qoc_damped *d, int64_t size) {
  d->work += factor_work(size) + CALL_WORK;
  return ad_host_cholesky(size, d->factor);
}

static bool factorize_directly(qoc_damped *d, double damping) {
  const qoc_curvature *c = d->curvature;
  int64_t n = c->count, size = 0;
  if (!d->has_gram) {
    add_gram(d, (ad_operand){c->jacobian, c->rows, 1}, c->rows, 1);
    for (int64_t i = 0; i < n; i++)
      for (int64_t k = 0; k < c->bands && k <= i; k++)
        d->gram[i * n + i - k] += c->band[i * c->bands + k];
  }
  for (int64_t i = 0; i < n; i++) size += d->side[i] == 0;
  for (int64_t i = 0, row = 0; i < n; i++) {
    if (d->side[i] != 0) continue;
    double *next = d->factor + row++ * size;
    for (int64_t j = 0; j < i; j++)
      if (d->side[j] == 0) *next++ = d->gram[i * n + j];
    *next = d->gram[i * n + i] + damping;
  }
  return factorize(d, size);
}

static bool factorize_gram(qoc_damped *d, double shift) {
  int64_t size = d->curvature->rows;
  for (int64_t i = 0; i < size; i++) {
    memcpy(d->factor + i * size, d->gram + i * size, (size_t)(i + 1) * sizeof *d->gram);
    d->factor[i * size + i] += shift;
  }
  return factorize(d, size);
}

/* Brings into the Gram matrix the parameters that have been let go, or takes out those now held. */
static void update_gram(qoc_damped *d, bool adds) {
  const qoc_curvature *c = d->curvature;
  int64_t count = 0;
  for (int64_t i = 0; i < c->count; i++)
    count += (d->side[i] == 0) == adds && d->in_gram[i] != adds;
  double *next = d->rows;
  for (int64_t i = 0; i < c->count; i++) {
    if ((d->side[i] == 0) != adds || d->in_gram[i] == adds) continue;
    d->in_gram[i] = adds;
    if (count < c->count) memcpy(next, c->jacobian + i * c->rows, (size_t)c->rows * sizeof *next);
    next += c->rows;
  }
  add_gram(d, (ad_operand){count < c->count ? d->rows : c->jacobian, 1, c->rows}, count,
           adds ? 1 : -1);
}

static bool factorize_without_band(qoc_damped *d, double damping) {
  const qoc_curvature *c = d->curvature;
  if (!d->has_gram) memset(d->in_gram, 0, (size_t)c->count * sizeof *d->in_gram);
  update_gram(d, true);
  update_gram(d, false);
  return factorize_gram(d, damping);
}

/* L L^T = Q + damping, with the parameters that are held cut off from the others. */
static bool factorize_band(qoc_damped *d, double damping) {
  const qoc_curvature *c = d->curvature;
  for (int64_t i = 0; i < c->count; i++) {
    double *row = d->band_factor + i * c->bands;
    int64_t width = AD_MIN(c->bands - 1, i);
    for (int64_t k = width; k >= 0; k--) {
      const double *above = row - k * c->bands;
      double sum = d->side[i] == 0 && d->side[i - k] == 0 ? c->band[i * c->bands + k] : 0;
      sum -= dot(row + k + 1, above + 1, width - k);
      if (!k && !(sum + damping > 0)) return false;
      row[k] = k ? sum / above[0] : sqrt(sum + damping);
    }
  }
  return true;
}

/* y = L^-1 x for `width` columns, of which the rows that are held count as zero. */
static void substitute_forward(qoc_damped *d, const double *x, int64_t width, double *y) {
  const qoc_curvature *c = d->curvature;
  for (int64_t i = 0; i < c->count; i++) {
    const double *row = d->band_factor + i * c->bands;
    double *own = y + i * width, scale = d->side[i] == 0 ? 1 / row[0] : 0;
    for (int64_t j = 0; j < width; j++) own[j] = scale * x[i * width + j];
    for (int64_t k = 1; k < c->bands && k <= i; k++) {
      double factor = scale * row[k];
      if (factor == 0) continue;
      for (int64_t j = 0; j < width; j++) own[j] -= factor * own[j - k * width];
      d->work += VECTOR_COST * 2.0 * (double)width;
    }
  }
}

static bool factorize_with_band(qoc_damped *d, double damping) {
  const qoc_curvature *c = d->curvature;
  if (!factorize_band(d, damping)) return false;
  substitute_forward(d, c->jacobian, c->rows, d->rows);
  d->has_gram = false;
  add_gram(d, (ad_operand){d->rows, 1, c->rows}, c->count, 1);
  return factorize_gram(d, 1);
}

/* ---- Solving with those factors: in place, in `product` ---- */

static void solve_directly(qoc_damped *d) {
  int64_t n = d->curvature->count, size = 0;
  for (int64_t i = 0; i < n; i++)
    if (d->side[i] == 0) d->product[size++] = d->product[i];
  ad_host_cholesky_solve(size, d->factor, d->product);
  for (int64_t i = n - 1; i >= 0; i--)
    if (d->side[i] == 0) d->product[i] = d->product[--size];
}

static void solve_by_rows(qoc_damped *d, double damping) {
  const qoc_curvature *c = d->curvature;
  double *rows = c->bands ? d->rows : c->jacobian;
  if (c->bands) substitute_forward(d, d->product, 1, d->product);
  to_residual(d, rows, d->product);
  ad_host_cholesky_solve(c->rows, d->factor, d->residual);
  from_residual(d, rows, -1, d->product);
  for (int64_t i = c->count - 1; i >= 0; i--) {
    const double *row = d->band_factor + i * c->bands;
    d->product[i] /= c->bands ? row[0] : damping;
    for (int64_t k = 1; k < c->bands && k <= i; k++) d->product[i - k] -= row[k] * d->product[i];
  }
}

/* The step against `slope`, which is 0 for the parameters that are held. */
static void solve(qoc_damped *d, const double *slope, double damping) {
  int64_t n = d->curvature->count;
  for (int64_t i = 0; i < n; i++) d->product[i] = d->side[i] == 0 ? -slope[i] : 0;
  if (solves_by_rows(d->curvature))
    solve_by_rows(d, damping);
  else
    solve_directly(d);
  for (int64_t i = 0; i < n; i++)
    if (d->side[i] != 0) d->product[i] = 0;
}

/* ---- The rounds ---- */

/* Fills `trial` with the best step that has the held parameters on their bounds. */
static bool solve_round(qoc_damped *d, double damping) {
  const qoc_curvature *c = d->curvature;
  bool moves = false;
  for (int64_t i = 0; i < c->count; i++) {
    d->trial[i] = d->side[i] < 0 ? d->low[i] : d->side[i] > 0 ? d->high[i] : 0;
    moves |= d->trial[i] != 0;
  }
  d->has_factor = (!solves_by_rows(c) ? factorize_directly
                   : c->bands         ? factorize_with_band
                                      : factorize_without_band)(d, damping);
  if (!d->has_factor) return false;
  if (moves) slope_after(d, d->trial, damping);
  solve(d, moves ? d->product : d->gradient, damping);
  for (int64_t i = 0; i < c->count; i++) d->trial[i] += d->product[i];
  return true;
}

/* Holds what has crossed a bound, and lets go of what pulls away from one. */
static void change_sides(qoc_damped *d, double damping) {
  slope_after(d, d->trial, damping);
  for (int64_t i = 0; i < d->curvature->count; i++)
    if (d->side[i] == 0)
      d->side[i] = (d->trial[i] > d->high[i]) - (d->trial[i] < d->low[i]);
    else if (d->side[i] * d->product[i] > 0 && d->low[i] < d->high[i])
      d->side[i] = 0;
}

double qoc_damped_step(qoc_damped *d, double damping) {
  int64_t n = d->curvature->count;
  for (int64_t i = 0; i < n; i++)
    d->side[i] = d->low[i] >= 0 && d->gradient[i] >= 0    ? -1
                 : d->high[i] <= 0 && d->gradient[i] <= 0 ? 1
                                                          : 0;
  double best = 0;
  for (int round = 0; solve_round(d, damping); change_sides(d, damping)) {
    bool crosses = false;
    for (int64_t i = 0; i < n; i++) {
      d->clipped[i] = fmin(fmax(d->trial[i], d->low[i]), d->high[i]);
      crosses |= d->clipped[i] != d->trial[i];
    }
    double fall = fall_after(d, d->clipped, damping);
    if (fall > best) memcpy(d->step, d->clipped, (size_t)n * sizeof *d->step);
    best = fmax(best, fall);
    if (best > 0 && (!crosses || best >= CLOSE_ENOUGH * fall_after(d, d->trial, damping))) break;
    if ((!crosses && !round) || ++round == MOST_ROUNDS) break;
  }
  memcpy(d->straight, d->step, (size_t)n * sizeof *d->step);
  return best > 0 ? best + damping * dot(d->step, d->step, n) / 2 : 0;
}

double qoc_bend_step(qoc_damped *d, double damping) {
  const qoc_curvature *c = d->curvature;
  if (!d->has_factor) return 0;
  to_residual(d, c->jacobian, d->straight);
  for (int64_t i = 0; i < c->rows; i++) d->residual[i] = c->change[i] - d->residual[i];
  memset(d->product, 0, (size_t)c->count * sizeof *d->product);
  from_residual(d, c->jacobian, 1, d->product);
  solve(d, d->product, damping);
  for (int64_t i = 0; i < c->count; i++)
    d->step[i] = fmin(fmax(d->step[i] + d->product[i], d->low[i]), d->high[i]);
  return sqrt(dot(d->product, d->product, c->count) / dot(d->straight, d->straight, c->count));
}

/* The best value of one variable, given the others, can be found outright. Sweeps of that climb
 * from many starts, and Newton's method finishes those that may be the highest. */
#include "qoc/numerics/torus.h"
#include "ad/support.h"
#include "qoc/numerics/fortran.h"
#include <string.h>

enum {
  MOST_VARIABLES = 26, /* each at least doubles the coefficients */
  STARTS_PER_DEGREE = 24,
  MOST_STARTS = 1024,
  SAMPLES_PER_DEGREE = 8,
  MOST_SWEEPS = 100,
  MOST_NEWTON_STEPS = 100
};
#define SLOW_GAIN 1e-4 /* of a sweep, relatively */
#define CONTENDER 0.95 /* of the highest value so far */
#define SAME_PEAK 0.02 /* in each variable */

/* Without the axes of length 1. */
typedef struct {
  int rank;
  int64_t shape[MOST_VARIABLES], size;
  const ad_complex *coefficients;
  ad_complex *work;
} polynomial;

typedef struct {
  ad_complex z[MOST_VARIABLES];
  double value; /* the squared modulus */
} point;

static double squared(ad_complex a) { return a.re * a.re + a.im * a.im; }
static double dot(ad_complex a, ad_complex b) { return a.re * b.re + a.im * b.im; }
static ad_complex unit(ad_complex a) { return ad_cscale(1 / sqrt(squared(a)), a); }
/* By an angle whose tangent is `step`, which is as good for Newton's method. */
static ad_complex turned(ad_complex z, double step) { return unit(ad_cmul(z, ad_c(1, step))); }

static ad_complex horner(const ad_complex *c, int64_t count, int64_t stride, ad_complex z) {
  ad_complex sum = c[(count - 1) * stride];
  for (int64_t k = count - 2; k >= 0; k--) sum = ad_cadd(ad_cmul(sum, z), c[k * stride]);
  return sum;
}

/* The top of the peak that is within `reach` of z. */
static ad_complex summit_near(const ad_complex *c, int64_t count, ad_complex z, double reach) {
  for (int step = 0; step < 3; step++) {
    ad_complex sums[3] = {0}; /* of k^j c_k z^k */
    for (int64_t k = count - 1; k >= 0; k--) {
      ad_complex term = c[k];
      for (int j = 0; j < 3; j++, term = ad_cscale((double)k, term))
        sums[j] = ad_cadd(ad_cmul(sums[j], z), term);
    }
    double slope = dot(sums[0], ad_c(-sums[1].im, sums[1].re)),
           bend = dot(sums[0], sums[2]) - squared(sums[1]);
    if (bend > 0) z = turned(z, fmax(-reach, fmin(reach, slope / bend)));
  }
  return z;
}

/* Moves z to the highest point of a polynomial in one variable, and returns the value there. */
static double maximize_one(const ad_complex *c, int64_t count, ad_complex *z) {
  if (count == 2) {
    ad_complex aligned = ad_cmul(c[0], ad_cconj(c[1]));
    if (squared(aligned) > 1e-290) *z = unit(aligned);
    return squared(horner(c, count, 1, *z));
  }
  int64_t samples = SAMPLES_PER_DEGREE * (count - 1);
  double spacing = 2 * AD_PI / (double)samples;
  ad_complex turn = ad_cpolar(1, spacing), at = *z;
  double before = squared(horner(c, count, 1, ad_cmul(at, ad_cconj(turn)))),
         here = squared(horner(c, count, 1, at)), best = here;
  for (int64_t i = 0; i < samples; i++) {
    ad_complex next = ad_cmul(at, turn);
    double after = squared(horner(c, count, 1, next));
    /* By Bernstein's inequality, the sample nearest to the top is within a tenth of it. */
    if (here >= before && here >= after && here > 0.9 * best) {
      ad_complex top = summit_near(c, count, at, spacing / 2);
      double value = squared(horner(c, count, 1, top));
      if (value > best) *z = top;
      best = fmax(best, value);
    }
    before = here;
    here = after;
    at = next;
  }
  return best;
}

/* Each variable is summed out once it is set, so a sweep costs a few passes whatever the rank. */
static void sweep(const polynomial *p, point *x) {
  const ad_complex *head = p->coefficients;
  ad_complex *tail = p->work + p->size;
  int64_t size = p->size;
  for (int m = 0; m < p->rank; m++) {
    const ad_complex *line = head;
    for (int64_t last = p->rank - 1, left = size; last > m; last--, line = tail) {
      left /= p->shape[last];
      for (int64_t i = 0; i < left; i++)
        tail[i] = horner(line + i * p->shape[last], p->shape[last], 1, x->z[last]);
    }
    x->value = maximize_one(line, p->shape[m], &x->z[m]);
    size /= p->shape[m];
    for (int64_t i = 0; i < size; i++) p->work[i] = horner(head + i, p->shape[m], size, x->z[m]);
    head = p->work;
  }
}

static void climb(const polynomial *p, point *x) {
  double before = -1;
  for (int i = 0; i < MOST_SWEEPS && x->value > before * (1 + SLOW_GAIN); i++) {
    before = x->value;
    sweep(p, x);
  }
}

/* Sets the value, and leaves the polynomial's terms in `work`. Returns their sum. */
static ad_complex evaluate(const polynomial *p, point *x) {
  ad_complex *terms = p->work, sum = {0};
  terms[0] = ad_c(1, 0);
  for (int64_t m = p->rank - 1, made = 1; m >= 0; made *= p->shape[m--])
    for (int64_t i = made; i < made * p->shape[m]; i++)
      terms[i] = ad_cmul(terms[i - made], x->z[m]);
  for (int64_t i = 0; i < p->size; i++) {
    terms[i] = ad_cmul(terms[i], p->coefficients[i]);
    sum = ad_cadd(sum, terms[i]);
  }
  x->value = squared(sum);
  return sum;
}

/* Half the gradient of the value in the variables' phases, and minus half its Hessian: the lower
 * triangle, as LAPACK's bands. */
typedef struct {
  double slope[MOST_VARIABLES], bend[MOST_VARIABLES * MOST_VARIABLES];
} quadratic;

static void expand(const polynomial *p, point *x, quadratic *out) {
  int n = p->rank;
  ad_complex sum = evaluate(p, x), first[MOST_VARIABLES] = {0};
  int64_t k[MOST_VARIABLES] = {0};
  memset(out->bend, 0, (size_t)n * n * sizeof *out->bend);
  for (int64_t i = 0; i < p->size; i++) {
    double along = dot(sum, p->work[i]);
    for (int a = 0; a < n; a++) {
      if (!k[a]) continue;
      first[a] = ad_cadd(first[a], ad_cscale((double)k[a], p->work[i]));
      for (int b = a; b < n; b++) out->bend[a * n + b - a] += (double)(k[a] * k[b]) * along;
    }
    for (int m = n - 1; m >= 0 && ++k[m] == p->shape[m]; m--) k[m] = 0;
  }
  for (int a = 0; a < n; a++) {
    out->slope[a] = dot(sum, ad_c(-first[a].im, first[a].re));
    for (int b = a; b < n; b++) out->bend[a * n + b - a] -= dot(first[a], first[b]);
  }
}

/* Newton's step with `damping`, if it does not go down. Returns the gain that it promised, or -1.
 */
static double try_step(const polynomial *p, point *x, const quadratic *model, double damping) {
  int n = p->rank, bands = n - 1, one = 1, info = 0;
  quadratic solved;
  memcpy(solved.slope, model->slope, (size_t)n * sizeof *solved.slope);
  memcpy(solved.bend, model->bend, (size_t)n * n * sizeof *solved.bend);
  for (int64_t m = 0; m < n; m++) solved.bend[m * n] += damping * x->value;
  dpbsv_("L", &n, &bands, &one, solved.bend, &n, solved.slope, &n, &info, 1);
  if (info) return -1;
  point next = *x;
  double gain = 0;
  for (int m = 0; m < n; m++) {
    next.z[m] = turned(x->z[m], solved.slope[m]);
    gain += solved.slope[m] * model->slope[m];
  }
  evaluate(p, &next);
  if (!(next.value >= x->value * (1 - 1e-13))) return -1;
  *x = next;
  return gain;
}

static void polish(const polynomial *p, point *x) {
  quadratic model = {0};
  double damping = 1e-10, gain = 0;
  for (int step = 0; step < MOST_NEWTON_STEPS; step++) {
    if (gain >= 0) expand(p, x, &model);
    gain = try_step(p, x, &model, damping);
    if (gain >= 0 && gain <= 1e-14 * x->value) return;
    damping = gain < 0 ? fmax(10 * damping, 1e-4) : fmax(damping / 10, 1e-10);
  }
}

static bool is_near(const point *a, const point *b, int rank) {
  for (int m = 0; m < rank; m++)
    if (dot(a->z[m], b->z[m]) < 1 - SAME_PEAK * SAME_PEAK / 2) return false;
  return true;
}

/* Peaks multiply with the degrees of all variables but one, whose peaks a sweep compares itself. */
static point search(const polynomial *p) {
  int64_t degrees = 0, largest = 0;
  point best = {0};
  for (int m = 0; m < p->rank; m++) {
    best.z[m] = ad_c(1, 0);
    degrees += p->shape[m] - 1;
    largest = AD_MAX(largest, p->shape[m] - 1);
  }
  int64_t starts = AD_MIN(1 + STARTS_PER_DEGREE * (degrees - largest), MOST_STARTS);
  uint64_t seed = 0;
  for (int64_t start = 0; start < starts; start++) {
    point x = best;
    x.value = 0;
    for (int m = 0; start && m < p->rank; m++)
      x.z[m] = ad_cpolar(1, 2 * AD_PI * ad_random_uniform(&seed));
    climb(p, &x);
    if (!(x.value > CONTENDER * best.value) || (start && is_near(&x, &best, p->rank))) continue;
    polish(p, &x);
    if (x.value > best.value * (1 + 1e-13)) best = x;
  }
  return best;
}

void qoc_maximize_modulus(const qoc_polynomial *given, ad_complex *work, double *angles) {
  polynomial p = {.size = 1, .coefficients = given->coefficients, .work = work};
  for (int axis = 0; axis < given->rank; axis++) {
    if (given->shape[axis] > 1) p.shape[p.rank++] = given->shape[axis];
    p.size *= given->shape[axis];
  }
  point best = p.rank ? search(&p) : (point){0};
  for (int axis = 0, m = 0; axis < given->rank; axis++) {
    ad_complex z = given->shape[axis] > 1 ? best.z[m++] : ad_c(1, 0);
    angles[axis] = atan2(0 - z.im, z.re);
  }
}

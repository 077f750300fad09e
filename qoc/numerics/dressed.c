#include "qoc/numerics/dressed.h"
#include <stdlib.h>
#include <string.h>

enum { LARGEST = 2048 };
#define ROUND_OFF 1e-12 /* of an eigenvalue, beside the largest */

static double weight_of(ad_complex z) { return z.re * z.re + z.im * z.im; }

/* Marks the basis states that a level's `count` vectors come nearest to. This is Cholesky's
 * factorisation of the level's projector, with pivots, so that the chosen ones are independent. */
static void choose_bare(int n, int count, const ad_complex *vectors, ad_complex *factor,
                        double *left, bool *chosen) {
  for (int64_t i = 0; i < (int64_t)count * n; i++) left[i % n] += weight_of(vectors[i]);
  for (int64_t k = 0; k < count; k++) {
    int best = 0;
    for (int i = 1; i < n; i++) best = left[i] > left[best] + 1e-9 ? i : best;
    chosen[best] = true;
    ad_complex *row = factor + k * n;
    for (int64_t v = 0; v < count + k; v++) {
      const ad_complex *part = v < count ? vectors + v * n : factor + (v - count) * n;
      ad_complex share = ad_cscale((v < count ? 1 : -1) / sqrt(left[best]), ad_cconj(part[best]));
      for (int i = 0; weight_of(share) > 0 && i < n; i++)
        row[i] = ad_cadd(row[i], ad_cmul(share, part[i]));
    }
    for (int i = 0; i < n; i++) left[i] -= weight_of(row[i]);
  }
}

/* Projects those basis states on the level, and makes them orthonormal again. */
static void turn_to_bare(int n, int count, ad_complex *vectors, ad_error *error) {
  ad_complex *work = AD_NEW(ad_complex, (int64_t)count * (n + count), error);
  double *left = AD_NEW(double, n, error);
  bool *chosen = AD_NEW(bool, n, error);
  if (work && left && chosen) {
    choose_bare(n, count, vectors, work, left, chosen);
    ad_complex *mix = work + (int64_t)count * n, *next = mix;
    for (int i = 0; i < n; i++)
      for (int64_t v = 0; chosen[i] && v < count; v++) *next++ = ad_cconj(vectors[v * n + i]);
    qoc_orthonormalize(count, count, mix, error);
    qoc_combine(count, count, n, mix, vectors, work);
    memcpy(vectors, work, (size_t)count * (size_t)n * sizeof *work);
  }
  free(work);
  free(left);
  free(chosen);
}

bool qoc_find_eigenstates(qoc_eigenstates *s, const ad_matrix *h, double resolution,
                          qoc_arena *arena, ad_error *error) {
  if (h->csr.rows > LARGEST)
    return ad_fail(error, AD_INVALID, "a basis of eigenstates is limited to dimension %d", LARGEST);
  int n = (int)h->csr.rows;
  *s = (qoc_eigenstates){n, QOC_TAKE(arena, ad_complex, (int64_t)n * n, error),
                         QOC_TAKE(arena, bool, n, error)};
  double *values = QOC_TAKE(arena, double, n, error);
  if (!s->vectors || !s->degenerate || !values) return false;
  ad_matrix_to_dense(h, s->vectors);
  if (!qoc_diagonalize(n, s->vectors, values, error)) return false;
  resolution = fmax(resolution, ROUND_OFF * fmax(-values[0], values[n - 1]));
  for (int first = 0, end = 1; end <= n; end++) {
    if (end < n && values[end] - values[end - 1] <= resolution) continue;
    if (end - first > 1) turn_to_bare(n, end - first, s->vectors + (int64_t)first * n, error);
    for (int v = first; v < end; v++) s->degenerate[v] = end - first > 1;
    first = end;
  }
  return !error->status;
}

typedef struct {
  double size;
  int vector, state;
} overlap;

static int largest_first(const void *left, const void *right) {
  const overlap *a = left, *b = right;
  if (a->size != b->size) return a->size > b->size ? -1 : 1;
  return a->vector != b->vector ? a->vector - b->vector : a->state - b->state;
}

bool qoc_match_eigenstates(const qoc_eigenstates *s, int *chosen, ad_error *error) {
  int n = s->n;
  overlap *overlaps = AD_NEW(overlap, (int64_t)n * n, error);
  bool *taken = AD_NEW(bool, 2 * (int64_t)n, error), ok = overlaps && taken;
  for (int i = 0; ok && i < n * n; i++)
    overlaps[i] = (overlap){ad_cabs(s->vectors[i]), i / n, i % n};
  if (ok) qsort(overlaps, (size_t)n * (size_t)n, sizeof *overlaps, largest_first);
  for (int i = 0; ok && i < n * n; i++) {
    overlap o = overlaps[i];
    if (taken[o.vector] || taken[n + o.state]) continue;
    taken[o.vector] = taken[n + o.state] = true;
    chosen[o.state] = o.vector;
  }
  free(overlaps);
  free(taken);
  return ok;
}

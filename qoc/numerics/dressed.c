#include "qoc/numerics/dressed.h"
#include "qoc/numerics/fortran.h"
#include <stdlib.h>

enum { LARGEST = 2048 };

typedef struct {
  double size;
  int vector, state;
} overlap;

static int largest_first(const void *left, const void *right) {
  const overlap *a = left, *b = right;
  if (a->size != b->size) return a->size > b->size ? -1 : 1;
  return a->vector != b->vector ? a->vector - b->vector : a->state - b->state;
}

/* Pairs eigenvectors with basis states, the most alike first, so that no label is used twice. */
static void label(int n, const ad_complex *vectors, ad_builder *out) {
  overlap *overlaps = AD_NEW(overlap, (int64_t)n * n, out->error);
  bool *taken = AD_NEW(bool, 2 * (int64_t)n, out->error);
  out->failed = !overlaps || !taken;
  for (int i = 0; !out->failed && i < n * n; i++)
    overlaps[i] = (overlap){ad_cabs(vectors[i]), i / n, i % n};
  if (!out->failed) qsort(overlaps, (size_t)n * (size_t)n, sizeof *overlaps, largest_first);
  for (int i = 0; overlaps && taken && i < n * n; i++) {
    overlap o = overlaps[i];
    if (taken[o.vector] || taken[n + o.state]) continue;
    taken[o.vector] = taken[n + o.state] = true;
    const ad_complex *vector = vectors + (int64_t)o.vector * n;
    ad_complex phase = o.size > 0 ? ad_cscale(1 / o.size, ad_cconj(vector[o.state])) : ad_c(1, 0);
    for (int row = 0; row < n; row++)
      if (ad_cabs(vector[row]) > 1e-16)
        ad_builder_add(out, row, o.state, ad_cmul(phase, vector[row]));
  }
  free(overlaps);
  free(taken);
}

ad_matrix *qoc_dressed_basis(const ad_matrix *h, ad_error *error) {
  if (h->csr.rows > LARGEST) {
    ad_fail(error, AD_INVALID, "the dressed basis is limited to dimension %d", LARGEST);
    return NULL;
  }
  int n = (int)h->csr.rows, work_size = 66 * n, info = 0;
  ad_complex *vectors = AD_NEW(ad_complex, (int64_t)n * n + work_size, error);
  double *values = AD_NEW(double, 4 * (int64_t)n, error);
  ad_builder out = {.rows = n, .columns = n, .error = error, .failed = true};
  if (vectors && values) {
    for (int64_t i = 0; i < h->csr.count; i++)
      vectors[(int64_t)h->csr.column[i] * n + h->csr.row[i]] = h->csr.value[i];
    zheev_("V", "U", &n, vectors, &n, values, vectors + (int64_t)n * n, &work_size, values + n,
           &info, 1, 1);
    if (info)
      ad_fail(error, AD_NONFINITE, "the drift could not be diagonalised");
    else
      label(n, vectors, &out);
  }
  free(vectors);
  free(values);
  return ad_builder_finish(&out);
}

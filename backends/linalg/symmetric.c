#include "backends/linalg/symmetric.h"
#include "backends/linalg/products.h"
#include <blis.h>

/* Here, because lapack.h and blis.h declare the BLAS differently. */
void dpotf2_(const char *triangle, const int *n, double *a, const int *stride, int *info, size_t);

enum { PARALLEL_GRAM = 1 << 21, TILE = 192, PANEL = 32 };

static rntm_t one_thread(void) {
  ad_blis_kernel(); /* starts BLIS */
  rntm_t runtime = BLIS_RNTM_INITIALIZER;
  bli_rntm_set_ways(1, 1, 1, 1, 1, &runtime);
  bli_rntm_disable_l3_sup(&runtime);
  return runtime;
}

static int64_t tiles_across(const ad_gram *g) {
  return (double)g->size * (double)g->size * (double)g->length > PARALLEL_GRAM
             ? AD_MAX(2, g->size / TILE)
             : 1;
}

int64_t ad_gram_tiles(const ad_gram *g) { return tiles_across(g) * (tiles_across(g) + 1) / 2; }

/* Those on the diagonal take half as long, so they come last. */
void ad_host_gram_tile(const ad_gram *g, int64_t tile) {
  int64_t across = tiles_across(g), gap = across - 1;
  for (; tile >= across - gap; gap--) tile -= across - gap;
  int64_t top = (tile + gap) * g->size / across, left = tile * g->size / across,
          height = (tile + gap + 1) * g->size / across - top,
          width = (tile + 1) * g->size / across - left;
  rntm_t runtime = one_thread();
  const ad_operand *a = &g->a;
  double alpha = g->alpha, beta = g->beta, *c = g->c + top * g->size + left,
         *rows = a->data + top * a->row_stride;
  if (gap)
    bli_dgemm_ex(BLIS_NO_TRANSPOSE, BLIS_TRANSPOSE, height, width, g->length, &alpha, rows,
                 a->row_stride, a->column_stride, a->data + left * a->row_stride, a->row_stride,
                 a->column_stride, &beta, c, g->size, 1, NULL, &runtime);
  else
    bli_dsyrk_ex(BLIS_LOWER, BLIS_NO_TRANSPOSE, height, g->length, &alpha, rows, a->row_stride,
                 a->column_stride, &beta, c, g->size, 1, NULL, &runtime);
}

/* LAPACK's own blocked routine would leave most of the work to the reference BLAS. */
static bool factorize(int64_t size, double *a, int64_t stride, rntm_t *runtime) {
  if (size <= PANEL) {
    int info = 0;
    dpotf2_("U", &(int){(int)size}, a, &(int){(int)stride}, &info, 1);
    return info == 0;
  }
  int64_t first = (size / 2 + 7) / 8 * 8, rest = size - first;
  double one = 1, minus_one = -1, *below = a + first * stride;
  if (!factorize(first, a, stride, runtime)) return false;
  bli_dtrsm_ex(BLIS_RIGHT, BLIS_LOWER, BLIS_TRANSPOSE, BLIS_NONUNIT_DIAG, rest, first, &one, a,
               stride, 1, below, stride, 1, NULL, runtime);
  bli_dsyrk_ex(BLIS_LOWER, BLIS_NO_TRANSPOSE, rest, first, &minus_one, below, stride, 1, &one,
               below + first, stride, 1, NULL, runtime);
  return factorize(rest, below + first, stride, runtime);
}

bool ad_host_cholesky(int64_t size, double *a) {
  rntm_t runtime = one_thread();
  return size == 0 || factorize(size, a, size, &runtime);
}

void ad_host_cholesky_solve(int64_t size, const double *factor, double *b) {
  rntm_t runtime = one_thread();
  double one = 1;
  for (int pass = 0; size && pass < 2; pass++)
    bli_dtrsv_ex(BLIS_LOWER, pass ? BLIS_TRANSPOSE : BLIS_NO_TRANSPOSE, BLIS_NONUNIT_DIAG, size,
                 &one, (double *)factor, size, 1, b, 1, NULL, &runtime);
}

void ad_host_gemv(int64_t rows, int64_t columns, double alpha, ad_operand a, const double *x,
                  double beta, double *y) {
  rntm_t runtime = one_thread();
  bli_dgemv_ex(BLIS_NO_TRANSPOSE, BLIS_NO_CONJUGATE, rows, columns, &alpha, a.data, a.row_stride,
               a.column_stride, (double *)x, 1, &beta, y, 1, NULL, &runtime);
}

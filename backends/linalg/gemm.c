/* Dense products on BLIS. */
#include "backends/linalg/products.h"
#include <blis.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

/* A BLIS call costs microseconds, which a product this small does not repay. */
enum { TINY_PRODUCT = 1500, PARALLEL_PRODUCT = 1 << 20, BAND = 128 };

/* BLIS picks its method for complex products only for the thread that starts it. */
static ind_t complex_method;

/* BLIS falls back to scalar code on a processor that it does not know, and the environment is the
 * only way to tell it better. It reads the variable once, so it is put back at once. */
static void choose_kernel(void) {
  int id = -1;
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) id = BLIS_ARCH_HASWELL;
  if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512bw"))
    id = BLIS_ARCH_SKX;
#endif
  char number[16];
  snprintf(number, sizeof number, "%d", id);
  bool chosen = id >= 0 && !getenv("BLIS_ARCH_TYPE") && setenv("BLIS_ARCH_TYPE", number, 0) == 0;
  bli_init();
  bli_arch_query_id();
  complex_method = bli_ind_oper_find_avail(BLIS_GEMM, BLIS_DCOMPLEX);
  if (chosen) unsetenv("BLIS_ARCH_TYPE");
}

static void start_blis(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, choose_kernel);
}

const char *ad_blis_kernel(void) {
  start_blis();
  return bli_arch_string(bli_arch_query_id());
}

/* Inlined for each data type, so that the loops test nothing. */
AD_INLINE void tiny_product_of(const ad_gemm *g, bool is_complex) {
  int64_t width = 1 + is_complex, a_step = width * g->a.column_stride,
          b_step = width * g->b.row_stride;
  double a_sign = g->a.conjugate ? -1 : 1, b_sign = g->b.conjugate ? -1 : 1;
  for (int64_t i = 0; i < g->m; i++)
    for (int64_t j = 0; j < g->n; j++) {
      const double *a = g->a.data + width * i * g->a.row_stride,
                   *b = g->b.data + width * j * g->b.column_stride;
      double sum[2] = {0}, *out = g->c.data + width * (i * g->c.row_stride + j);
      for (int64_t l = 0; l < g->k; l++) {
        const double *x = a + l * a_step, *y = b + l * b_step;
        ad_complex term = is_complex ? ad_cmul(ad_c(x[0], a_sign * x[1]), ad_c(y[0], b_sign * y[1]))
                                     : ad_c(*x * *y, 0);
        sum[0] += term.re;
        sum[1] += term.im;
      }
      for (int part = 0; part < width; part++)
        out[part] = g->alpha * sum[part] + (g->beta != 0 ? g->beta * out[part] : -0.0);
    }
}

static void tiny_product(const ad_gemm *g) {
  if (g->is_complex)
    tiny_product_of(g, true);
  else
    tiny_product_of(g, false);
}

static void blis_product(const ad_gemm *g) {
  const ad_operand *a = &g->a, *b = &g->b, *c = &g->c;
  if (bli_ind_oper_find_avail(BLIS_GEMM, BLIS_DCOMPLEX) != complex_method)
    bli_ind_oper_enable_only(BLIS_GEMM, complex_method, BLIS_DCOMPLEX);
  rntm_t runtime = BLIS_RNTM_INITIALIZER;
  bli_rntm_set_ways(1, 1, 1, 1, 1, &runtime);
  bli_rntm_disable_l3_sup(&runtime);
  dcomplex alpha = {g->alpha, 0}, beta = {g->beta, 0};
  if (!g->is_complex)
    bli_dgemm_ex(BLIS_NO_TRANSPOSE, BLIS_NO_TRANSPOSE, g->m, g->n, g->k, &alpha.real, a->data,
                 a->row_stride, a->column_stride, b->data, b->row_stride, b->column_stride,
                 &beta.real, c->data, c->row_stride, 1, NULL, &runtime);
  else
    bli_zgemm_ex(a->conjugate ? BLIS_CONJ_NO_TRANSPOSE : BLIS_NO_TRANSPOSE,
                 b->conjugate ? BLIS_CONJ_NO_TRANSPOSE : BLIS_NO_TRANSPOSE, g->m, g->n, g->k,
                 &alpha, (dcomplex *)a->data, a->row_stride, a->column_stride, (dcomplex *)b->data,
                 b->row_stride, b->column_stride, &beta, (dcomplex *)c->data, c->row_stride, 1,
                 NULL, &runtime);
}

static double size_of(const ad_gemm *g) { return (double)g->m * (double)g->n * (double)g->k; }
static bool is_row_product(const ad_gemm *g) { return g->m == 1 && g->is_complex; }

int64_t ad_gemm_bands(const ad_gemm *gemm) {
  return size_of(gemm) > PARALLEL_PRODUCT && !is_row_product(gemm)
             ? AD_MAX(2, AD_MAX(gemm->m, gemm->n) / BAND)
             : 1;
}

static void band_product(ad_gemm g, int64_t band) {
  bool by_rows = g.m >= g.n;
  int64_t bands = ad_gemm_bands(&g), width = 1 + g.is_complex, *length = by_rows ? &g.m : &g.n,
          first = band * *length / bands;
  *length = (band + 1) * *length / bands - first;
  if (by_rows)
    g.a.data += width * first * g.a.row_stride;
  else
    g.b.data += width * first * g.b.column_stride;
  g.c.data += width * first * (by_rows ? g.c.row_stride : 1);
  if (*length) blis_product(&g);
}

/* Packing a matrix to use it on one row would cost more than the product. */
static void blis_row_product(const ad_gemm *g) {
  dcomplex alpha = {g->alpha, 0}, beta = {g->beta, 0};
  bli_zgemv(g->b.conjugate ? BLIS_CONJ_TRANSPOSE : BLIS_TRANSPOSE,
            g->a.conjugate ? BLIS_CONJUGATE : BLIS_NO_CONJUGATE, g->k, g->n, &alpha,
            (dcomplex *)g->b.data, g->b.row_stride, g->b.column_stride, (dcomplex *)g->a.data,
            g->a.column_stride, &beta, (dcomplex *)g->c.data, 1);
}

void ad_host_gemm_band(const ad_gemm *gemm, int64_t band) {
  double size = size_of(gemm);
  if (size > TINY_PRODUCT) start_blis();
  ad_gemm one = *gemm;
  int64_t width = 1 + gemm->is_complex;
  for (int64_t i = 0; i < gemm->batch; i++) {
    one.a.data = gemm->a.data + i * width * gemm->a.batch_stride;
    one.b.data = gemm->b.data + i * width * gemm->b.batch_stride;
    one.c.data = gemm->c.data + i * width * gemm->c.batch_stride;
    if (size <= TINY_PRODUCT)
      tiny_product(&one);
    else if (is_row_product(&one))
      blis_row_product(&one);
    else
      band_product(one, band);
  }
}

void ad_host_gemm(const ad_gemm *gemm) {
  for (int64_t band = 0; band < ad_gemm_bands(gemm); band++) ad_host_gemm_band(gemm, band);
}

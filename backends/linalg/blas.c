/* LAPACK's matrix products, on BLIS. The linker takes these in place of the reference BLAS's, which
 * are ten times slower. A matrix that is stored by columns is the transpose of one of ours. */
#include "backends/linalg/lapack.h"
#include "backends/linalg/products.h"

static ad_operand transpose_of(const double *data, char form, int stride) {
  bool is_plain = form == 'N' || form == 'n';
  return (ad_operand){(double *)data, is_plain ? stride : 1, is_plain ? 1 : stride, 0,
                      form == 'C' || form == 'c'};
}

void dgemm_(const char *a_form, const char *b_form, const int *m, const int *n, const int *k,
            const double *alpha, const double *a, const int *a_stride, const double *b,
            const int *b_stride, const double *beta, double *c, const int *c_stride,
            size_t a_length, size_t b_length) {
  ad_host_gemm(&(ad_gemm){false, 1, *n, *m, *k, *alpha, *beta, transpose_of(b, *b_form, *b_stride),
                          transpose_of(a, *a_form, *a_stride), transpose_of(c, 'N', *c_stride)});
}

static void scale(ad_complex factor, int m, int n, double *c, int64_t stride) {
  ad_complex *entries = (ad_complex *)c;
  for (int64_t j = 0; j < n; j++)
    for (int64_t i = j * stride; i < j * stride + m; i++) entries[i] = ad_cmul(factor, entries[i]);
}

void zgemm_(const char *a_form, const char *b_form, const int *m, const int *n, const int *k,
            const double *alpha, const double *a, const int *a_stride, const double *b,
            const int *b_stride, const double *beta, double *c, const int *c_stride,
            size_t a_length, size_t b_length) {
  ad_gemm product = {true,
                     1,
                     *n,
                     *m,
                     *k,
                     *alpha,
                     *beta,
                     transpose_of(b, *b_form, *b_stride),
                     transpose_of(a, *a_form, *a_stride),
                     transpose_of(c, 'N', *c_stride)};
  /* Our products take real factors. */
  ad_complex last = alpha[1] != 0 ? ad_c(alpha[0], alpha[1]) : ad_c(1, 0),
             first = ad_cdiv(ad_c(beta[0], beta[1]), last);
  if (first.im != 0) scale(first, *m, *n, c, *c_stride);
  product.beta = first.im != 0 ? 1 : first.re;
  if (alpha[1] != 0) product.alpha = 1;
  ad_host_gemm(&product);
  if (alpha[1] != 0) scale(last, *m, *n, c, *c_stride);
}

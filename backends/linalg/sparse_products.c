#include "backends/linalg/sparse_products.h"
#include "backends/linalg/products.h"

void ad_host_sparse_apply(const ad_csr *a, int64_t count, const double *x, double *y) {
  for (int64_t v = 0; v < count; v++)
    ad_csr_apply(a, ad_c(1, 0), (const ad_complex *)x + v * a->columns,
                 (ad_complex *)y + v * a->rows);
}

/* Kernels that follow indices: scans, gathers and sparse products. */
#include "backends/cpu/cpu.h"
#include "backends/lines.h"

enum { PARALLEL_ENTRIES = 1 << 18 };

void ad_cpu_scan(ad_device *device, ad_axis axis, bool reverse, const double *x, double *out) {
  for (int64_t line = 0; line < axis.outer * axis.inner; line++) ad_scan_line(axis, reverse, x, out, line);
}

void ad_cpu_gather(ad_device *device, ad_axis axis, int64_t count, const double *index, bool scatter, double *whole, double *picked) {
  for (int64_t line = 0; line < axis.outer * axis.inner; line++) ad_gather_line(axis, count, index, scatter, whole, picked, line);
}

static int threads_for(const ad_device *device, const ad_csr *a, int64_t count) {
  return count > 1 && a->count * count > PARALLEL_ENTRIES ? ad_cpu_threads(device) : 1;
}

static void apply_one(const ad_csr *a, ad_complex factor, const ad_complex *restrict x, ad_complex *restrict y) {
  if (a->real_diagonal && factor.im == 0)
    for (int64_t i = 0; i < a->count; i++) {
      int32_t row = a->row[i];
      y[row] = ad_cadd(y[row], ad_cscale(factor.re * a->value[i].re, x[row]));
    }
  else
    for (int64_t i = 0; i < a->count;) {
      int32_t row = a->row[i];
      ad_complex sum = {0};
      for (; i < a->start[row + 1]; i++) sum = ad_cadd(sum, ad_cmul(a->value[i], x[a->column[i]]));
      y[row] = ad_cadd(y[row], ad_cmul(factor, sum));
    }
}

void ad_cpu_sparse_apply(ad_device *device, const ad_csr *a, int64_t count, double scale, const ad_view *factor, const double *x, double *y) {
#pragma omp parallel for num_threads(threads_for(device, a, count))
  for (int64_t v = 0; v < count; v++)
    apply_one(a, ad_cscale(scale, factor->data ? ad_view_at(factor, v) : ad_c(1, 0)), (const ad_complex *)x + v * a->columns, (ad_complex *)y + v * a->rows);
}

static ad_complex expect_one(const ad_csr *a, const ad_complex *x) {
  ad_complex sum = {0};
  if (!a->real_diagonal) {
    for (int64_t i = 0; i < a->count; i++) sum = ad_cadd(sum, ad_cmul(ad_cconj(x[a->row[i]]), ad_cmul(a->value[i], x[a->column[i]])));
    return sum;
  }
  /* Squares of the two parts are summed side by side, in two chains. */
  ad_complex chains[2] = {{0}};
  for (int64_t i = 0; i < a->count; i += 2)
    for (int c = 0; c < 2 && i + c < a->count; c++) {
      ad_complex z = x[a->row[i + c]];
      chains[c] = ad_cadd(chains[c], ad_cscale(a->value[i + c].re, ad_c(z.re * z.re, z.im * z.im)));
    }
  sum = ad_cadd(chains[0], chains[1]);
  return ad_c(sum.re + sum.im, 0);
}

void ad_cpu_sparse_expect(ad_device *device, const ad_csr *a, int64_t count, const double *x, bool is_complex, double *out) {
#pragma omp parallel for num_threads(threads_for(device, a, count))
  for (int64_t v = 0; v < count; v++) {
    ad_complex value = expect_one(a, (const ad_complex *)x + v * a->columns);
    if (is_complex) ((ad_complex *)out)[v] = value;
    else out[v] = value.re;
  }
}

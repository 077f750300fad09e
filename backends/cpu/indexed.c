/* Kernels that follow indices: scans, gathers and sparse products. */
#include "backends/cpu/cpu.h"
#include "backends/lines.h"

enum { PARALLEL_ENTRIES = 1 << 18 };
typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));

void ad_cpu_scan(ad_device *device, ad_axis axis, bool reverse, const double *x, double *out) {
  for (int64_t line = 0; line < axis.outer * axis.inner; line++)
    ad_scan_line(axis, reverse, x, out, line);
}

void ad_cpu_gather(ad_device *device, ad_axis axis, int64_t count, const double *index,
                   bool scatter, double *whole, double *picked) {
  for (int64_t line = 0; line < axis.outer * axis.inner; line++)
    ad_gather_line(axis, count, index, scatter, whole, picked, line);
}

/* A sparse matrix and the vectors that it meets, in `parts` runs. */
typedef struct {
  const ad_csr *a;
  int64_t count;
  const ad_complex *x;
  double *out, scale;
  const ad_view *factor;
  bool is_complex;
  int parts;
} batch;

static void share(const ad_device *device, ad_task *task, batch *b) {
  b->parts = b->a->count * b->count > PARALLEL_ENTRIES ? ad_cpu_threads(device) : 1;
  ad_cpu_share(b->parts, b->parts, task, b);
}

static void apply_one(const ad_csr *a, ad_complex factor, const ad_complex *restrict x,
                      ad_complex *restrict y) {
  const int64_t count = a->count;
  const int32_t *rows = a->row;
  const ad_complex *values = a->value;
  if (a->real_diagonal && factor.im == 0)
    for (int64_t i = 0; i < count; i++)
      ((pair *)y)[rows[i]] += factor.re * values[i].re * ((const pair *)x)[rows[i]];
  else
    for (int64_t i = 0; i < a->count;) {
      int32_t row = a->row[i];
      ad_complex sum = {0};
      for (; i < a->start[row + 1]; i++) sum = ad_cadd(sum, ad_cmul(a->value[i], x[a->column[i]]));
      y[row] = ad_cadd(y[row], ad_cmul(factor, sum));
    }
}

static void apply_part(int64_t part, int thread, void *data) {
  const batch *b = data;
  for (int64_t v = part * b->count / b->parts; v < (part + 1) * b->count / b->parts; v++)
    apply_one(b->a, ad_cscale(b->scale, b->factor->data ? ad_view_at(b->factor, v) : ad_c(1, 0)),
              b->x + v * b->a->columns, (ad_complex *)b->out + v * b->a->rows);
}

void ad_cpu_sparse_apply(ad_device *device, const ad_csr *a, int64_t count, double scale,
                         const ad_view *factor, const double *x, double *y) {
  share(device, apply_part, &(batch){a, count, (const ad_complex *)x, y, scale, factor});
}

static pair weighed_square(const ad_csr *a, const ad_complex *x, int64_t entry) {
  pair z = *(const pair *)(x + a->row[entry]);
  return a->value[entry].re * (z * z);
}

static ad_complex expect_one(const ad_csr *a, const ad_complex *x) {
  ad_complex sum = {0};
  if (!a->real_diagonal) {
    for (int64_t i = 0; i < a->count; i++)
      sum = ad_cadd(sum, ad_cmul(ad_cconj(x[a->row[i]]), ad_cmul(a->value[i], x[a->column[i]])));
    return sum;
  }
  /* Squares of the two parts are summed side by side, in two chains. */
  pair even = {0}, odd = {0};
  int64_t i = 0;
  for (; i + 2 <= a->count; i += 2) {
    even += weighed_square(a, x, i);
    odd += weighed_square(a, x, i + 1);
  }
  if (i < a->count) even += weighed_square(a, x, i);
  even += odd;
  return ad_c(even[0] + even[1], 0);
}

static void expect_part(int64_t part, int thread, void *data) {
  const batch *b = data;
  for (int64_t v = part * b->count / b->parts; v < (part + 1) * b->count / b->parts; v++) {
    ad_complex value = expect_one(b->a, b->x + v * b->a->columns);
    if (b->is_complex)
      ((ad_complex *)b->out)[v] = value;
    else
      b->out[v] = value.re;
  }
}

void ad_cpu_sparse_expect(ad_device *device, const ad_csr *a, int64_t count, const double *x,
                          bool is_complex, double *out) {
  share(device, expect_part,
        &(batch){a, count, (const ad_complex *)x, out, .is_complex = is_complex});
}

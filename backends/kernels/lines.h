/* Kernels that work on one line or row at a time, written once for the CPU and the GPU. */
#ifndef AD_LINES_H
#define AD_LINES_H

#include "backends/kernels/kernels.h"

/* `line` counts over outer * inner. */
AD_INLINE void ad_scan_line(ad_axis axis, bool reverse, const double *x, double *out,
                            int64_t line) {
  int64_t base = line / axis.inner * axis.length * axis.inner + line % axis.inner;
  double sum = 0;
  for (int64_t j = 0; j < axis.length; j++) {
    int64_t at = base + (reverse ? axis.length - 1 - j : j) * axis.inner;
    sum += x[at];
    out[at] += sum;
  }
}

AD_INLINE void ad_gather_line(ad_axis axis, int64_t count, const double *index, bool scatter,
                              double *whole, double *picked, int64_t line) {
  int64_t outer = line / axis.inner, inner = line % axis.inner;
  for (int64_t j = 0; j < count; j++) {
    double *there = whole + (outer * axis.length + (int64_t)index[j]) * axis.inner + inner;
    double *here = picked + (outer * count + j) * axis.inner + inner;
    if (scatter)
      *there += *here;
    else
      *here = *there;
  }
}

AD_INLINE ad_complex ad_view_at(const ad_view *view, int64_t offset) {
  if (!view->is_complex) return ad_c(view->data[offset], 0);
  return ad_c(view->data[2 * offset],
              view->conjugate ? -view->data[2 * offset + 1] : view->data[2 * offset + 1]);
}

#endif

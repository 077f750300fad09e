/* The Fortran routines that are linked in, privately: L-BFGS-B 3.0 and LAPACK. */
#ifndef QOC_FORTRAN_H
#define QOC_FORTRAN_H

#include "backends/kernels/scalar.h"
#include <stddef.h>

enum { QOC_TASK_LENGTH = 60 };

/* What setulb keeps between calls, beside its array of doubles. */
typedef struct {
  int *bound_kinds, *integer_work;
  char task[QOC_TASK_LENGTH], saved_text[QOC_TASK_LENGTH];
  int saved_flags[4], saved_integers[44];
  double saved_numbers[29];
} qoc_lbfgsb_state;

void setulb_(const int *n, const int *m, double *x, const double *low, const double *high,
             const int *bound_kinds, double *f, double *g, const double *factr, const double *pgtol,
             double *work, int *integer_work, char *task, const int *print, char *saved_text,
             int *saved_flags, int *saved_integers, double *saved_numbers, size_t task_length,
             size_t text_length);

void zheev_(const char *job, const char *triangle, const int *n, ad_complex *a, const int *stride,
            double *values, ad_complex *work, const int *work_size, double *real_work, int *info,
            size_t job_length, size_t triangle_length);
void dpbsv_(const char *triangle, const int *n, const int *bands, const int *right_sides, double *a,
            const int *stride, double *b, const int *b_stride, int *info, size_t triangle_length);

#endif

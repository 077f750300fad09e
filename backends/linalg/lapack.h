/* The routines of LAPACK that the back ends call. The last arguments are the lengths of texts. */
#ifndef AD_LAPACK_H
#define AD_LAPACK_H

#include <stddef.h>

void dsyevd_(const char *job, const char *triangle, const int *n, double *a, const int *stride,
             double *values, double *work, const int *work_size, int *integers,
             const int *integer_count, int *info, size_t, size_t);
void zheevd_(const char *job, const char *triangle, const int *n, double *a, const int *stride,
             double *values, double *work, const int *work_size, double *reals,
             const int *real_count, int *integers, const int *integer_count, int *info, size_t,
             size_t);
void dgesdd_(const char *job, const int *m, const int *n, double *a, const int *stride,
             double *values, double *u, const int *u_stride, double *vh, const int *vh_stride,
             double *work, const int *work_size, int *integers, int *info, size_t);
void zgesdd_(const char *job, const int *m, const int *n, double *a, const int *stride,
             double *values, double *u, const int *u_stride, double *vh, const int *vh_stride,
             double *work, const int *work_size, double *reals, int *integers, int *info, size_t);

typedef void ad_getrf(const int *m, const int *n, double *a, const int *stride, int *pivots,
                      int *info);
typedef void ad_getrs(const char *form, const int *n, const int *count, const double *a,
                      const int *stride, const int *pivots, double *b, const int *b_stride,
                      int *info, size_t);
ad_getrf dgetrf_, zgetrf_;
ad_getrs dgetrs_, zgetrs_;

/* LAPACK calls these, and blas.c supplies them. */
typedef void ad_blas_gemm(const char *a_form, const char *b_form, const int *m, const int *n,
                          const int *k, const double *alpha, const double *a, const int *a_stride,
                          const double *b, const int *b_stride, const double *beta, double *c,
                          const int *c_stride, size_t, size_t);
ad_blas_gemm dgemm_, zgemm_;

void zgees_(const char *job, const char *sort, const void *select, const int *n, double *a,
            const int *stride, int *selected, double *values, double *vectors,
            const int *vector_stride, double *work, const int *work_size, double *reals, int *flags,
            int *info, size_t, size_t);

#endif

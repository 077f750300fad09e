/* Factorisations on LAPACK. Threads take runs of the batch, each with one workspace. */
#include "backends/cpu/cpu.h"
#include "backends/linalg/lapack.h"
#include <stdatomic.h>

enum { PARALLEL_WORK = 20000 }; /* of rows times columns squared, over the batch */

typedef struct {
  int work_size, real_count, integer_count; /* a size of -1 asks LAPACK for them */
  double *work, *reals;
  int *integers;
} workspace;

typedef struct batch batch;
struct batch {
  const ad_factoring *f;
  int (*routine)(const batch *b, int64_t index, const workspace *w); /* gives LAPACK's info */
  workspace sizes;
  bool adjoint; /* these three are for solving */
  int count;
  double *sides;
  int64_t runs, doubles; /* each run has that much of `memory` */
  double *memory;
  atomic_bool failed;
};

static double *matrix_at(const ad_factoring *f, double *all, int64_t index, int rows, int columns) {
  return all ? all + index * rows * columns * (1 + f->is_complex) : NULL;
}

static void take_run(int64_t run, int thread, void *data) {
  batch *b = data;
  workspace w = b->sizes;
  w.work = b->memory + run * b->doubles;
  w.reals = w.work + 2 * (int64_t)w.work_size;
  w.integers = (int *)(w.reals + w.real_count);
  for (int64_t i = run * b->f->batch / b->runs; i < (run + 1) * b->f->batch / b->runs; i++)
    if (b->routine(b, i, &w)) b->failed = true;
}

static void run_batch(ad_device *device, batch *b) {
  const ad_factoring *f = b->f;
  double work = (double)f->batch * f->rows * f->columns * f->columns;
  b->runs = work < PARALLEL_WORK ? 1 : AD_MIN(f->batch, ad_cpu_threads(device));
  b->doubles = 2 * (int64_t)b->sizes.work_size + b->sizes.real_count + b->sizes.integer_count;
  b->doubles += 8 - b->doubles % 8;
  ad_buffer *borrowed = NULL;
  b->memory =
      ad_store_take(f->store, &borrowed, 8 * (double)(b->runs * b->doubles), true, f->error);
  if (b->runs > 1) ad_blis_kernel(); /* starting BLIS is not for a helper to do */
  if (b->memory) ad_cpu_share((int)b->runs, b->runs, take_run, b);
  ad_store_return(f->store, &borrowed);
  if (b->failed) ad_fail(f->error, AD_NONFINITE, "the factorisation did not converge");
}

/* The sizes that a routine reports. It leaves as 0 those that it does not. */
static workspace query(const batch *b) {
  double work[2] = {0}, reals = 0;
  int integers = 0;
  b->routine(b, 0, &(workspace){-1, -1, -1, work, &reals, &integers});
  return (workspace){(int)work[0], (int)reals, integers};
}

static int eigh(const batch *b, int64_t index, const workspace *w) {
  const ad_factoring *f = b->f;
  const char *job = f->with_vectors ? "V" : "N";
  int n = f->rows, info = 0;
  double *a = matrix_at(f, f->a, index, n, n), *values = f->values + index * n;
  if (f->is_complex)
    zheevd_(job, "L", &n, a, &n, values, w->work, &w->work_size, w->reals, &w->real_count,
            w->integers, &w->integer_count, &info, 1, 1);
  else
    dsyevd_(job, "L", &n, a, &n, values, w->work, &w->work_size, w->integers, &w->integer_count,
            &info, 1, 1);
  return info;
}

void ad_cpu_eigh(ad_device *device, const ad_factoring *f) {
  batch b = {f, eigh};
  b.sizes = query(&b);
  b.sizes.work_size += 64 * f->rows + 4160; /* or the vectors are transformed back without blocks */
  run_batch(device, &b);
}

static int svd(const batch *b, int64_t index, const workspace *w) {
  const ad_factoring *f = b->f;
  const char *job = f->with_vectors ? "S" : "N";
  int m = f->rows, n = f->columns, info = 0;
  double *a = matrix_at(f, f->a, index, m, n), *values = f->values + index * n,
         *u = matrix_at(f, f->u, index, m, n), *vh = matrix_at(f, f->vh, index, n, n);
  if (f->is_complex)
    zgesdd_(job, &m, &n, a, &m, values, u, &m, vh, &n, w->work, &w->work_size, w->reals,
            w->integers, &info, 1);
  else
    dgesdd_(job, &m, &n, a, &m, values, u, &m, vh, &n, w->work, &w->work_size, w->integers, &info,
            1);
  return info;
}

void ad_cpu_svd(ad_device *device, const ad_factoring *f) {
  int m = f->rows, n = f->columns;
  batch b = {f, svd};
  b.sizes = query(&b);
  b.sizes.integer_count = 8 * n;
  if (f->is_complex)
    b.sizes.real_count = f->with_vectors ? n * AD_MAX(5 * n + 7, 2 * (m + n) + 1) : 7 * n;
  run_batch(device, &b);
}

static int lu(const batch *b, int64_t index, const workspace *w) {
  const ad_factoring *f = b->f;
  int n = f->rows, zero_pivot = 0;
  (f->is_complex ? zgetrf_ : dgetrf_)(&n, &n, matrix_at(f, f->a, index, n, n), &n,
                                      f->pivots + index * n, &zero_pivot);
  return 0;
}

void ad_cpu_lu(ad_device *device, const ad_factoring *f) { run_batch(device, &(batch){f, lu}); }

static int lu_solve(const batch *b, int64_t index, const workspace *w) {
  const ad_factoring *f = b->f;
  int n = f->rows, info = 0;
  (f->is_complex ? zgetrs_ : dgetrs_)(b->adjoint ? "C" : "N", &n, &b->count,
                                      matrix_at(f, f->a, index, n, n), &n, f->pivots + index * n,
                                      matrix_at(f, b->sides, index, n, b->count), &n, &info, 1);
  return info;
}

void ad_cpu_lu_solve(ad_device *device, const ad_factoring *f, bool adjoint, int count, double *b) {
  run_batch(device, &(batch){f, lu_solve, .adjoint = adjoint, .count = count, .sides = b});
}
